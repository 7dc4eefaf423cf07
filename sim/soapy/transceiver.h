/* A simulated radio's hardware: its oscillator, its amplifier, its converters, and its place in the
 * medium. It has no thread. What it hears is worked out when it is asked for, from what the far end
 * placed on its track. Ticks count its own sample clock from the air's epoch. */
#pragma once

#include "sim/soapy/options.h"

typedef struct gl_transceiver gl_transceiver;

gl_transceiver *gl_transceiver_open(const gl_sim_options *options, gl_error *err);
void gl_transceiver_close(gl_transceiver *q); /* accepts NULL; stops sending */

/* Needed before anything below. Not while samples flow. */
int gl_transceiver_set_rate(gl_transceiver *q, double rate_hz, gl_error *err);

/* One at first. Not while that direction's samples flow. */
int gl_transceiver_set_antennas(gl_transceiver *q, int direction, size_t n_antennas, gl_error *err);

/* Any thread may call these. The scenario's SNR holds at a transmit gain of 0 dB, and the receiver
 * is well set at 30 dB. The medium gives the two channels another phase at each tune. */
void gl_transceiver_tune(gl_transceiver *q, int direction, double frequency_hz);
void gl_transceiver_set_gain(gl_transceiver *q, int direction, double gain_db);
void gl_transceiver_set_second_gain(gl_transceiver *q, int direction, double over_first_db);
void gl_transceiver_remove_dc(gl_transceiver *q, bool remove);

/* Before a tune: the direction is on no frequency for this long. */
void gl_transceiver_unsettle(gl_transceiver *q, int direction, double seconds);

int64_t gl_transceiver_now(const gl_transceiver *q);
double gl_transceiver_time_s(const gl_transceiver *q, int64_t tick); /* on gl_now_s's clock */

/* To send: stage samples here, then place them on the track. False if any is out of range. */
bool gl_transceiver_stage(gl_transceiver *q, const float complex *const samples[], size_t n);
gl_track *gl_transceiver_track(gl_transceiver *q);

/* Each antenna's n samples from a tick on, which must all be in the past. For one thread at a time.
 * It allocates once if a sender turns up with two antennas. */
void gl_transceiver_listen(gl_transceiver *q, int64_t tick, float complex *const out[], size_t n);
