/* Spectrum sensing: which sub-bands hold other users, and the noise floor under them.
 *
 * An analysis bank takes an FFT frame every GL_BINS samples. Each adds to the evidence for a user
 * in each sub-band, so a strong one is found in one frame and a weak one in as many as it takes.
 * Times are in samples. Levels are densities: white noise of power 1 reads 0 dB everywhere.
 *
 * Each of two antennas is judged against a floor of its own, with nothing cancelled: a user is
 * there if either hears it, and a level is the higher of the two. */
#pragma once

#include <complex.h>
#include <stdint.h>

#include "base/error.h"
#include "dsp/spectrum/bank.h"
#include "dsp/spectrum/bursts.h"
#include "dsp/spectrum/silences.h"

enum { GL_SENSOR_MAX_DELAY_SAMPLES = 1 << 22 };

typedef struct {
    uint64_t delay_samples;      /* FFT frames wait this long, so that marks can be late */
    uint64_t hold_samples;       /* a sub-band stays busy this long after its user was last seen */
    uint64_t average_samples;    /* the time constant of levels and duty cycles */
    uint64_t floor_hold_samples; /* a band that stays covered this long is the new floor */
    uint64_t burst_memory_samples;
    unsigned n_antennas; /* 0 means 1 */
} gl_sensor_params;

/* No delay, hold 100 ms, average 20 ms, floor held for 60 s, bursts remembered for 200 ms. */
gl_sensor_params gl_sensor_defaults(double sample_rate_hz);

typedef struct {
    uint64_t time;  /* everything before this has been judged */
    bool ready;     /* the floor is known; until then nothing is busy */
    gl_map active;  /* a user was there when the sub-band was last clear of our signal */
    gl_map present; /* active, and still high in the last few frames: quick to clear, but noisy */
    gl_map busy;    /* active now or within hold_samples: the gaps are the rest */
    gl_map second_users; /* beside one that covers the band; it takes two antennas to tell */
    float floor_db;      /* in the middle of the band */
    float subband_floor_db[GL_SUBBANDS]; /* lower where the radio rolls off */
    float level_db[GL_SUBBANDS];         /* noise and other users, without our signal */
    float total_db[GL_SUBBANDS];         /* with our signal */
    float user_db[GL_SUBBANDS];          /* the level while the latest user was on */
    float duty[GL_SUBBANDS];             /* the share of the time with a user on, 0 to 1 */
    gl_bursts bursts; /* in the map of the latest frame, or else the usable band */
    gl_silences silences;
} gl_sensor_report;

typedef struct gl_sensor gl_sensor;

gl_sensor *gl_sensor_create(const gl_sensor_params *params, gl_error *err);
void gl_sensor_destroy(gl_sensor *q);

/* All that follows is real-time safe. */

/* `time` is that of samples[0]; a jump in it is a gap. Samples may have any value: FFT frames with
 * silence or numbers that are not finite are left out. The radio's DC line is ignored. */
void gl_sensor_feed_antennas(gl_sensor *q, const float complex *const samples[], size_t n_samples,
                             uint64_t time);

/* The same for a sensor of one antenna. */
void gl_sensor_feed(gl_sensor *q, const float complex *samples, size_t n_samples, uint64_t time);

/* From start to end our own link's signal, from either end, may be in `map`. Those sub-bands are
 * not judged then, and the others allow for its leakage. Widen the map by the carrier offset; give
 * GL_MAP_ALL while the receiver is deaf. An FFT frame is clear only if all of it is.
 *
 * A mark replaces earlier ones where they overlap in time. So a link that cannot know of every
 * frame marks its map until UINT64_MAX, then marks each quiet period with an empty map. A user 6 dB
 * over the noise is found in about 3000 quiet samples, in one period or several. */
void gl_sensor_mark(gl_sensor *q, uint64_t start, uint64_t end, gl_map map);

/* Another link of our kind has `map`, or none if 0. What its amplifier and mixer may spill into the
 * other sub-bands counts as noise there. */
void gl_sensor_cede(gl_sensor *q, gl_map map);

/* The receive gain has changed. That is divided out of the samples, which multiplies the power of
 * the converter's noise by `factor`. */
void gl_sensor_gain_changed(gl_sensor *q, float factor);

/* The power that the converter's rounding adds to the samples. Beside a strong neighbour the gain
 * may be so low that the noise rounds to zeros: this is then the floor. */
void gl_sensor_set_converter_noise(gl_sensor *q, float power);

/* A frame of our own link has been received: it shows bursts that our own signal hides. */
void gl_sensor_note_frame(gl_sensor *q, const gl_frame *frame);

/* Takes the noise of a frame of the underlay that none of our data covered: see gl_frame. Such a
 * mean would smear bursts, so among them it is ignored. So it is with two antennas, where it is
 * what the canceller left. */
void gl_sensor_note_noise(gl_sensor *q, const float noise[GL_SUBBANDS]);

/* No frame will come: counts all that waits for one. */
void gl_sensor_finish(gl_sensor *q);

/* Forgets everything, as after retuning. */
void gl_sensor_reset(gl_sensor *q);

/* Forgets all but the noise floor. Time may start anew. */
void gl_sensor_forget_users(gl_sensor *q);

void gl_sensor_read(const gl_sensor *q, gl_sensor_report *report);

/* What total_db is for one antenna, and linear. */
void gl_sensor_read_total(const gl_sensor *q, size_t antenna, float total[GL_SUBBANDS]);
