/* Where training, pilots and cells lie in a body.
 *
 * A body is rows of one cell on each subcarrier, and its places are counted along the rows. The
 * first rows are training. In the rest, the last of every `pilot_period` places is a pilot. */
#pragma once

#include "dsp/waveform/filterbank/carriers.h"
#include "dsp/waveform/waveform.h"

enum { GL_FB_MAX_TRAINING_ROWS = 12 };

typedef struct {
    const gl_fb_shape *shape;
    gl_fb_runs runs;
    size_t width; /* subcarriers */
    size_t training_rows, rows;
    size_t pilot_period;
    size_t first_known; /* added to a place for gl_fb_known: it tells streams apart */
    gl_modulation modulation;
    gl_cell_counts cells;
} gl_fb_layout;

/* The `plan` of gl_waveform_ops. */
int gl_fb_plan(gl_frame_plan *plan, const gl_fb_shape *shape, gl_error *err);

/* For a plan that gl_fb_plan has accepted. */
void gl_fb_layout_of(gl_fb_layout *layout, const gl_fb_shape *shape, const gl_frame_plan *plan);

/* The cells that come before a place. */
size_t gl_fb_cells_before(const gl_fb_layout *layout, size_t place);

/* The first pilot at or after a place beyond the training. */
size_t gl_fb_next_pilot(const gl_fb_layout *layout, size_t place);

/* The QPSK point that training or a pilot has at a place. */
static inline float complex gl_fb_known(size_t place)
{
    static const float axis[] = {(float)M_SQRT1_2, (float)-M_SQRT1_2};
    uint32_t hash = ((uint32_t)place + 1) * 0x9e3779b1u;
    hash = (hash ^ hash >> 15) * 0x85ebca6bu;
    return gl_complex(axis[hash >> 31], axis[hash >> 30 & 1]);
}

/* What a cell is multiplied by on the air. BPSK is turned onto QPSK's points, so that both axes
 * carry power and the receiver can treat it alike; other cells stay as they are. */
static inline float complex gl_fb_cell_turn(const gl_fb_layout *layout, size_t cell)
{
    return layout->modulation == GL_BPSK && cell >= layout->cells.priority ? gl_fb_known(cell) : 1;
}
