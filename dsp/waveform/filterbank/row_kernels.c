#include "dsp/waveform/filterbank/row_kernels.h"

#include "dsp/core/toeplitz.h"

static void phasors(gl_fb_row *out, const float *frequency, float turns, float slope, size_t n)
{
    for (size_t i = 0; i < n; i++)
        gl_fb_set(out, i, gl_phasor(turns + slope * frequency[i]));
}

static void filter(gl_fb_row *out, const gl_fb_row *taps, const gl_fb_row *in, size_t n_taps,
                   size_t n)
{
    for (size_t i = 0; i < n; i++) {
        float complex sum = 0;
        for (size_t k = 0; k < n_taps; k++)
            sum += gl_fb_at(&taps[k], i) * gl_fb_at(&in[k], i);
        gl_fb_set(out, i, sum);
    }
}

static void combine(gl_fb_row *out, const float complex *factor, const gl_fb_row *in, size_t n_rows,
                    size_t n)
{
    for (size_t i = 0; i < n; i++) {
        float complex sum = 0;
        for (size_t k = 0; k < n_rows; k++)
            sum += factor[k] * gl_fb_at(&in[k], i);
        gl_fb_set(out, i, sum);
    }
}

static void project(float complex *out, const gl_fb_row *x, const gl_fb_row *basis, size_t n_rows,
                    size_t n)
{
    for (size_t k = 0; k < n_rows; k++) {
        out[k] = 0;
        for (size_t i = 0; i < n; i++)
            out[k] += gl_fb_at(x, i) * conjf(gl_fb_at(&basis[k], i));
    }
}

static float complex weight_at(const gl_fb_points *points, ptrdiff_t lag, size_t point)
{
    return lag < 0 ? conjf(points->weight[-lag][point]) : points->weight[lag][point];
}

static void design(gl_fb_taps *out, const gl_fb_points *points, const gl_fb_row *channel,
                   const float *noise, size_t n_taps, size_t n)
{
    const ptrdiff_t middle = (ptrdiff_t)n_taps / 2;
    for (size_t i = 0; i < n; i++) {
        float complex column[GL_FB_MAX_TAPS] = {0}, right[GL_FB_MAX_TAPS] = {0};
        float complex pulse[GL_FB_MAX_TAPS] = {0}, tap[GL_FB_MAX_TAPS];
        for (size_t j = 0; j < points->count; j++)
            for (size_t k = 0; k < n_taps; k++) {
                const float complex h = gl_fb_at(&channel[j], i);
                const float complex weight = weight_at(points, (ptrdiff_t)k - middle, j);
                column[k] += conjf(points->weight[k][j]) * (gl_power(h) + noise[i]);
                right[k] += conjf(weight * h);
                pulse[k] += weight;
            }
        gl_solve_toeplitz(tap, column, 0, right, n_taps);

        float gain = 0;
        for (size_t k = 0; k < n_taps; k++)
            gain += crealf(tap[k] * conjf(right[k]));
        gain = fminf(fmaxf(gain, GL_FB_LEAST_GAIN), GL_FB_MOST_GAIN);
        float complex mean_response = 0;
        for (size_t k = 0; k < n_taps; k++) {
            gl_fb_set(&out->tap[k], i, tap[k] / gain);
            mean_response += tap[k] / gain * pulse[k];
        }
        gl_fb_set(&out->mean_response, i, mean_response);
        out->variance[i] = (1 - gain) / gain;
    }
}

typedef struct {
    float known_amplitude, known_phase, unknown_amplitude, unknown_phase, lock, known_error,
        unknown_error;
} findings;

/* The axis is the real part of y. A phase error moves it by the imaginary part. The ripple of
 * evidence.h is v (1 - 1.6 v^2 + 0.6 v^4), near sin(pi v) / pi, at v units from a level. */
