/* The forms in which people save recordings are in tests/e2e/test_iq_forms.py, which makes them
 * with other tools than ours. */
#include "tests/support/check.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "hw/iq/reader.h"
#include "hw/iq/sigmf.h"
#include "hw/iq/tar.h"
#include "hw/iq/wav.h"
#include "hw/iq/writer.h"

enum { N_SAMPLES = 40001 };

static float complex samples[N_SAMPLES];

typedef struct {
    char folder[32], path[96];
} scratch;

static scratch scratch_for(const char *name)
{
    scratch s = {.folder = "/tmp/gaplink-iq-XXXXXX"};
    assert_non_null(mkdtemp(s.folder));
    snprintf(s.path, sizeof s.path, "%s/%s", s.folder, name);
    return s;
}

/* Fails if anything but the file is there. */
static void remove_scratch(const scratch *s)
{
    unlink(s->path);
    assert_int_equal(rmdir(s->folder), 0);
}

static void save(const char *path, const gl_iq_write_options *options, size_t n_samples)
{
    gl_error err;
    gl_iq_writer *writer = gl_iq_writer_open(path, options, &err);
    check(writer &&
              gl_iq_write(writer, (const float complex *const[]){samples}, n_samples, &err) == 0 &&
              gl_iq_writer_finish(writer, &err) == 0,
          "%s", err.text);
    gl_iq_writer_close(writer);
}

TEST(formats_give_known_bytes)
{
    static const struct {
        const char *name, *bytes;
    } cases[] = {
        {"cs8", "\x40\x80"},
        {"cu8", "\xc0\x00"},
        {"cs16", "\x00\x40\x00\x80"},
        {"ci16_be", "\x40\x00\x80\x00"},
        {"cu16_le", "\x00\xc0\x00\x00"},
        {"ci24_le", "\x00\x00\x40\x00\x00\x80"},
        {"cu32_be", "\xc0\x00\x00\x00\x00\x00\x00\x00"},
        {"CF32", "\x00\x00\x00\x3f\x00\x00\x80\xbf"},
        {"cf32_be", "\x3f\x00\x00\x00\xbf\x80\x00\x00"},
        {"cf64_be", "\x3f\xe0\0\0\0\0\0\0\xbf\xf0\0\0\0\0\0\0"},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        gl_iq_format format;
        assert_true(gl_iq_format_parse(cases[i].name, &format));
        float complex x = gl_complex(1, -2);
        uint64_t bytes[2];
        gl_iq_encode(format, &x, 1, 0.5f, (uint8_t *)bytes);
        assert_memory_equal(bytes, cases[i].bytes, gl_iq_sample_bytes(format));
        gl_iq_decode(format, (uint8_t *)bytes, 1, &x);
        assert_true(x == gl_complex(0.5f, -1));

        x = gl_complex(3, -3);
        gl_iq_encode(format, &x, 1, 1, (uint8_t *)bytes);
        gl_iq_decode(format, (uint8_t *)bytes, 1, &x);
        check_near(crealf(x), format.kind == GL_IQ_FLOAT ? 3 : 1, 0.01);
        check_near(cimagf(x), format.kind == GL_IQ_FLOAT ? -3 : -1, 0);
    }
    assert_false(gl_iq_format_parse("cf32_", &(gl_iq_format){0}));
}

TEST(what_is_written_is_read_back)
{
    static const struct {
        const char *name;
        double most_error_db, rate_hz;
    } cases[] = {{"a.cf32", -130, 0}, {"a.CS16", -80, 0},  {"a.cs8", -35, 0},
                 {"a.cu8", -35, 0},   {"a.wav", -80, 2e6}, {"a.sigmf", -130, 2e6}};
    gl_random random = gl_random_seeded(8);
    for (size_t i = 0; i < N_SAMPLES; i++)
        samples[i] = 0.25f * gl_random_gaussian(&random);
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        const scratch s = scratch_for(cases[i].name);
        save(s.path, &(gl_iq_write_options){.sample_rate_hz = 2e6}, N_SAMPLES);
        size_t n;
        gl_iq_info info;
        gl_error err;
        float complex *got = gl_iq_load(s.path, NULL, SIZE_MAX, &n, &info, &err);
        check(got, "%s", err.text);
        assert_int_equal(n, N_SAMPLES);
        assert_int_equal(info.n_samples, N_SAMPLES);
        check_near(info.file_rate_hz, cases[i].rate_hz, 0);
        check_range(error_db(got, samples, n), -INFINITY, cases[i].most_error_db);
        gl_free(got);
        remove_scratch(&s);
    }
}

