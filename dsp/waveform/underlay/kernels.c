#include "dsp/waveform/underlay/kernels.h"

#include "base/maths.h"

/* Decimation in frequency, which leaves the bins in bit-reversed order. */
static void transform(float complex *x, size_t n, const float complex *twiddles)
{
    for (size_t span = n / 2, step = 1; span; span /= 2, step *= 2)
        for (size_t first = 0; first < n; first += 2 * span)
            for (size_t i = first; i < first + span; i++) {
                const float complex difference = x[i] - x[i + span];
                x[i] += x[i + span];
                x[i + span] = difference * twiddles[(i - first) * step];
            }
}

static float scan(const gl_scan *s)
{
    float best = 0;
    for (size_t column = 0; column < GL_UNDERLAY_HALF; column++) {
        float complex x[2 * GL_SCAN_MOST_ROWS] = {0};
        for (size_t row = 0; row < s->n_rows; row++)
            x[row] = s->rows[row * GL_UNDERLAY_HALF + column];
        transform(x, 2 * s->n_rows, s->twiddles);
        for (size_t row = 0; row < 2 * s->n_rows; row++) {
            const float *earlier = s->earlier + row * GL_SCAN_PITCH + column;
            const float near = GL_MAX(earlier[0], GL_MAX(earlier[-1], earlier[1]));
            const float score =
                gl_power(x[row]) * s->scale + s->memory * GL_MIN(near, s->most_recalled);
            s->scores[row * GL_SCAN_PITCH + column] = score;
            best = GL_MAX(best, score);
        }
    }
    return best;
}

static void try_rates(float *power, const float complex *blocks, size_t n_blocks,
                      const float complex *twiddles, size_t n_rates)
{
    for (size_t f = 0; f < n_rates; f++) {
        float complex sum = 0;
        for (size_t b = 0; b < n_blocks; b++)
            sum += blocks[b] * twiddles[b * GL_MOST_RATES + f];
        power[f] = gl_power(sum);
    }
}

static void weigh_slot(float complex *evidence, float *trust, gl_phase_moments *moments,
                       const gl_slot_run *run)
{
    for (size_t k = 0; k < run->n; k++) {
        const float complex seen = run->sum[k] * conjf(run->symbol[k]), channel = run->channel[k];
        /* A soft decision follows the noise, and so echoes the old estimate by its variance. */
        evidence[k] = seen - run->weight[k] * run->variance[k] * channel;
        trust[k] = run->weight[k] * gl_power(run->symbol[k]);

        const float error = cimagf(seen * conjf(channel)), sinr = trust[k] * gl_power(channel);
        const float x = run->first_x + (float)k;
        moments->innovation += error;
        moments->innovation_x += error * x;
        moments->weight += sinr;
        moments->weight_x += sinr * x;
        moments->weight_xx += sinr * x * x;
    }
}

const gl_underlay_kernels gl_underlay_kernels_c = {scan, try_rates, weigh_slot};
