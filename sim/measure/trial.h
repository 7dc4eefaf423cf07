/* Error-rate trials: frames through a simulated channel into a receiver that gets samples only.
 *
 * A frame's payload, start, channel and noise depend on the seed and the frame's number alone, so a
 * run can be split and merged exactly. */
#pragma once

#include "dsp/receiver.h"
#include "sim/channel/matrix.h"

/* Of frames sent back to back. */
typedef struct {
    double power;      /* of all antennas together */
    double bandwidth;  /* the narrowest set of frequencies with 99% of it, over the sample rate */
    double efficiency; /* payload bits / (time on air * bandwidth) */
    size_t frame_samples;
} gl_signal_measures;

int gl_signal_measure(gl_signal_measures *measures, const gl_frame_format *format, gl_error *err);

typedef struct {
    gl_frame_format format;
    /* The trial sets the seed and the noise. Interferers' powers are absolute: our own signal's
     * density is measures.power / measures.bandwidth. */
    gl_channel_params channel;
    gl_antenna_params antennas;  /* the mode's streams and precoder say how two send */
    gl_receiver_params receiver; /* the trial sets the antennas, and the waveform's search */
    unsigned repeats; /* a payload that fails is sent again up to this often, in fresh noise */
    uint64_t seed;
} gl_trial_params;

/* ofdm, QPSK 1/2, 1500 bytes, a transparent channel and the default receiver. */
gl_trial_params gl_trial_defaults(void);

typedef struct {
    uint64_t frames, lost; /* lost: the payload (if none, the priority field) did not arrive */
    uint64_t unseen;       /* of those, the frames that had no header either */
    uint64_t priority_lost, corrupt;
    uint64_t ldpc_iterations, replica_passes;
    double snr_db_sum, effective_db_sum; /* the receiver's own estimates, over frames seen */
} gl_trial_result;

typedef struct gl_trial gl_trial;

gl_trial *gl_trial_create(const gl_trial_params *params, gl_error *err);
void gl_trial_destroy(gl_trial *q);
const gl_signal_measures *gl_trial_signal(const gl_trial *q);

/* snr_db is signal power over the noise power in the 99% bandwidth. */
gl_trial_result gl_trial_run(gl_trial *q, double snr_db, uint64_t first_frame, uint64_t n_frames);

/* The SNR at which a tenth of frames are lost, interpolated between two runs of n_frames a quarter
 * of a dB apart. Starts from a guess. NaN if there is none between -50 and 60 dB. */
double gl_trial_sensitivity(gl_trial *q, double guess_db, uint64_t n_frames);
