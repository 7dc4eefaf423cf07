#include "dsp/space/channel_matrix.h"

#include "base/maths.h"
#include "dsp/frame/quality.h"
#include "dsp/space/precoder.h"

/* With A the gains over the noise's amplitude, at half power an antenna, the weights are
 *
 *     (I + A^H A)^-1 A^H = (A^H + conj(det A) adj A) / (1 + |A|^2 + |det A|^2)
 *
 * in which nothing large is subtracted. The gains' own error counts as noise. */
gl_mmse gl_mmse_of(const gl_channel_matrix *matrix, unsigned bin, float added_noise)
{
    float complex a[2][2];
    float whiten[2];
    for (unsigned b = 0; b < 2; b++) {
        whiten[b] = 1 / sqrtf(matrix->noise[b][bin] * (1 + matrix->misfit) + added_noise);
        for (unsigned s = 0; s < 2; s++)
            a[b][s] = matrix->gain[b][s][bin] * (whiten[b] * (float)M_SQRT1_2);
    }
    const float complex det = a[0][0] * a[1][1] - a[0][1] * a[1][0];
    const float column[2] = {gl_power(a[0][0]) + gl_power(a[1][0]),
                             gl_power(a[0][1]) + gl_power(a[1][1])};
    const float scale = 1 / (1 + column[0] + column[1] + gl_power(det));
    gl_mmse mmse;
    for (unsigned s = 0; s < 2; s++) {
        for (unsigned b = 0; b < 2; b++) {
            const float complex adjugate = s == b ? a[1 - b][1 - s] : -a[1 - b][1 - s];
            mmse.weight[s][b] = (conjf(a[b][s]) + conjf(det) * adjugate) * scale * whiten[b];
        }
        mmse.share[s] = (column[s] + gl_power(det)) * scale;
        mmse.error[s] = (1 + column[1 - s]) * scale;
    }
    return mmse;
}

/* A long product, whose logarithm is taken seldom. */
typedef struct {
    double product, bits;
} capacity;

static void add_capacity(capacity *sum, float snr)
{
    sum->product *= 1 + snr;
    if (sum->product > 1e200)
        *sum = (capacity){1, sum->bits + log2(sum->product)};
}

static float effective_db(capacity sum, unsigned n_cells)
{
    return gl_db_of_capacity((float)((sum.bits + log2(sum.product)) / n_cells));
}

/* The branches are summed by their SNRs, on each bin. */
static float one_stream_db(const gl_channel_matrix *matrix, const gl_bins *bins,
                           gl_precoder precoder)
{
    const float complex first = gl_precoder_weight(precoder, 0, 0),
                        second = gl_precoder_weight(precoder, 1, 0);
    capacity sum = {1, 0};
    for (unsigned i = 0; i < bins->count; i++) {
        const unsigned k = bins->bin[i];
        float snr = 0;
        for (unsigned b = 0; b < matrix->n_branches; b++)
            snr += gl_power(matrix->gain[b][0][k] * first + matrix->gain[b][1][k] * second) /
                   matrix->noise[b][k];
        add_capacity(&sum, snr);
    }
    return effective_db(sum, bins->count);
}

/* Under Jakes's spectrum a gain has moved by (2 pi turns)^2 / 2 of its power at the body's end, and
 * by a third of that on average. The half that is a stream's own is tracked. */
static float two_streams_db(const gl_channel_matrix *matrix, const gl_bins *bins, float turns)
{
    const float radians = (float)GL_TWO_PI * turns,
                crosstalk = matrix->power * radians * radians / 12;
    capacity sum = {1, 0};
    for (unsigned i = 0; matrix->n_branches == 2 && i < bins->count; i++) {
        const gl_mmse mmse = gl_mmse_of(matrix, bins->bin[i], crosstalk);
        for (unsigned s = 0; s < 2; s++)
            add_capacity(&sum, mmse.share[s] / mmse.error[s]);
    }
    return effective_db(sum, 2 * bins->count);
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
