/* The transmit chain: fields in, the samples of one frame out, in any waveform. */
#pragma once

#include "base/error.h"
#include "dsp/frame/format.h"

typedef struct gl_transmitter gl_transmitter;

gl_transmitter *gl_transmitter_create(gl_error *err); /* for one antenna */
gl_transmitter *gl_transmitter_create_antennas(unsigned n_antennas, gl_error *err);
void gl_transmitter_destroy(gl_transmitter *q);

/* The length of a frame, or 0 and the reason why it cannot be sent. Cheap and real-time safe. */
size_t gl_frame_samples(const gl_frame_format *format, gl_error *err);

/* The most payload that fits max_samples, with the rest of the format as given; 0 if none does. */
size_t gl_frame_payload_fitting(const gl_frame_format *format, size_t max_samples);

/* Writes gl_frame_samples(format) samples of mean power 1 and returns that count. Frames may follow
 * each other with no gap. One antenna has no precoder, and cannot sound. Real-time safe. */
size_t gl_transmit(gl_transmitter *q, const gl_frame_format *format, const uint8_t *priority,
                   const uint8_t *payload, float complex *out, gl_error *err);

/* The same on each of the transmitter's antennas, whose powers add up to 1. */
size_t gl_transmit_antennas(gl_transmitter *q, const gl_frame_format *format,
                            const uint8_t *priority, const uint8_t *payload,
                            float complex *const out[], gl_error *err);
