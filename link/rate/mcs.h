/* Which modulation and coding scheme (MCS) will carry the most.
 *
 * The peer reports the effective SNR of our frames. From the reports comes a forecast, and each
 * rate has a margin: the forecast less the SNR at which that rate first becomes possible. How often
 * frames arrive at each margin is learnt, so fading calls for more margin by itself, while losses
 * that no margin prevents do not drag the rate down. */
#pragma once

#include "link/core/control.h"

enum { GL_MARGIN_STEPS = 64, GL_NO_MARGIN = -1 };

/* How many tries a block is meant to take, and its margin then. */
typedef struct {
    unsigned tries;
    int step;
    bool two_streams; /* whose selector made it; see link/rate/rank.h */
    float efficiency; /* the share of a frame's bits that it is expected to deliver */
} gl_mcs_plan;

#define GL_NO_PLAN ((gl_mcs_plan){.tries = 1, .step = GL_NO_MARGIN})

typedef struct {
    float tried, arrived;
} gl_mcs_trials;

/* Fading that outruns the reports widens the waterfall and moves it. Trials at each margin would
 * take seconds to show that, so it is learnt as two numbers, which outlast a change of map. */
typedef struct {
    bool present;
    unsigned n_reports;
    float variance; /* of the forecast's error, in dB squared */
    float shift_db;
} gl_mcs_fading;

typedef struct {
    bool known;
    bool bursty; /* the peer reports bursts, and SNRs between them */
    gl_burst_report bursts;
    float usual_db;             /* leans towards the better reports */
    float deviation_db;         /* of the latest report from that */
    float covariance, variance; /* of a frame's deviation with the one known when it was sent */
    gl_mcs_fading fading;
    struct {
        float lowered_db[GL_MODULATIONS]; /* for its peaks, against the level of the forecast */
    } drive;
    gl_mcs_trials trials[2][GL_MARGIN_STEPS]; /* of plans with one try, and with two */
} gl_mcs_selector;

/* For a new session or waveform: keeps the forecast only until the next report. */
void gl_mcs_forget(gl_mcs_selector *q);

/* The same for a new map, but the trials are kept: maps may change faster than they are learnt. */
void gl_mcs_forget_forecast(gl_mcs_selector *q);

/* A frame was sent when the deviation was `deviation_then`, and arrived at effective_db. */
void gl_mcs_report(gl_mcs_selector *q, float effective_db, float deviation_then);

float gl_mcs_forecast_db(const gl_mcs_selector *q);

/* Sets what the settings leave automatic: for goodput if the air is `full`, and otherwise for the
 * least delay. It keeps to air_format, even where a setting asks for more. */
gl_mcs_plan gl_mcs_choose(const gl_mcs_selector *q, const gl_link_config *config,
                          unsigned air_format, bool full, gl_mode *mode);

/* Whether a block arrived within its plan. */
void gl_mcs_learn(gl_mcs_selector *q, gl_mcs_plan plan, bool arrived);

/* Forgets a share of what was learnt, in a selector that is not in use and so learns nothing. */
void gl_mcs_idle(gl_mcs_selector *q, float share);

/* True if a frame at this SNR brought less than about half of what it takes to decode. */
bool gl_mcs_barely_heard(float effective_db, gl_modulation modulation, gl_code_rate code_rate);

/* The modulation for more redundancy at mode's code rate, given `best` for a first try. False if
 * that rate is no longer allowed, or the channel has fallen so far that it is better to start
 * again. */
bool gl_mcs_choose_repeat(const gl_link_config *config, unsigned air_format, const gl_mode *best,
                          gl_mode *mode);
