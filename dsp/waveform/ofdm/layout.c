#include "dsp/waveform/ofdm/layout.h"

#include "base/maths.h"

void gl_ofdm_lay_out(gl_ofdm_layout *layout, const gl_mode *mode)
{
    gl_map_bins(mode->map, mode->guard_bins, &layout->bins);
    /* One bin in 25, or a multiple; twice as many for the modes that work below the noise. */
    static const unsigned multiples[GL_PILOT_DENSITIES] = {1, 1, 2, 4};
    const unsigned count = layout->bins.count, least = GL_CLAMP((count + 12) / 25, 2u, 8u);
    const unsigned multiple = multiples[mode->pilots] << (gl_mode_bits_per_cell(mode) < 0.9f);
    layout->n_pilots = least * GL_MIN(multiple, GL_OFDM_MAX_PILOTS / 8u);
    layout->n_cells = count - layout->n_pilots;
    layout->n_piloted = mode->pilots == GL_PILOTS_STILL ? layout->n_cells : count;
    layout->prefix = gl_prefix_samples(mode->prefix);
    layout->symbol_samples = layout->prefix + GL_BINS;
    layout->stream = 0;
}

/* Evenly spaced, with an offset that steps by the golden ratio: in 65536ths, 40503. */
void gl_ofdm_pilots_of(gl_ofdm_pilots *pilots, const gl_ofdm_layout *layout, size_t symbol)
{
    const uint32_t spacing = (layout->n_piloted << 16) / layout->n_pilots;
    const uint32_t offset = (uint32_t)((uint64_t)(uint16_t)(symbol * 40503) * spacing >> 16);
    static const float values[] = {1, -1};
    const unsigned n_pilots = layout->n_pilots, n_cells = layout->n_cells;
    const uint32_t scrambler = layout->stream ? 0x85ebca6b : 0x9e3779b1;
    uint32_t signs = ((uint32_t)(symbol + 1) * scrambler >> 16) * 0x10001; /* 16 bits, twice */
    for (unsigned i = 0; i < n_pilots; i++, signs >>= 1) {
        pilots->place[i] = (uint8_t)((offset + i * spacing) >> 16);
        pilots->sign[i] = values[signs & 1];
        pilots->moved_to[i] = (uint8_t)(n_cells + i);
    }
    unsigned n_moved = layout->n_pilots;
    while (n_moved && pilots->place[n_moved - 1] >= layout->n_cells)
        n_moved--;
    pilots->n_moved = n_moved;
    /* Cells pass over the pilots that lie in the row's end. */
    for (unsigned pilot = n_moved; pilot < layout->n_pilots; pilot++)
        for (unsigned i = 0; i < n_moved; i++)
            pilots->moved_to[i] += pilots->moved_to[i] >= pilots->place[pilot];
}

void gl_ofdm_lattice_cover(gl_ofdm_lattice *q, const gl_ofdm_layout *layout, size_t n_symbols)
{
    if (q->n_pilots != layout->n_pilots || q->n_cells != layout->n_cells ||
        q->n_piloted != layout->n_piloted || q->stream != layout->stream)
        q->n_symbols = 0;
    q->n_pilots = layout->n_pilots;
    q->n_cells = layout->n_cells;
    q->n_piloted = layout->n_piloted;
    q->stream = layout->stream;
    for (; q->n_symbols < n_symbols; q->n_symbols++)
        gl_ofdm_pilots_of(&q->of_symbol[q->n_symbols], layout, q->n_symbols);
}
