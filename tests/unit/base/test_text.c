#include "tests/support/check.h"

#include <string.h>

#include "base/maths.h"
#include "base/quantity.h"
#include "base/text.h"

TEST(quantities_are_read_exactly)
{
    static const struct {
        const char *text, *name;
        double value;
    } cases[] = {
        {"2.45 GHz", "a_hz", 2450000000},
        {"433.92M", "a_hz", 433920000},
        {"433.92mhz", "a_hz", 433920000},
        {"5800000000", "a_hz", 5800000000},
        {"61.44 MS/s", "a_hz", 61440000},
        {" +1e6 ", "a_hz", 1e6},
        {"\u2212"
         "120\u00a0kHz",
         "a_hz", -120000},
        {"1.5 s", "a_ms", 1500},
        {"250ms", "a-s", 0.25},
        {"2 min", "a_s", 120},
        {"12.5%", "fraction", 0.125},
        {"1/8", "fraction", 0.125},
        {"10k", "count", 10000},
        {"-3 dB", "a_db", -3},
        {"20 Mb/s", "a_bps", 2e7},
        {"4 KiB", "a_bytes", 4096},
        {"1GB", "a_bytes", 1e9},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        double value = NAN;
        gl_quantity_parse(cases[i].text, cases[i].name, &value, NULL);
        check(value == cases[i].value, "%s gave %.17g", cases[i].text, value);
    }
}

TEST(doubtful_quantities_are_refused_with_the_cause)
{
    static const char *const cases[][3] = {
        {"2,45 GHz", "a_hz", "ambiguous"},
        {"2 450 000", "a_hz", "ambiguous"},
        {"1.000.000", "a_hz", "ambiguous"},
        {"3 dB", "a_hz", "unit"},
        {"5m", "a_s", "unit"},
        {"5m", "count", "unit"},
        {"2 MB/s", "a_bps", "unit"},
        {"nan", "a", "not a number"},
        {"1/0", "a", "not a number"},
        {"/8", "a", "not a number"},
        {"inf", "a", "not a number"},
        {"", "a", "not a number"},
        {"1e400", "a", "too large"},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        double value;
        gl_error err = {0};
        gl_quantity_parse(cases[i][0], cases[i][1], &value, &err);
        check(strstr(err.text, cases[i][2]), "%s: %s", cases[i][0], err.text);
    }
}

#define BYTES(literal) literal, sizeof(literal) - 1

TEST(every_encoding_and_line_end_gives_the_same_text)
{
    static const struct {
        const char *bytes;
        size_t n_bytes;
    } cases[] = {
        {BYTES("x\xc3\xa9\n")},
        {BYTES("\xef\xbb\xbfx\xc3\xa9\r\n")},
        {BYTES("x\xc3\xa9\r")},
        {BYTES("x\xc3\xa9\r\r\n")},
        {BYTES("\xff\xfex\0\xe9\0\r\0\n\0")},
        {BYTES("\xfe\xff\0x\0\xe9\0\n")},
        {BYTES("x\0\xe9\0\n\0")},
        {BYTES("\0x\0\xe9\0\n")},
        {BYTES("\xff\xfe\0\0x\0\0\0\xe9\0\0\0\n\0\0\0")},
        {BYTES("\0\0\xfe\xff\0\0\0x\0\0\0\xe9\0\0\0\n")},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        char *text = gl_text_decode(cases[i].bytes, cases[i].n_bytes, NULL);
        check(text && strcmp(text, "x\xc3\xa9\n") == 0, "case %zu", i);
        free(text);
    }
    assert_null(gl_text_decode(BYTES("abc\0d"), NULL));
    assert_null(gl_text_decode(BYTES("\xff\xfex\0y"), NULL));
}

TEST(printable_text_keeps_letters_and_loses_controls)
{
    char text[] = "\xc3\xa9\n\033[2J\xff\xc0\x80\xed\xa0\x80\xc2\x9bz";
    gl_text_make_printable(text);
    assert_string_equal(text, "\xc3\xa9??[2J????????z");
}

TEST(suggestions_are_close_or_absent)
{
    static const char *const known[] = {"radio.sample_rate_hz", "radio.device", "net.tun"};
    static const char *const cases[][2] = {
        {"radio.sampel_rate_hz", "radio.sample_rate_hz"},
        {"raido.device", "radio.device"},
        {"radio.sample_rate", "radio.sample_rate_hz"},
        {"device", "radio.device"},
        {"net.colour", ""},
        {"", ""},
    };
    for (size_t i = 0; i < GL_COUNT(cases); i++) {
        gl_suggestion suggestion = {.word = cases[i][0]};
        for (size_t j = 0; j < GL_COUNT(known); j++)
            gl_suggestion_offer(&suggestion, known[j]);
        assert_string_equal(suggestion.best ? suggestion.best : "", cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(quantities_are_read_exactly),
        cmocka_unit_test(doubtful_quantities_are_refused_with_the_cause),
        cmocka_unit_test(every_encoding_and_line_end_gives_the_same_text),
        cmocka_unit_test(printable_text_keeps_letters_and_loses_controls),
        cmocka_unit_test(suggestions_are_close_or_absent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
