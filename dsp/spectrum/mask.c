#include "dsp/spectrum/mask.h"

#include <errno.h>
#include <stdbool.h>

#include "base/maths.h"

#define LOWEST_DBR (-120.0)

const char *const gl_mask_names[] = {"none",   "wifi-5mhz", "wifi-10mhz", "wifi-20mhz",
                                     "dsrc-c", "dsrc-d",    NULL};

gl_mask gl_mask_preset(unsigned index)
{
    /* IEEE 802.11's masks for OFDM channels, and for its 10 MHz power classes C and D. */
    static const gl_mask presets[] = {
        {0},
        {4, {{2.25e6, 0}, {2.75e6, -20}, {5e6, -28}, {7.5e6, -40}}},
        {4, {{4.5e6, 0}, {5.5e6, -20}, {10e6, -28}, {15e6, -40}}},
        {4, {{9e6, 0}, {11e6, -20}, {20e6, -28}, {30e6, -40}}},
        {5, {{4.5e6, 0}, {5e6, -26}, {5.5e6, -32}, {10e6, -40}, {15e6, -50}}},
        {5, {{4.5e6, 0}, {5e6, -35}, {5.5e6, -45}, {10e6, -55}, {15e6, -65}}},
    };
    return presets[index];
}

const char *gl_mask_name(const gl_mask *mask)
{
    for (unsigned index = 0; gl_mask_names[index]; index++) {
        const gl_mask preset = gl_mask_preset(index);
        bool same = preset.n_points == mask->n_points;
        for (size_t i = 0; same && i < preset.n_points; i++)
            same = preset.point[i].offset_hz == mask->point[i].offset_hz &&
                   preset.point[i].level_dbr == mask->point[i].level_dbr;
        if (same)
            return gl_mask_names[index];
    }
    return NULL;
}

int gl_mask_check(const gl_mask *mask, gl_error *err)
{
    if (mask->n_points > GL_MAX_MASK_POINTS)
        return gl_fail(err, -EINVAL, "a mask has at most %d points", GL_MAX_MASK_POINTS);
    for (size_t i = 0; i < mask->n_points; i++) {
        const gl_mask_point p = mask->point[i];
        if (!(p.level_dbr >= LOWEST_DBR && p.level_dbr <= 0))
            return gl_fail(err, -EINVAL, "mask point %zu: level %g dBr must be from %g to 0", i + 1,
                           p.level_dbr, LOWEST_DBR);
        if (!isfinite(p.offset_hz) || (i && p.offset_hz <= mask->point[i - 1].offset_hz))
            return gl_fail(err, -EINVAL,
                           "mask point %zu: offset %g Hz must be above the one before", i + 1,
                           p.offset_hz);
    }
    return 0;
}

double gl_mask_level_dbr(const gl_mask *mask, double offset_hz)
{
    if (!mask->n_points)
        return 0;
    const gl_mask_point *p = mask->point;
    if (p[0].offset_hz >= 0)
        offset_hz = fabs(offset_hz);
    if (offset_hz <= p[0].offset_hz)
        return p[0].level_dbr;
    for (size_t i = 1; i < mask->n_points; i++)
        if (offset_hz < p[i].offset_hz)
            return p[i - 1].level_dbr + (p[i].level_dbr - p[i - 1].level_dbr) *
                                            (offset_hz - p[i - 1].offset_hz) /
                                            (p[i].offset_hz - p[i - 1].offset_hz);
    return p[mask->n_points - 1].level_dbr;
}
