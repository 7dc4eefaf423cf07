/* The ofdm waveform's entry in the table, and its transmitter. */
#include <errno.h>

#include "base/maths.h"
#include "dsp/waveform/ofdm/layout.h"
#include "dsp/waveform/ofdm/receiver.h"

/* The first bit of each field. `quiets` lies under a leading 1 that gives the series' length. */
enum { QUIETS = 0, OTHERS = 7, OTHER_PARTS = 13, GAP = 19 };

static uint32_t pack_options(const gl_frame_format *format)
{
    const gl_ofdm_series *series = &format->series;
    const gl_shaping *shaping = &format->mode.shaping;
    const uint32_t gap = (uint32_t)(gl_shaping_tail(shaping) + gl_shaping_lead(shaping));
    if (!series->n_frames)
        return 0;
    return (1U << series->n_frames | series->quiets) << QUIETS | series->others << OTHERS |
           series->other_parts << OTHER_PARTS | gap << GAP;
}

static bool unpack_options(gl_frame_format *format, uint32_t bits)
{
    const uint32_t quiets = bits % (1U << OTHERS);
    const unsigned n_frames = 31 - (unsigned)__builtin_clz(quiets | 1);
    format->series =
        (gl_ofdm_series){n_frames, quiets % (1U << n_frames), bits % (1U << OTHER_PARTS) >> OTHERS,
                         bits % (1U << GAP) >> OTHER_PARTS, bits >> GAP};
    return !bits || n_frames;
}

static int plan_body(gl_frame_plan *plan, gl_error *err)
{
    gl_ofdm_layout layout;
    gl_ofdm_lay_out(&layout, &plan->format.mode);
    const size_t n_symbols = gl_divide_up(plan->cells.total, layout.n_cells);
    if (n_symbols * layout.bins.count > GL_MAX_FRAME_CELLS) /* the receiver keeps the pilots too */
        return gl_fail(err, -EMSGSIZE, "%zu symbols are too many for one frame", n_symbols);
    plan->cells.total = n_symbols * layout.n_cells;
    plan->body_samples = n_symbols * layout.symbol_samples;
    return 0;
}

static void modulate(void *transmitter, const gl_frame_plan *plan, const float complex *cells,
                     gl_modulator *modulator, float complex *body)
{
    (void)transmitter;
    (void)body;
    _Alignas(64) float complex bins[GL_BINS] = {0};
    gl_ofdm_layout layout;
    gl_ofdm_lay_out(&layout, &plan->format.mode);
    layout.stream = plan->stream;
    for (size_t symbol = 0; symbol < plan->cells.total / layout.n_cells; symbol++) {
        const float complex *row = cells + symbol * layout.n_cells;
        gl_spans_scatter(&layout.bins.spans, bins, row);
        gl_ofdm_pilots pilots;
        gl_ofdm_pilots_of(&pilots, &layout, symbol);
        for (unsigned i = 0; i < pilots.n_moved; i++)
            bins[layout.bins.bin[pilots.moved_to[i]]] = row[pilots.place[i]];
        for (unsigned i = 0; i < layout.n_pilots; i++)
            bins[layout.bins.bin[pilots.place[i]]] = pilots.sign[i];
        gl_modulator_symbol(modulator, bins, layout.prefix, 0);
    }
}

const gl_waveform_ops gl_ofdm_ops = {
    .uses_modulator = true,
    .maps_noise = true,
    .pack_options = pack_options,
    .unpack_options = unpack_options,
    .plan = plan_body,
    .modulate = modulate,
    .create_receiver = gl_ofdm_receiver_create,
    .destroy_receiver = gl_ofdm_receiver_destroy,
    .demodulate = gl_ofdm_demodulate,
};
