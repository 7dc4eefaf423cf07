#include "tests/support/check.h"

#include "base/maths.h"

void check_range_at(double value, double low, double high, const char *what, const char *file,
                    int line)
{
    if (value >= low && value <= high)
        return;
    print_error("%s is %g, outside [%g, %g]\n", what, value, low, high);
    _fail(file, line);
}

double error_db(const float complex *got, const float complex *want, size_t n)
{
    double error = 1e-30, energy = 1e-30;
    for (size_t i = 0; i < n; i++) {
        error += gl_power(got[i] - want[i]);
        energy += gl_power(want[i]);
    }
    return gl_to_db(error / energy);
}
