/* Every vector kernel of the filter banks against its plain twin. */
#include "tests/support/check.h"

#include <string.h>

#include "base/random.h"
#include "dsp/waveform/filterbank/bank_kernels.h"
#include "dsp/waveform/filterbank/equaliser.h"
#include "dsp/waveform/filterbank/evidence.h"
#include "dsp/waveform/fmt/fmt.h"
#include "dsp/waveform/wavelet/wavelet.h"

static gl_random source;

static void fill(float *x, size_t n)
{
    for (size_t i = 0; i < n; i++)
        x[i] = crealf(gl_random_gaussian(&source));
}

static void fill_rows(gl_fb_row *rows, size_t n_rows, size_t n)
{
    memset(rows, 0, n_rows * sizeof *rows);
    for (size_t k = 0; k < n_rows; k++) {
        fill(rows[k].re, n);
        fill(rows[k].im, n);
    }
}

static void check_same(const void *got, const void *want, size_t n_floats, const char *what)
{
    const float *a = got, *b = want;
    float largest = 1;
    for (size_t i = 0; i < n_floats; i++)
        largest = fmaxf(largest, fabsf(b[i]));
    for (size_t i = 0; i < n_floats; i++)
        check(fabsf(a[i] - b[i]) <= 2e-4f * largest, "%s, %zu of %zu: %g for %g", what, i, n_floats,
              a[i], b[i]);
}

static void check_rows(const gl_fb_row pair[2], size_t n, const char *what)
{
    check_same(pair[1].re, pair[0].re, n, what);
    check_same(pair[1].im, pair[0].im, n, what);
}

static void check_bank(const gl_fb_bank_kernels *const twins[2], const gl_fb_shape *shape)
{
    enum { ROOM = GL_FB_MAX_LENGTH + GL_FB_MAX_HOP + 1 };
    gl_fb_tables tables;
    assert_true(gl_fb_tables_init(&tables, shape));
    gl_fb_runs runs;
    gl_fb_carriers carriers;
    const gl_map half = gl_random_next(&source), most = half | gl_random_next(&source);
    gl_fb_runs_in(&runs, shape, most, 0);
    gl_fb_carriers_init(&carriers, shape, &runs, GL_FB_ANGLES_MIXED);

    float re[2][ROOM], im[2][ROOM];
    fill(re[0], ROOM);
    fill(im[0], ROOM);
    memcpy(re[1], re[0], sizeof re[0]);
    memcpy(im[1], im[0], sizeof im[0]);
    gl_fb_row symbols, analysed[2], second[2];
    fill_rows(&symbols, 1, GL_FB_ROW);
    for (int k = 0; k < 2; k++) {
        gl_fb_row slots[2];
        fill_rows(slots, 2, GL_FB_ROW);
        twins[k]->analyse(&tables, &carriers, runs.count % 2 ? &symbols : NULL, slots, re[k] + 1,
                          im[k] + 1, 2);
        analysed[k] = slots[0];
        second[k] = slots[1];
        twins[k]->synthesise(&tables, &carriers, re[k] + 1, im[k] + 1, &symbols);
        if (shape->real)
            twins[k]->synthesise_axes(&tables, &carriers, re[k] + 1, im[k] + 1, &symbols);
    }
    check_rows(analysed, runs.count + GL_FB_ROW_PADDING, "analyse");
    check_rows(second, runs.count + GL_FB_ROW_PADDING, "analyse");
    check_same(re[1], re[0], ROOM, "synthesise");
    check_same(im[1], im[0], ROOM, "synthesise");
    gl_fft_destroy(tables.fft);
}

static void check_streams(const gl_fb_bank_kernels *const twins[2], size_t n)
{
    gl_fb_row in, planes[2] = {0};
    float complex samples[GL_FB_ROW], out[2][GL_FB_ROW];
    fill_rows(&in, 1, GL_FB_ROW);
    fill((float *)samples, 2 * GL_FB_ROW);
    const double turns = 1000 * gl_random_uniform(&source), step = gl_random_uniform(&source) / 20;
    for (int k = 0; k < 2; k++) {
        memcpy(out[k], samples, sizeof samples);
        twins[k]->mix_in(planes[k].re + 1, planes[k].im + 1, samples + 1, n, 2, turns, step);
        twins[k]->mix_out(out[k] + 1, in.re + 1, in.im + 1, n, 2, turns, -step);
    }
    check_rows(planes, GL_FB_ROW, "mix_in");
    check_same(out[1], out[0], 2 * GL_FB_ROW, "mix_out");
}

TEST(bank_kernels_agree)
{
    for_each_cpu_level(level)
    {
        const gl_fb_bank_kernels *const twins[] = {&gl_fb_bank_kernels_c,
                                                   GL_PICK_KERNELS(gl_fb_bank_kernels, level)};
        for (size_t trial = 0; trial < 40; trial++)
            check_bank(twins, (trial & 2 ? gl_fmt_shapes : gl_wavelet_shapes) + trial % 2);
        for (size_t n = 0; n <= GL_FB_MAX_CARRIERS; n++)
            check_streams(twins, n);
    }
}

