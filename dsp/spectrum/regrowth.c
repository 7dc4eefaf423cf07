#include "dsp/spectrum/regrowth.h"

#include "base/maths.h"
#include "dsp/frame/head_sender.h"

/* The density of a Gaussian signal's distortion, over that of its third-order products when they
 * are scaled to the signal's power, at backoffs of 0, 3, 6 dB and so on. Measured. */
static const float DISTORTION_DB[] = {-11.3f, -15.6f, -22.6f, -31.9f, -42.3f, -53.3f, -64.9f};
static const float STEP_DB = 3;
static const float DB_PER_BACKOFF_DB = 3.3f; /* its slope where masks usually bind */
/* Where the third-order products do not reach: the fifth order's share, and all the higher ones'.
 */
static const float FIFTH_ORDER = 0.3f, HIGHER_ORDERS = 0.01f;

/* Measured reliefs. Dispersing sc adds signals whose peaks can meet, and plain BPSK has high ones.
 * The chirp crosses the whole band, so on a part of it its power comes in a part of the time. */
static const float RELIEF_DB[GL_WAVEFORMS] = {
    [GL_WAVELET] = -0.1f, [GL_FMT] = -0.3f, [GL_UNDERLAY] = -0.9f};
typedef struct {
    float bpsk, rotated_bpsk, psk, qam;
} sc_reliefs;
static const sc_reliefs SC_WHOLE_DB = {0.8f, 2.6f, 2.3f, 1.7f},
                        SC_DISPERSED_DB = {0.2f, 1.5f, 1.7f, 1.2f};
static const float CHIRP_RELIEF_DB = 1.8f;

/* Regrowth's shares of a limit. The samples have the rest, and need more guard the less that is. */
static const float SMALL_SHARE = 0.1f, LARGE_SHARE = 0.75f;
static const float WORTH_GUARD_DB = 0.3f; /* of level */

/* One more order: out = in * S * S(-f), where the spectrum S is flat on the map, with power 1. */
static void intermodulate(float out[GL_REGROWTH_SUBBANDS], const float in[GL_REGROWTH_SUBBANDS],
                          gl_map map)
{
    const float n = (float)gl_map_count(map);
    for (int s = 0; s < GL_REGROWTH_SUBBANDS; s++)
        out[s] = 0;
    for (int lag = 1 - GL_SUBBANDS; lag < GL_SUBBANDS; lag++) {
        const float weight = (float)gl_map_count(map & map >> (lag < 0 ? -lag : lag)) / (n * n);
        for (int s = GL_MAX(lag, 0); s < GL_REGROWTH_SUBBANDS + GL_MIN(lag, 0); s++)
            out[s] += weight * in[s - lag];
    }
}

static float backoff_for(float distortion_db)
{
    size_t i = 1;
    while (i + 1 < GL_COUNT(DISTORTION_DB) && DISTORTION_DB[i] > distortion_db)
        i++;
    const float beyond =
        (distortion_db - DISTORTION_DB[i]) / (DISTORTION_DB[i] - DISTORTION_DB[i - 1]);
    return STEP_DB * ((float)i + beyond);
}

float gl_regrowth_backoff_db(const gl_limits *limits, gl_map map)
{
    if (!limits->amplified || !map)
        return -INFINITY;
    float first[GL_REGROWTH_SUBBANDS] = {0}, third[GL_REGROWTH_SUBBANDS],
          fifth[GL_REGROWTH_SUBBANDS];
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        first[GL_SUBBANDS + s] = gl_map_has(map, s);
    intermodulate(third, first, map);
    intermodulate(fifth, third, map);
    /* The limiter works on samples, so its products fold back into their band. */
    for (unsigned s = GL_SUBBANDS; s < 2 * GL_SUBBANDS; s++) {
        third[s] += third[s - GL_SUBBANDS] + third[s + GL_SUBBANDS];
        fifth[s] += fifth[s - GL_SUBBANDS] + fifth[s + GL_SUBBANDS];
    }
    float most = INFINITY;
    for (unsigned s = 0; s < GL_REGROWTH_SUBBANDS; s++) {
        const float shape = fmaxf(third[s], fmaxf(FIFTH_ORDER * fifth[s], HIGHER_ORDERS));
        most = fminf(most, limits->most_regrowth[s] / shape);
    }
    return isinf(most) ? -INFINITY : backoff_for((float)gl_to_db(most));
}

