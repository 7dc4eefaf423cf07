#include "base/quantity.h"

#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"

typedef enum { PLAIN, FREQUENCY, TIME, LEVEL, BIT_RATE, SIZE, DRIFT } dimension;

/* Factors are long doubles so that 2.45 GHz rounds to exactly 2450000000. */
typedef struct {
    const char *symbol;
    dimension kind;
    bool takes_prefix;
    long double factor;
} unit;

static const unit of_names[] = {
    {"hz", FREQUENCY, false, 1}, {"s", TIME, false, 1},     {"ms", TIME, false, 1e-3L},
    {"us", TIME, false, 1e-6L},  {"db", LEVEL, false, 1},   {"dbfs", LEVEL, false, 1},
    {"bps", BIT_RATE, false, 1}, {"bytes", SIZE, false, 1}, {"ppm", DRIFT, false, 1},
};

static const unit of_values[] = {
    {"", PLAIN, true, 1},
    {"%", PLAIN, false, 0.01L},
    {"", FREQUENCY, true, 1},
    {"Hz", FREQUENCY, true, 1},
    {"S/s", FREQUENCY, true, 1},
    {"sps", FREQUENCY, true, 1},
    {"s", TIME, false, 1},
    {"sec", TIME, false, 1},
    {"ms", TIME, false, 1e-3L},
    {"us", TIME, false, 1e-6L},
    {"\u00b5s", TIME, false, 1e-6L},
    {"\u03bcs", TIME, false, 1e-6L},
    {"ns", TIME, false, 1e-9L},
    {"min", TIME, false, 60},
    {"h", TIME, false, 3600},
    {"dB", LEVEL, false, 1},
    {"dBFS", LEVEL, false, 1},
    {"", BIT_RATE, true, 1},
    {"b/s", BIT_RATE, true, 1},
    {"bit/s", BIT_RATE, true, 1},
    {"bps", BIT_RATE, true, 1},
    {"", SIZE, true, 1},
    {"B", SIZE, true, 1},
    {"bytes", SIZE, false, 1},
    {"KiB", SIZE, false, 1 << 10},
    {"MiB", SIZE, false, 1 << 20},
    {"GiB", SIZE, false, 1 << 30},
    {"ppm", DRIFT, false, 1},
    {"ppb", DRIFT, false, 1e-3L},
};

static unit unit_of_name(const char *name)
{
    const char *last = name + strlen(name);
    while (last > name && !strchr("_-.", last[-1]))
        last--;
    for (size_t i = 0; i < GL_COUNT(of_names); i++)
        if (strcasecmp(last, of_names[i].symbol) == 0)
            return of_names[i];
    return (unit){"", PLAIN, false, 1};
}

/* Any letter case serves, for nothing here is measured in millihertz. A plain number is the
 * exception: its "m" could be either. 0 if the symbol is not of this kind. */
static long double factor_of(const char *symbol, dimension kind)
{
    const int letter = kind == PLAIN && *symbol == 'm' ? 0 : tolower((unsigned char)*symbol);
    const long double prefix = letter == 'k'   ? 1e3L
                               : letter == 'm' ? 1e6L
                               : letter == 'g' ? 1e9L
                                               : 0;
    if (kind == BIT_RATE && strstr(symbol, "B/"))
        return 0; /* bytes, or bits in capitals? */
    for (const unit *u = of_values; u < of_values + GL_COUNT(of_values); u++) {
        if (u->kind == kind && strcasecmp(symbol, u->symbol) == 0)
            return u->factor;
        if (u->kind == kind && u->takes_prefix && prefix > 0 &&
            strcasecmp(symbol + 1, u->symbol) == 0)
            return prefix * u->factor;
    }
    return 0;
}

/* Trims, and makes plain the spaces and the minus sign of text pasted from a document. */
static bool plain_copy(char *out, size_t size, const char *text)
{
    static const char *const typeset[][2] = {
        {"\u00a0", " "}, {"\u2009", " "}, {"\u202f", " "}, {"\u2212", "-"}, {"\t", " "}};
    size_t n = 0;
    while (*text && n + 1 < size) {
        size_t i = 0;
        while (i < GL_COUNT(typeset) && strncmp(text, typeset[i][0], strlen(typeset[i][0])) != 0)
            i++;
        out[n++] = *(i < GL_COUNT(typeset) ? typeset[i][1] : text);
        text += i < GL_COUNT(typeset) ? strlen(typeset[i][0]) : 1;
    }
    while (n && isspace((unsigned char)out[n - 1]))
        n--;
    out[n] = 0;
    return !*text;
}

int gl_quantity_parse(const char *text, const char *name, double *value, gl_error *err)
{
    char plain[64], *symbol;
    const bool fits = plain_copy(plain, sizeof plain, text);
    long double number = strtold(plain, &symbol);
    if (symbol > plain && *symbol == '/' && isdigit((unsigned char)symbol[1]))
        number /= strtold(symbol + 1, &symbol);
    if (!fits || symbol == plain || !isfinite(number))
        return gl_fail(err, -EINVAL, "\"%.64s\" is not a number", text);
    symbol += strspn(symbol, " ");
    if (isdigit((unsigned char)*symbol) || (*symbol && strchr(",.'_", *symbol)))
        return gl_fail(err, -EINVAL,
                       "\"%s\" is ambiguous: write it with a decimal point and no separators",
                       text);
    if (*symbol) {
        const unit wanted = unit_of_name(name);
        const long double factor = factor_of(symbol, wanted.kind);
        if (factor == 0)
            return gl_fail(err, -EINVAL, "\"%s\" has a unit, \"%s\", that does not fit here", text,
                           symbol);
        number = number * factor / wanted.factor;
    }
    *value = (double)number;
    return isfinite(*value) ? 0 : gl_fail(err, -ERANGE, "\"%s\" is too large", text);
}

gl_quantity_text gl_quantity_format(double value, const char *symbol)
{
    static const char *const prefixes[] = {"", "k", "M", "G", "T"};
    size_t step = 0;
    for (; fabs(value) >= 999.5 && step + 1 < GL_COUNT(prefixes); step++)
        value /= 1000;
    gl_quantity_text out;
    snprintf(out.text, sizeof out.text, "%.3g %s%s", value, prefixes[step], symbol);
    return out;
}
