/* The user meter's passes over a segment's spectra, which have a bin for each sub-band.
 * meter_kernels.c defines what they do. */
#pragma once

#include "base/cpu.h"
#include "dsp/core/map.h"
#include "dsp/space/beam.h"

enum { GL_METER_GROUP = 8, GL_METER_GROUPS = GL_SUBBANDS / GL_METER_GROUP };

#define GL_METER_SILENCE 1e-35f

typedef struct {
    float re[GL_SUBBANDS], im[GL_SUBBANDS];
} gl_meter_spectrum;

/* By group, the sums of X conj(an earlier segment's X) over bins and spectra. */
typedef struct {
    float re[GL_METER_GROUPS], im[GL_METER_GROUPS];
} gl_meter_lag;

/* A segment as both antennas hear it, or as one filter does. */
typedef struct {
    _Alignas(64) gl_meter_spectrum spectra[GL_MAX_ANTENNAS];
    float bin_power[GL_SUBBANDS], power[GL_METER_GROUPS];
    gl_meter_lag lag; /* from the last segment */
    /* The mean of that over the power: bin by bin, so that no strong neighbour hides the repeats in
     * the rest of the band. */
    float complex coherence;
    unsigned n_spectra;
} gl_meter_view;

/* Of |x0|^2, |x1|^2 and x0 conj(x1). */
typedef struct {
    _Alignas(64) float power[GL_MAX_ANTENNAS][GL_SUBBANDS];
    gl_meter_spectrum cross;
} gl_meter_sums;

/* By group: a factor on the products, and white noise for each bin and antenna. */
typedef struct {
    float gain[GL_METER_GROUPS], loading[GL_METER_GROUPS];
} gl_meter_shares;

typedef struct {
    /* The second of `bins` may be NULL. Only the bins at 1 in `wanted` count for coherence. */
    void (*view)(gl_meter_view *now, const gl_meter_view *last, gl_branches bins,
                 const float wanted[GL_SUBBANDS]);

    void (*correlate)(gl_meter_lag *lag, const gl_meter_view *now, const gl_meter_view *then);

    /* With x = now - turn * last, on two antennas. */
    void (*add)(gl_meter_sums *sums, const gl_meter_view *now, const gl_meter_view *last,
                float complex turn, const gl_meter_shares *shares);
} gl_meter_kernels;

GL_DECLARE_KERNELS(gl_meter_kernels);