/* The lowest limit on a sub-band, counted from one sampled band below the signal's. */
static double least_limit_db(const gl_limit_params *params, unsigned subband)
{
    enum { POINTS = 2 * GL_BINS_PER_SUBBAND };
    const double bin_hz = params->sample_rate_hz / GL_BINS;
    const double step_hz = bin_hz * GL_BINS_PER_SUBBAND / POINTS;
    const double low_hz = (subband * GL_BINS_PER_SUBBAND - 0.5 - GL_BINS - GL_CARRIER_BIN) * bin_hz;
    double least_db = 0;
    for (unsigned p = 0; p < POINTS; p++)
        least_db = fmin(least_db, gl_mask_level_dbr(&params->mask, low_hz + (p + 0.5) * step_hz));
    for (const gl_band *band = params->avoid; band < params->avoid + params->n_avoid; band++)
        if (low_hz + POINTS * step_hz > band->low_hz && low_hz < band->high_hz)
            least_db = fmin(least_db, -GL_AVOIDED_DB);
    return least_db;
}

/* Returns by how much ofdm must then be lowered. The samples have nothing outside their band. */
static float give_share(gl_limits *limits, const gl_limit_params *params, float share,
                        float backoff_db)
{
    limits->amplified = true;
    limits->backoff_db = backoff_db;
    for (unsigned s = 0; s < GL_REGROWTH_SUBBANDS; s++) {
        const double least_db = least_limit_db(params, s);
        const bool sampled = s / GL_SUBBANDS == 1;
        limits->most_regrowth[s] =
            least_db < 0 ? (sampled ? share : 1) * (float)gl_from_db(least_db) : INFINITY;
    }
    return fmaxf(gl_regrowth_backoff_db(limits, limits->allowed) - backoff_db, 0);
}

void gl_regrowth_allow_for(gl_limits *limits, const gl_limit_params *params, double backoff_db)
{
    if (!params->mask.n_points && !params->n_avoid)
        return;
    /* If the samples need all of a limit, the small share must lie in the slack of their bound. */
    gl_limits_fit_share(limits, params, 1 - SMALL_SHARE, NULL);
    const float lowered_db = give_share(limits, params, SMALL_SHARE, (float)backoff_db);
    gl_limits narrow;
    if (lowered_db > 0 && gl_limits_fit_share(&narrow, params, 1 - LARGE_SHARE, NULL) &&
        give_share(&narrow, params, LARGE_SHARE, (float)backoff_db) < lowered_db - WORTH_GUARD_DB)
        *limits = narrow;
}

static float body_relief_db(const gl_mode *mode)
{
    const gl_sc_options *sc = &mode->sc;
    if (mode->waveform != GL_SC || sc->multicarrier || sc->edit > GL_EDIT_DISPERSE ||
        sc->signalling != GL_SIGNALLING_INLINE)
        return RELIEF_DB[mode->waveform];
    gl_run runs[GL_SUBBANDS / 2];
    const sc_reliefs *db = gl_map_runs(mode->map, runs) == 1 ? &SC_WHOLE_DB : &SC_DISPERSED_DB;
    if (mode->modulation == GL_BPSK)
        return sc->rotated ? db->rotated_bpsk : db->bpsk;
    return mode->modulation <= GL_PSK8 ? db->psk : db->qam;
}

float gl_regrowth_relief_db(const gl_mode *mode, size_t n_samples)
{
    const float body_db = body_relief_db(mode);
    if (mode->waveform == GL_UNDERLAY)
        return body_db;
    gl_bins bins;
    gl_map_bins(mode->map, mode->guard_bins, &bins);
    const float band = (float)gl_map_count(mode->map) / (float)gl_map_count(GL_MAP_USABLE);
    const float chirp_db = CHIRP_RELIEF_DB + (float)gl_to_db(band);
    const float head_db = gl_head_has_low_peaks(mode) ? chirp_db : fminf(chirp_db, 0);
    const float head = fminf((float)gl_head_samples(mode, &bins) / (float)n_samples, 1);
    const double distortion = head * gl_from_db(-DB_PER_BACKOFF_DB * head_db) +
                              (1 - head) * gl_from_db(-DB_PER_BACKOFF_DB * body_db);
    return (float)-gl_to_db(distortion) / DB_PER_BACKOFF_DB;
}