static void examine_axis(findings *f, const gl_fb_scales *scales, size_t i, float complex y,
                         float known, bool decide)
{
    const float x = crealf(y);
    if (known != 0) {
        f->known_amplitude += scales->known[i] * known * (x - known);
        f->known_phase += scales->known[i] * cimagf(y) * (known - scales->shrink[i] * x);
        f->known_error += (x - known) * (x - known);
    } else if (decide) {
        const float level = x / (2 * scales->unit) - 0.5f, whole = rintf(level);
        const float v = 2 * (level - whole), v2 = v * v;
        const float ripple = scales->unknown[i] * scales->unit * v * (1 - v2 * (1.6f - 0.6f * v2));
        const float nearest = fminf(fmaxf(whole, -scales->levels / 2), scales->levels / 2 - 1);
        const float error = 2 * scales->unit * (level - nearest);
        f->unknown_amplitude += ripple * x;
        f->unknown_phase -= ripple * cimagf(y);
        f->lock += scales->unknown[i] * (1 - v2 * (4.8f - 3 * v2)) / 2;
        f->unknown_error += error * error;
    }
}

static findings examine(const gl_fb_scales *scales, gl_fb_slots slots, const gl_fb_row *turn,
                        const gl_fb_row *known, bool decide, size_t i)
{
    const float complex first = gl_fb_at(slots.first, i) * gl_fb_at(turn, i);
    const float complex second =
        slots.second ? gl_fb_at(slots.second, i) * gl_fb_at(turn, i) : -I * first;
    findings f = {0};
    examine_axis(&f, scales, i, first, known->re[i], decide);
    examine_axis(&f, scales, i, second, known->im[i], decide);
    return f;
}

static gl_fb_verdict judge(const gl_fb_scales *scales, gl_fb_slots slots, const gl_fb_row *turn,
                           const gl_fb_row *known, bool decide, float faith, size_t n)
{
    gl_fb_verdict verdict = {0};
    for (size_t i = 0; i < n; i++) {
        const findings f = examine(scales, slots, turn, known, decide, i);
        const float phase = f.known_phase + faith * f.unknown_phase, position = scales->position[i];
        verdict.phase += phase;
        verdict.tilt += phase * position;
        verdict.lock += f.lock * position * position;
        verdict.misfit += (f.known_error + f.unknown_error) * scales->known[i] / 2;
    }
    return verdict;
}

static float gather(gl_fb_sums *sums, const gl_fb_scales *scales, gl_fb_slots slots,
                    const gl_fb_row *turn, const gl_fb_row *known, bool decide, float faith,
                    float trust, size_t n)
{
    float misfit = 0;
    for (size_t i = 0; i < n; i++) {
        const findings f = examine(scales, slots, turn, known, decide, i);
        sums->gain.re[i] += trust * (f.known_amplitude + faith * f.unknown_amplitude);
        sums->gain.im[i] += trust * (f.known_phase + faith * f.unknown_phase);
        sums->known_error[i] += trust * f.known_error;
        sums->unknown_error[i] += trust * f.unknown_error;
        misfit += (f.known_error + f.unknown_error) * scales->known[i] / 2;
    }
    filter(slots.first, turn, slots.first, 1, n);
    if (slots.second)
        filter(slots.second, turn, slots.second, 1, n);
    return misfit;
}

static size_t read_cells(float complex *cells, float *precision, gl_fb_slots slots,
                         const gl_fb_row *factor, const float *row_precision, gl_fb_comb pilots,
                         size_t n)
{
    size_t count = 0;
    for (size_t i = 0; i < n; i++) {
        if (i == pilots.first) {
            pilots.first += pilots.period;
            continue;
        }
        const float complex first = gl_fb_at(slots.first, i) * gl_fb_at(factor, i);
        const float complex second =
            slots.second ? gl_fb_at(slots.second, i) * gl_fb_at(factor, i) : -I * first;
        cells[count] = gl_complex(crealf(first), crealf(second));
        precision[count++] = row_precision[i];
    }
    return count;
}

const gl_fb_row_kernels gl_fb_row_kernels_c = {phasors, filter, combine, project,
                                               design,  judge,  gather,  read_cells};
