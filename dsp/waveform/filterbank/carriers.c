#include "dsp/waveform/filterbank/carriers.h"

#include <string.h>

const char *const gl_fb_angle_names[] = {"zero", "pi", "mixed", NULL};

void gl_fb_runs_in(gl_fb_runs *runs, const gl_fb_shape *shape, gl_map map, unsigned guard_bins)
{
    gl_run bands[GL_SUBBANDS / 2];
    const size_t n_bands = gl_map_runs(map, bands);
    /* In bins above the lower edge of sub-band 0. */
    const int spacing = (int)(GL_BINS / (2 * shape->half));
    const int lowest_centre = (int)((spacing + 1) / 2.0f + shape->shift_bins);
    const int margin = (int)(shape->reach_bins + guard_bins);

    runs->count = runs->n_runs = 0;
    for (size_t i = 0; i < n_bands; i++) {
        const int low = (int)(bands[i].first * GL_BINS_PER_SUBBAND) - lowest_centre;
        const int high = low + (int)(bands[i].count * GL_BINS_PER_SUBBAND);
        const int first = (low + margin + spacing - 1) / spacing;
        if (first * spacing > high - margin)
            continue;
        const unsigned count = (unsigned)((high - margin) / spacing - first + 1);
        runs->run[runs->n_runs++] = (gl_run){(unsigned)first, count};
        runs->count += count;
    }
}

bool gl_fb_runs_equal(const gl_fb_runs *a, const gl_fb_runs *b)
{
    return a->n_runs == b->n_runs && memcmp(a->run, b->run, a->n_runs * sizeof *a->run) == 0;
}

bool gl_fb_angle_is_pi(gl_fb_angles angles, int i)
{
    const unsigned outward = (unsigned)(i < 0 ? -1 - i : i);
    /* The Rudin-Shapiro sequence, with which equal symbols on all subcarriers make no peak. */
    if (angles == GL_FB_ANGLES_MIXED)
        return __builtin_parity(outward & outward >> 1);
    return angles == GL_FB_ANGLES_PI;
}

void gl_fb_carriers_init(gl_fb_carriers *carriers, const gl_fb_shape *shape, const gl_fb_runs *runs,
                         gl_fb_angles angles)
{
    memset(carriers, 0, sizeof *carriers);
    carriers->runs = *runs;
    carriers->angles = angles;
    const float spacing = 0.5f / (float)shape->half;
    size_t at = 0;
    for (unsigned r = 0; r < runs->n_runs; r++)
        for (unsigned k = 0; k < runs->run[r].count; k++, at++) {
            const int i = (int)(runs->run[r].first + k) - (int)shape->half;
            carriers->frequency[at] = ((float)i + 0.5f) * spacing;
            carriers->sign[at] = gl_fb_angle_is_pi(angles, i) ? -1 : 1;
        }
}
