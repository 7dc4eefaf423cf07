/* Fitting a signal to the user's limits (a mask, bands to avoid) and to the free sub-bands. */
#pragma once

#include "dsp/frame/format.h"
#include "dsp/spectrum/mask.h"

#define GL_AVOIDED_DB 30.0 /* how far an avoided band is below the signal, on average */

/* An amplifier's third-order products reach one sampled band further on each side. */
enum { GL_REGROWTH_SUBBANDS = 3 * GL_SUBBANDS };

/* Holding the filter leaves the guard to meet the mask, and the other way round. */
typedef struct {
    double sample_rate_hz;
    gl_band avoid[GL_MAX_AVOIDED_BANDS];
    size_t n_avoid;
    gl_mask mask;
    bool auto_filter, auto_guard;
    unsigned filter_taps; /* if held: 0, or odd. The mask has no part in such a filter */
    unsigned guard_bins;  /* if held */
    unsigned taper_samples;
} gl_limit_params;

/* No mask and nothing avoided. */
gl_limit_params gl_limit_defaults(double sample_rate_hz);

typedef struct {
    gl_map allowed;      /* no frame's map goes beyond it */
    unsigned guard_bins; /* of ofdm and sc on all of `allowed` */
    gl_shaping shaping;  /* likewise */
    bool filter_held, guard_held;
    bool amplified;   /* they hold behind an amplifier that saturates at full scale */
    float backoff_db; /* of the settings' level below that */
    float most_regrowth[GL_REGROWTH_SUBBANDS]; /* over the signal's density, if amplified */
} gl_limits;

/* Finds the widest signal that keeps to the limits, or refuses and says why. Not for real time. */
int gl_limits_resolve(gl_limits *limits, const gl_limit_params *params, gl_error *err);

/* The same for checked parameters and a share of the power that the limits allow. False, with
 * `limits` untouched, if no signal keeps to that. */
bool gl_limits_fit_share(gl_limits *limits, const gl_limit_params *params, float share,
                         gl_error *err);

/* The limits of gl_limit_defaults. */
gl_limits gl_limits_none(void);

/* Sets the mode's map, guard_bins and shaping for its waveform, inside both the limits and `free`
 * (GL_MAP_ALL if nothing is known). Gaps too narrow for the waveform are left out. False, with the
 * mode untouched, if too little is left for a frame. An sc edit that saves band is given no more
 * than its share of the usable band. Cheap and real-time safe. */
bool gl_fit_mode(gl_mode *mode, const gl_limits *limits, gl_map free);
