/* The underlay: a spread-spectrum waveform below the noise floor, with a framing of its own. The
 * chains (dsp/transmitter.h, dsp/receiver.h) call these, and their contracts hold here too. */
#pragma once

#include "dsp/fec/harq_pool.h"
#include "dsp/space/beam.h"
#include "dsp/waveform/reception.h"

size_t gl_underlay_frame_samples(const gl_frame_format *format, gl_error *err);

typedef struct gl_underlay_tx gl_underlay_tx;

gl_underlay_tx *gl_underlay_tx_create(gl_error *err);
void gl_underlay_tx_destroy(gl_underlay_tx *q);

/* The format has passed gl_underlay_frame_samples. */
void gl_underlay_transmit(gl_underlay_tx *q, const gl_frame_format *format, const uint8_t *priority,
                          const uint8_t *payload, float complex *out);

typedef struct gl_underlay_rx gl_underlay_rx;

/* It adds to *counts and keeps failed payloads in the pool, which both outlive it. */
gl_underlay_rx *gl_underlay_rx_create(const gl_receiver_params *params, gl_frame_handler *handler,
                                      void *context, gl_receiver_counts *counts, gl_harq_pool *harq,
                                      gl_error *err);
void gl_underlay_rx_destroy(gl_underlay_rx *q);
void gl_underlay_rx_configure(gl_underlay_rx *q, const gl_receiver_params *params);

/* Samples are finite and free of DC. `time` is that of the first; a jump in it is a gap. */
void gl_underlay_receive(gl_underlay_rx *q, gl_branches branches, size_t n_samples, uint64_t time);

/* The same for some thousand samples that follow the last, but it touches neither the pool nor the
 * handler. If it returns true, a frame waits for gl_underlay_receive, which needs no samples. */
bool gl_underlay_work_ahead(gl_underlay_rx *q, gl_branches branches, size_t n_samples);

/* The stream has stopped: finishes what can be. */
void gl_underlay_rx_flush(gl_underlay_rx *q);