TEST(an_unfinished_recording_leaves_nothing)
{
    const scratch s = scratch_for("a.sigmf-meta");
    gl_iq_writer *writer = gl_iq_writer_open(s.path, &(gl_iq_write_options){0}, NULL);
    assert_int_equal(gl_iq_write(writer, NULL, N_SAMPLES, NULL), 0);
    assert_int_not_equal(access(s.path, F_OK), 0);
    gl_iq_writer_close(writer);
    assert_int_equal(rmdir(s.folder), 0);
}

/* A tone at `tone` of the narrower band; beyond 0.5 it must vanish. Returns the error. */
static double resample_tone(double from_hz, double to_hz, double tone)
{
    const double tone_hz = tone * fmin(from_hz, to_hz);
    for (size_t i = 0; i < N_SAMPLES; i++)
        samples[i] = gl_phasor(tone_hz / from_hz * (double)i);
    const scratch s = scratch_for("a.cf32");
    save(s.path, &(gl_iq_write_options){0}, N_SAMPLES);
    size_t n;
    const gl_iq_read_options options = {.file_rate_hz = from_hz, .sample_rate_hz = to_hz};
    float complex *got = gl_iq_load(s.path, &options, SIZE_MAX, &n, NULL, NULL);
    check_near((double)n, N_SAMPLES * to_hz / from_hz, 1);
    double error = 0;
    for (size_t i = n / 4; i < 3 * n / 4; i++)
        error += gl_power(got[i] - (tone > 0.5 ? 0 : gl_phasor(tone_hz / to_hz * (double)i)));
    gl_free(got);
    remove_scratch(&s);
    return gl_to_db(2 * error / (double)n);
}

TEST(resampling_keeps_the_band_and_nothing_else)
{
    gl_random random = gl_random_seeded(9);
    for (int trial = 0; trial < 10; trial++) {
        const double from_hz = 10e6 * pow(8, 2 * gl_random_uniform(&random) - 1);
        const double tone = 0.92 * (gl_random_uniform(&random) - 0.5);
        check_range(resample_tone(from_hz, 10e6, tone), -200, -58);
    }
    check_range(resample_tone(25e6, 10e6, 0.54), -200, -60);
}

TEST(tar_holds_a_size_beyond_eight_gigabytes)
{
    uint8_t header[GL_TAR_BLOCK];
    gl_tar_header("a", "b.sigmf-data", (uint64_t)5 << 34, header);
    gl_tar_member member = {0};
    assert_int_equal(gl_tar_next(header, sizeof header, &member, NULL), 1);
    assert_string_equal(member.name, "a/b.sigmf-data");
    assert_int_equal(member.size, (uint64_t)5 << 34);
    assert_int_equal(gl_tar_next(header, sizeof header, &member, NULL), 0);
}

TEST(damaged_headers_are_refused_or_stay_inside_the_file)
{
    gl_random random = gl_random_seeded(10);
    for (int is_wav = 0; is_wav < 2; is_wav++) {
        const scratch s = scratch_for(is_wav ? "a.wav" : "a.sigmf");
        save(s.path, &(gl_iq_write_options){.sample_rate_hz = 1e6}, 10);
        uint8_t whole[4096];
        FILE *file = fopen(s.path, "rb");
        const uint32_t size = (uint32_t)fread(whole, 1, sizeof whole, file);
        fclose(file);
        remove_scratch(&s);
        unsigned refused = 0;
        for (int trial = 0; trial < 2000; trial++) {
            const uint32_t n = 1 + gl_random_below(&random, size);
            uint8_t *bytes = memcpy(test_malloc(n), whole, n);
            bytes[gl_random_below(&random, n)] = (uint8_t)gl_random_next(&random);
            gl_iq_layout layout;
            const int result =
                is_wav ? gl_wav_parse(bytes, n, &layout, NULL)
                       : gl_sigmf_parse_archive(bytes, n, (gl_iq_format){0}, &layout, NULL);
            refused += result < 0;
            assert_true(result < 0 || (layout.offset <= n && layout.format.bits >= 8));
            test_free(bytes);
        }
        check_range(refused, 200, 1900);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(formats_give_known_bytes),
        cmocka_unit_test(what_is_written_is_read_back),
        cmocka_unit_test(an_unfinished_recording_leaves_nothing),
        cmocka_unit_test(resampling_keeps_the_band_and_nothing_else),
        cmocka_unit_test(tar_holds_a_size_beyond_eight_gigabytes),
        cmocka_unit_test(damaged_headers_are_refused_or_stay_inside_the_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
