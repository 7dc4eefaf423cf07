/* cmocka, and the assertions on numbers that it lacks. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <complex.h>
#include <stdlib.h>

#include "base/cpu.h"

/* Unlike cmocka's, it tells the static analyser that a failure does not return. */
#define check(condition, ...)                                                                      \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fail_msg(__VA_ARGS__);                                                                 \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

/* NaN is never in range. */
#define check_range(value, low, high) check_range_at(value, low, high, #value, __FILE__, __LINE__)
#define check_near(value, want, tolerance)                                                         \
    check_range_at(value, (want) - (tolerance), (want) + (tolerance), #value, __FILE__, __LINE__)

void check_range_at(double value, double low, double high, const char *what, const char *file,
                    int line);

/* The energy of got - want over that of want, in dB. */
double error_db(const float complex *got, const float complex *want, size_t n);

#define TEST(name) static void name(__attribute__((unused)) void **state)

#define for_each_cpu_level(level)                                                                  \
    for (gl_cpu_level level = GL_CPU_C; (level) < GL_CPU_LEVELS; (level)++)                        \
        if (gl_cpu_supports(level))
