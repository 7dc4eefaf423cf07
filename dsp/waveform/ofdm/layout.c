#include "dsp/waveform/ofdm/layout.h"

#include "base/maths.h"

void gl_ofdm_lay_out(gl_ofdm_layout *layout, const gl_mode *mode)
{
    gl_map_bins(mode->map, mode->guard_bins, &layout->bins);
    /* One bin in 25, and twice as many for the modes that work below the noise. */
    const unsigned n_pilots = GL_CLAMP((layout->bins.count + 12) / 25, 2u, GL_OFDM_MAX_PILOTS / 2u);
    layout->n_pilots = gl_mode_bits_per_cell(mode) < 0.9f ? 2 * n_pilots : n_pilots;
    layout->n_cells = layout->bins.count - layout->n_pilots;
    layout->prefix = gl_prefix_samples(mode->prefix);
    layout->symbol_samples = layout->prefix + GL_BINS;
}

/* Evenly spaced, with an offset that steps by the golden ratio: in 65536ths, 40503. */
void gl_ofdm_pilots_of(gl_ofdm_pilots *pilots, const gl_ofdm_layout *layout, size_t symbol)
{
    const uint32_t spacing = (layout->n_cells << 16) / layout->n_pilots;
    const uint32_t offset = (uint32_t)((uint64_t)(uint16_t)(symbol * 40503) * spacing >> 16);
    const uint32_t signs = (uint32_t)(symbol + 1) * 0x9e3779b1 >> 16;
    for (unsigned i = 0; i < layout->n_pilots; i++) {
        pilots->place[i] = (uint8_t)((offset + i * spacing) >> 16);
        pilots->sign[i] = 1 - 2 * (float)(signs >> i & 1);
    }
}
