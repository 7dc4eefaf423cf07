#include "dsp/waveform/filterbank/layout.h"

#include <errno.h>

enum { MIN_TRAINING_CELLS = 48 };

static size_t common_factor(size_t a, size_t b)
{
    while (b) {
        const size_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* With no common factor every subcarrier has its turn. With a remainder that is not near either
 * end, the pilots of one row lie well away from those of the last. */
static bool scatters(size_t period, size_t width)
{
    const size_t least = GL_MIN(period, width), rest = GL_MAX(period, width) % least;
    return common_factor(period, width) == 1 && 4 * rest >= least && 4 * rest <= 3 * least;
}

static size_t period_near(size_t wanted, size_t width)
{
    for (size_t step = 0; step <= wanted / 2; step++) {
        if (scatters(wanted - step, width))
            return wanted - step;
        if (scatters(wanted + step, width))
            return wanted + step;
    }
    while (common_factor(wanted, width) > 1)
        wanted++;
    return wanted;
}

/* Modes of a bit a cell or less work where decisions tell nothing, so they get more that is known.
 * Narrow maps get pilots about as often in time as wide ones do. */
static void choose_overheads(gl_fb_layout *layout, const gl_frame_format *format)
{
    const float bits_per_cell =
        (float)gl_modulation_bits(layout->modulation) * gl_code_rate_value(format->mode.code_rate);
    const bool weak = bits_per_cell <= 1;
    const size_t width = layout->width, rows = weak ? 4 : 2;
    layout->training_rows =
        GL_CLAMP(gl_divide_up(MIN_TRAINING_CELLS, width), rows, GL_FB_MAX_TRAINING_ROWS);

    static const size_t by_density[GL_PILOT_DENSITIES] = {31, 20, 12, 8};
    const size_t by_mode = bits_per_cell < 1 ? 12 : weak || layout->modulation == GL_PSK8 ? 20 : 31;
    const size_t widest = GL_MIN(by_mode, by_density[format->mode.pilots]);
    layout->pilot_period = period_near(GL_CLAMP(2 * width, 8, widest), width);
}

void gl_fb_layout_of(gl_fb_layout *layout, const gl_fb_shape *shape, const gl_frame_plan *plan)
{
    const gl_mode *mode = &plan->format.mode;
    gl_fb_runs_in(&layout->runs, shape, mode->map, mode->guard_bins);
    layout->shape = shape;
    layout->width = layout->runs.count;
    layout->modulation = gl_cells_modulation(&plan->format);
    layout->cells = plan->cells;
    layout->first_known = (size_t)plan->stream << 24;
    if (!layout->width)
        return;
    choose_overheads(layout, &plan->format);
    const size_t cells = plan->cells.total;
    const size_t places = cells + (cells - 1) / (layout->pilot_period - 1);
    layout->rows = layout->training_rows + gl_divide_up(places, layout->width);
}

int gl_fb_plan(gl_frame_plan *plan, const gl_fb_shape *shape, gl_error *err)
{
    gl_fb_layout layout;
    gl_fb_layout_of(&layout, shape, plan);
    if (!layout.width)
        return gl_fail(err, -EINVAL, "no %s subcarrier fits the map with a guard of %u bins",
                       gl_waveform_names[plan->format.mode.waveform], plan->format.mode.guard_bins);
    plan->cells.total = gl_fb_cells_before(&layout, layout.rows * layout.width);
    plan->body_samples =
        layout.rows * gl_fb_row_samples(shape) - shape->hop + shape->length - 2 * shape->trim;
    return 0;
}

size_t gl_fb_cells_before(const gl_fb_layout *layout, size_t place)
{
    const size_t beyond = place - GL_MIN(place, layout->training_rows * layout->width);
    return beyond - beyond / layout->pilot_period;
}

size_t gl_fb_next_pilot(const gl_fb_layout *layout, size_t place)
{
    const size_t beyond = place - layout->training_rows * layout->width;
    return place + layout->pilot_period - 1 - beyond % layout->pilot_period;
}
