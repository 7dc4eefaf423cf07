#include "dsp/space/channel_matrix.h"

#include <string.h>

#include "base/maths.h"
#include "dsp/frame/quality.h"
#include "dsp/space/kernels.h"
#include "dsp/space/precoder.h"

/* The sum over the frame's bins. */
static float capacity_of(const float snr[GL_BINS], const gl_bins *bins)
{
    float own[GL_BINS], *next = own;
    for (unsigned i = 0; i < bins->spans.n_spans; next += bins->spans.span[i++].count)
        memcpy(next, snr + bins->spans.span[i].first, bins->spans.span[i].count * sizeof *snr);
    return gl_space_kernels_best()->capacity(own, bins->count);
}

static float one_stream_db(const gl_channel_matrix *matrix, const gl_bins *bins,
                           gl_precoder precoder)
{
    const gl_space_kernels *kernels = gl_space_kernels_best();
    _Alignas(64) float snr[GL_BINS];
    kernels->precoded_snr(
        snr, matrix,
        (gl_weights){{gl_precoder_weight(precoder, 0, 0), gl_precoder_weight(precoder, 1, 0)}});
    return gl_db_of_capacity(capacity_of(snr, bins) / (float)bins->count);
}

/* Under Jakes's spectrum a gain has moved by (2 pi turns)^2 / 2 of its power at the body's end, and
 * by a third of that on average. The half that is a stream's own is tracked. */
static float two_streams_db(const gl_channel_matrix *matrix, const gl_bins *bins, float turns)
{
    if (matrix->n_branches < 2)
        return gl_db_of_capacity(0);
    const gl_space_kernels *kernels = gl_space_kernels_best();
    const float radians = (float)GL_TWO_PI * turns;
    _Alignas(64) float crosstalk[GL_BINS], snr[GL_BINS];
    for (unsigned k = 0; k < GL_BINS; k++)
        crosstalk[k] = matrix->power * radians * radians / 12;
    gl_mmse mmse;
    kernels->mmse(&mmse, matrix, crosstalk);
    float bits = 0;
    for (unsigned s = 0; s < 2; s++) {
        for (unsigned k = 0; k < GL_BINS; k++)
            snr[k] = mmse.share[s][k] / mmse.error[s][k];
        bits += capacity_of(snr, bins);
    }
    return gl_db_of_capacity(bits / (float)(2 * bins->count));
}

gl_sounding gl_sounding_promise(const gl_channel_matrix *matrix, const gl_bins *bins, float turns)
{
    gl_sounding sounding = {.one_stream_db = -INFINITY,
                            .two_streams_db = two_streams_db(matrix, bins, turns)};
    for (gl_precoder precoder = GL_PRECODER_FIRST; precoder < GL_PRECODER_DELAY; precoder++) {
        const float db = one_stream_db(matrix, bins, precoder);
        if (precoder <= GL_PRECODER_SECOND)
            sounding.antenna_db[precoder] = db;
        if (db > sounding.one_stream_db) {
            sounding.one_stream_db = db;
            sounding.best = precoder;
        }
    }
    sounding.known = isfinite(sounding.one_stream_db + sounding.two_streams_db +
                              sounding.antenna_db[0] + sounding.antenna_db[1]);
    return sounding.known ? sounding : (gl_sounding){0};
}
