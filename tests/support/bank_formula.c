#include "tests/support/bank_formula.h"

#include <stdlib.h>

#include "base/random.h"
#include "dsp/waveform/filterbank/bank.h"

/* Scaled to a sum of squares of M. The lapped transform's are written as they are published, and
 * owe nothing to the shapes' tables. */
static void published_prototype(const gl_fb_shape *shape, double *p)
{
    const double m = shape->half, h[] = {0.971960, M_SQRT1_2, 0.235147};
    float own[GL_FB_MAX_LENGTH];
    gl_fb_prototype(shape, own);
    double energy = 0;
    for (unsigned n = 0; n < shape->length; n++) {
        if (!shape->real) {
            p[n] = own[n];
        } else if (shape->length == 4 * shape->half) {
            p[n] = -1 / (2 * M_SQRT2) + cos((n + 0.5) * GL_PI / (2 * m)) / 2;
        } else {
            p[n] = 1;
            for (int l = 1; l <= 3; l++)
                p[n] += (l % 2 ? -2 : 2) * h[l - 1] * cos(GL_TWO_PI * l * (n + 0.5) / (8 * m));
        }
        energy += p[n] * p[n];
    }
    for (unsigned n = 0; n < shape->length; n++)
        p[n] *= sqrt(m / energy);
}

static double complex modulation(const gl_fb_shape *shape, gl_fb_angles angles, int i, unsigned n)
{
    const double m = shape->half, theta = gl_fb_angle_is_pi(angles, i) ? GL_PI : 0;
    return cexp(I * ((2 * i + 1) * GL_PI / (2 * m) * (n + (m + 1) / 2) + theta));
}

static double worst_error(const double complex *want, const float *re, const float *im, size_t n,
                          double gain)
{
    double worst = 0, energy = 0;
    for (size_t k = 0; k < n; k++) {
        const double error = cabs(gain * (re[k] + I * (double)im[k]) - want[k]);
        worst = error <= worst ? worst : error;
        energy += creal(want[k] * conj(want[k]));
    }
    return worst / sqrt(energy / (double)n);
}

void bank_all_carriers(gl_fb_carriers *carriers, const gl_fb_shape *shape, gl_fb_angles angles)
{
    const gl_fb_runs runs = {2 * shape->half, 1, {{0, 2 * shape->half}}};
    gl_fb_carriers_init(carriers, shape, &runs, angles);
}

static gl_fb_bank *must_create(const gl_fb_shape *shape)
{
    gl_fb_bank *bank = gl_fb_bank_create(shape, NULL);
    if (!bank)
        abort();
    return bank;
}

/* The real form has sqrt(2/M) cos for the complex form's sqrt(1/M) exp, and only i >= 0. The fast
 * bank gives it when both sides of the carrier have the symbols, over sqrt 2. Its analysis gives
 * the cosine bank's output less j times the sine bank's. */
static bank_errors compare(const gl_fb_shape *shape, gl_fb_angles angles, uint64_t seed, bool real)
{
    const int half = (int)shape->half, lowest = real ? 0 : -half;
    const double form = real ? M_SQRT2 : 1;
    gl_random random = gl_random_seeded(seed);
    double p[GL_FB_MAX_LENGTH];
    published_prototype(shape, p);

    gl_fb_row symbols = {0}, analysed;
    for (int i = -half; i < half; i++)
        gl_fb_set(&symbols, half + i, gl_random_gaussian(&random));
    for (int i = 0; real && i < half; i++) {
        symbols.re[half - 1 - i] = symbols.re[half + i];
        symbols.im[half - 1 - i] = symbols.im[half + i] = 0;
    }
    float in_re[GL_FB_MAX_LENGTH], in_im[GL_FB_MAX_LENGTH];
    double complex sent[GL_FB_MAX_LENGTH] = {0}, seen[GL_FB_MAX_CARRIERS] = {0};
    for (unsigned n = 0; n < shape->length; n++) {
        const float complex x = gl_random_gaussian(&random);
        in_re[n] = crealf(x);
        in_im[n] = real ? 0 : cimagf(x);
        for (int i = lowest; i < half; i++) {
            const double complex f = form / sqrt(half) * p[n] * modulation(shape, angles, i, n);
            sent[n] += gl_fb_at(&symbols, half + i) * (real ? creal(f) : f);
            seen[i - lowest] += gl_complex(in_re[n], in_im[n]) * conj(f);
        }
    }

    gl_fb_carriers carriers;
    bank_all_carriers(&carriers, shape, angles);
    gl_fb_bank *bank = must_create(shape);
    float re[GL_FB_MAX_LENGTH] = {0}, im[GL_FB_MAX_LENGTH] = {0};
    gl_fb_synthesise(bank, &carriers, re, im, &symbols);
    gl_fb_analyse(bank, &carriers, &analysed, in_re, in_im);
    gl_fb_bank_destroy(bank);
    const size_t skipped = (size_t)half + (size_t)lowest;
    return (bank_errors){worst_error(sent, re, im, shape->length, 1 / form),
                         worst_error(seen, analysed.re + skipped, analysed.im + skipped,
                                     (size_t)(half - lowest), form)};
}

bank_errors bank_errors_complex(const gl_fb_shape *shape, gl_fb_angles angles, uint64_t seed)
{
    return compare(shape, angles, seed, false);
}

bank_errors bank_errors_real(const gl_fb_shape *shape, gl_fb_angles angles, uint64_t seed)
{
    return compare(shape, angles, seed, true);
}

double bank_back_to_back_db(const gl_fb_shape *shape, uint64_t seed)
{
    enum { SLOTS = 96, SAMPLES = SLOTS * GL_FB_MAX_HOP + GL_FB_MAX_LENGTH };
    gl_random random = gl_random_seeded(seed);
    gl_fb_carriers carriers;
    bank_all_carriers(&carriers, shape, GL_FB_ANGLES_MIXED);
    gl_fb_bank *bank = must_create(shape);
    gl_fb_row sent[SLOTS] = {0}, got;
    float re[SAMPLES] = {0}, im[SAMPLES] = {0};
    for (size_t s = 0; s < SLOTS; s++) {
        for (size_t i = 0; i < carriers.runs.count; i++) {
            const float complex symbol = gl_random_gaussian(&random);
            gl_fb_set(&sent[s], i, shape->real ? crealf(symbol) : symbol);
        }
        gl_fb_synthesise(bank, &carriers, re + s * shape->hop, im + s * shape->hop, &sent[s]);
    }
    double error = 0, energy = 0;
    for (size_t s = SLOTS / 4; s < 3 * SLOTS / 4; s++) {
        gl_fb_analyse(bank, &carriers, &got, re + s * shape->hop, im + s * shape->hop);
        for (size_t i = 0; i < carriers.runs.count; i++) {
            const float complex symbol = shape->real ? got.re[i] : gl_fb_at(&got, i);
            error += gl_power(symbol - gl_fb_at(&sent[s], i));
            energy += gl_power(gl_fb_at(&sent[s], i));
        }
    }
    gl_fb_bank_destroy(bank);
    return gl_to_db(error / energy);
}