static void check_arithmetic(const gl_fb_row_kernels *const twins[2], size_t n)
{
    enum { ROWS = GL_FB_MAX_TAPS };
    gl_fb_row a[ROWS], b[ROWS], phasors[2], filtered[2], combined[2];
    float complex factor[ROWS], projected[2][ROWS];
    const size_t n_rows = 1 + n % ROWS;
    fill_rows(a, ROWS, n);
    fill_rows(b, ROWS, n);
    fill((float *)factor, 2 * ROWS);
    for (int k = 0; k < 2; k++) {
        twins[k]->phasors(&phasors[k], a[0].re + 1, -3.3f, 7, n);
        twins[k]->filter(&filtered[k], a, b, n_rows, n);
        twins[k]->combine(&combined[k], factor, a, n_rows, n);
        twins[k]->project(projected[k], b, a, n_rows, n);
    }
    check_rows(phasors, n, "phasors");
    check_rows(filtered, n, "filter");
    check_rows(combined, n, "combine");
    check_same(projected[1], projected[0], 2 * n_rows, "project");
}

static void check_design(const gl_fb_row_kernels *const twins[2], const gl_fb_equaliser *equaliser,
                         size_t n)
{
    gl_fb_row channel[GL_FB_MAX_POINTS];
    gl_fb_taps taps[2];
    float noise[GL_FB_ROW];
    const size_t n_taps = 1 + 2 * gl_random_below(&source, (equaliser->shape->max_taps + 1) / 2);
    fill_rows(channel, GL_FB_MAX_POINTS, n);
    for (size_t i = 0; i < GL_FB_ROW; i++) {
        noise[i] = 0.05f + (float)gl_random_uniform(&source);
        for (size_t j = 0; j < GL_FB_MAX_POINTS; j++)
            channel[j].re[i] += 1;
    }
    for (int k = 0; k < 2; k++)
        twins[k]->design(&taps[k], &equaliser->points, channel, noise, n_taps, n);
    for (size_t t = 0; t < n_taps; t++)
        check_rows((gl_fb_row[]){taps[0].tap[t], taps[1].tap[t]}, n, "taps");
    check_rows((gl_fb_row[]){taps[0].mean_response, taps[1].mean_response}, n, "mean response");
    check_same(taps[1].variance, taps[0].variance, n, "variance");
}

static void check_evidence(const gl_fb_row_kernels *const twins[2], size_t n, bool real,
                           bool decide)
{
    gl_fb_row slots[2][2], turn, known = {0};
    float variance[GL_FB_ROW];
    fill_rows(slots[0], 2, n);
    memcpy(slots[1], slots[0], sizeof slots[0]);
    fill_rows(&turn, 1, n);
    for (size_t i = 0; i < n; i++) {
        variance[i] = 0.01f + 0.1f * (float)gl_random_uniform(&source);
        if (i % 5 == n % 5)
            gl_fb_set(&known, i, gl_random_gaussian(&source));
    }
    gl_fb_evidence evidence;
    gl_fb_evidence_begin(&evidence, n % 2 ? GL_QPSK : GL_QAM16, turn.im, variance, n);
    gl_fb_evidence_expect(&evidence, variance, 1);

    gl_fb_verdict verdict[2];
    gl_fb_sums sums[2] = {0};
    float complex cells[2][GL_FB_ROW];
    float precision[2][GL_FB_ROW], misfit[2];
    size_t count[2];
    const gl_fb_comb pilots = {gl_random_below(&source, 40), 8 + gl_random_below(&source, 30)};
    for (int k = 0; k < 2; k++) {
        const gl_fb_slots row = {&slots[k][0], real ? &slots[k][1] : NULL};
        verdict[k] = twins[k]->judge(&evidence.scales, row, &turn, &known, decide, 0.7f, n);
        for (int twice = 0; twice < 2; twice++)
            misfit[k] = twins[k]->gather(&sums[k], &evidence.scales, row, &turn, &known, decide,
                                         0.7f, 0.5f, n);
        count[k] = twins[k]->read_cells(cells[k], precision[k], row, &turn, variance, pilots, n);
    }
    check_same(&verdict[1], &verdict[0], 4, "judge");
    check_same(&misfit[1], &misfit[0], 1, "misfit");
    check_rows((gl_fb_row[]){sums[0].gain, sums[1].gain}, n, "gather");
    check_same(sums[1].known_error, sums[0].known_error, n, "known error");
    check_same(sums[1].unknown_error, sums[0].unknown_error, n, "unknown error");
    assert_int_equal(count[1], count[0]);
    check_same(cells[1], cells[0], 2 * count[0], "cells");
    check_same(precision[1], precision[0], count[0], "precisions");
}

TEST(row_kernels_agree)
{
    static gl_fb_equaliser equalisers[2];
    gl_fb_equaliser_init(&equalisers[0], gl_wavelet_shapes, &gl_fb_row_kernels_c);
    gl_fb_equaliser_init(&equalisers[1], gl_fmt_shapes, &gl_fb_row_kernels_c);
    for_each_cpu_level(level)
    {
        const gl_fb_row_kernels *const twins[] = {&gl_fb_row_kernels_c,
                                                  GL_PICK_KERNELS(gl_fb_row_kernels, level)};
        for (size_t n = 1; n <= GL_FB_MAX_CARRIERS; n++) {
            check_arithmetic(twins, n);
            check_design(twins, &equalisers[n % 2], n);
            for (unsigned flags = 0; flags < 4; flags++)
                check_evidence(twins, n, flags & 1, flags & 2);
        }
    }
}

int main(void)
{
    source = gl_random_seeded(1);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bank_kernels_agree),
        cmocka_unit_test(row_kernels_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
