#include "dsp/waveform/sc/layout.h"

#include <assert.h>
#include <errno.h>
#include <string.h>

enum {
    SYMBOLS_PER_PILOT = 24,
    FEWEST_PILOTS = 2,
    /* A payload this short is one code block, whose cells fall in importance from first to last. */
    ONE_CODE_BLOCK_BYTES = 464,
    /* Signalling by code: the fewest chips a cell, and its power over the payload's once they are
     * added up. */
    FEWEST_CHIPS = 32,
    DESPREAD_POWER = 4,
};

static size_t cells_per_block(const gl_sc_stream *stream)
{
    assert(stream->size > stream->n_pilots);
    return stream->size - stream->n_pilots;
}

static float energy(const gl_sc_stream *stream)
{
    return (float)gl_edit_energy(&stream->options, stream->size);
}

/* Takes the largest block that the bins have room for. */
static void take_bins(gl_sc_stream *stream, unsigned first_bin, unsigned n_bins, bool pilots)
{
    const double kept = 1 - gl_sc_saved_fraction(&stream->options);
    unsigned size = gl_dft_size_within((unsigned)((n_bins + 1) / kept));
    while (gl_edit_slots(&stream->options, size) > n_bins)
        size = gl_dft_size_within(size - 1);
    stream->first_bin = first_bin;
    stream->n_bins = n_bins;
    stream->size = size;
    stream->n_pilots =
        pilots ? GL_CLAMP(size / SYMBOLS_PER_PILOT, FEWEST_PILOTS, GL_SC_MAX_PILOTS) : 0;
}

static size_t blocks_for(const gl_sc_stream *stream)
{
    return gl_divide_up(stream->n_cells, cells_per_block(stream));
}

static void share_by_time(gl_sc_layout *layout, gl_prefix prefix)
{
    gl_sc_stream *signalling = &layout->signalling;
    take_bins(signalling, 0, layout->bins.count, true);
    signalling->repeated = gl_prefix_samples(prefix);
    signalling->n_blocks = blocks_for(signalling);
    signalling->gain = sqrtf(layout->bins.count / energy(signalling));
    layout->payload.first_sample = signalling->n_blocks * gl_sc_block_samples(signalling);
}

/* The signalling takes the fewest bins that will do, at the bottom, and never more than half. */
static void share_by_frequency(gl_sc_layout *layout)
{
    gl_sc_stream *payload = &layout->payload, *signalling = &layout->signalling;
    const unsigned n_bins = layout->bins.count;
    for (unsigned own = 1; own <= n_bins / 2; own++) {
        take_bins(signalling, 0, own, false);
        take_bins(payload, own, n_bins - own, true);
        if (blocks_for(signalling) <= blocks_for(payload))
            break;
    }
    payload->n_blocks = signalling->n_blocks = GL_MAX(blocks_for(payload), blocks_for(signalling));
    payload->gain = signalling->gain = sqrtf(n_bins / (energy(payload) + energy(signalling)));
}

static void share_by_code(gl_sc_layout *layout)
{
    gl_sc_stream *payload = &layout->payload, *signalling = &layout->signalling;
    take_bins(signalling, 0, layout->bins.count, false);
    const size_t fewest = gl_divide_up(signalling->n_cells * FEWEST_CHIPS, signalling->size);
    payload->n_blocks = signalling->n_blocks = GL_MAX(payload->n_blocks, fewest);
    const float chips = (float)(signalling->n_blocks * signalling->size) / signalling->n_cells;
    const float ratio = DESPREAD_POWER / chips;
    payload->gain /= sqrtf(1 + ratio);
    signalling->gain = sqrtf(layout->bins.count / energy(signalling) * ratio / (1 + ratio));
}

int gl_sc_lay_out(gl_sc_layout *layout, const gl_frame_format *format, gl_error *err)
{
    const gl_mode *mode = &format->mode;
    gl_sc_options options;
    if (!gl_sc_options_unpack(&options, gl_sc_options_pack(&mode->sc)))
        return gl_fail(err, -EINVAL, "the sc options are not valid");
    options.rotated &= gl_cells_modulation(format) == GL_BPSK;
    gl_map_bins(mode->map, mode->guard_bins, &layout->bins);
    if (layout->bins.count < GL_MIN_FRAME_BINS)
        return gl_fail(err, -EINVAL, "sc needs at least %d bins, and the map has %u",
                       GL_MIN_FRAME_BINS, layout->bins.count);

    /* A field that is alone has nothing to share the air with. */
    layout->way =
        format->payload_bytes && format->priority_bytes ? options.signalling : GL_SIGNALLING_INLINE;
    const gl_cell_counts cells = gl_cells_needed(format);
    const size_t apart = layout->way == GL_SIGNALLING_INLINE ? 0 : cells.priority;
    const unsigned repeated = gl_prefix_samples(mode->prefix);
    gl_sc_stream *payload = &layout->payload;
    *payload = (gl_sc_stream){.options = options,
                              .repeated = repeated,
                              .first_cell = apart,
                              .n_cells = cells.total - apart};
    layout->signalling = (gl_sc_stream){.options = {.placement = options.placement,
                                                    .echo_samples = options.echo_samples,
                                                    .suffix = options.suffix},
                                        .repeated = repeated,
                                        .n_cells = apart};
    take_bins(payload, 0, layout->bins.count, true);
    payload->n_blocks = blocks_for(payload);
    payload->gain = sqrtf(layout->bins.count / energy(payload));

    if (layout->way == GL_SIGNALLING_TIME)
        share_by_time(layout, (gl_prefix)options.signalling_prefix);
    else if (layout->way == GL_SIGNALLING_FREQUENCY)
        share_by_frequency(layout);
    else if (layout->way == GL_SIGNALLING_CODE)
        share_by_code(layout);

    payload->n_cells = payload->n_blocks * cells_per_block(payload);
    const bool deal_all =
        format->payload_bytes <= ONE_CODE_BLOCK_BYTES || gl_sc_saved_fraction(&options) > 0;
    payload->n_dealt = deal_all ? payload->n_cells : cells.priority - apart;
    layout->body_samples = payload->first_sample + payload->n_blocks * gl_sc_block_samples(payload);
    if (apart + payload->n_cells > GL_MAX_FRAME_CELLS ||
        layout->body_samples > GL_MAX_FRAME_SAMPLES)
        return gl_fail(err, -EMSGSIZE,
                       "%zu bytes on %u bins make too long an sc frame: send fewer in each",
                       format->payload_bytes, layout->bins.count);
    return 0;
}

void gl_sc_blocks_make(gl_sc_blocks *q, const gl_sc_stream *stream, const gl_bins *bins,
                       const gl_dft_bank *bank)
{
    q->stream = *stream;
    gl_converter_lossless(&q->converter, bank, stream->size, &stream->options);
    gl_converter_place(&q->converter, bins->bin + stream->first_bin, stream->n_bins);
    gl_sc_rank(&q->ranking, &stream->options, stream->size, stream->n_pilots, stream->repeated);
}

gl_sc_share gl_sc_share_of(const gl_sc_stream *stream, size_t block)
{
    const size_t each = stream->n_dealt / stream->n_blocks,
                 odd = stream->n_dealt % stream->n_blocks;
    const size_t dealt_before = block * each + GL_MIN(block, odd);
    return (gl_sc_share){
        .n_dealt = each + (block < odd),
        .first_dealt = stream->first_cell + block,
        .first_filled =
            stream->first_cell + stream->n_dealt + block * cells_per_block(stream) - dealt_before,
    };
}

static void add_pilots(const gl_sc_ranking *ranking, size_t block, float complex *symbols)
{
    for (unsigned i = 0; i < ranking->n_pilots; i++)
        symbols[ranking->pilot[i]] = gl_sc_pilot(block, i);
}

void gl_sc_rotate(const gl_sc_blocks *q, float complex *symbols, float complex j)
{
    if (!q->stream.options.rotated)
        return;
    for (size_t rank = 0; rank < q->ranking.n_cells; rank++)
        symbols[q->ranking.position[rank]] *= q->ranking.position[rank] % 2 ? j : 1;
}

void gl_sc_payload_symbols(const gl_sc_blocks *q, size_t block, float complex *symbols,
                           const float complex *cells)
{
    const gl_sc_share share = gl_sc_share_of(&q->stream, block);
    const uint16_t *position = q->ranking.position;
    for (size_t rank = 0; rank < share.n_dealt; rank++)
        symbols[position[rank]] = cells[share.first_dealt + rank * q->stream.n_blocks];
    const float complex *next = cells + share.first_filled;
#pragma GCC unroll 4
    for (size_t rank = share.n_dealt; rank < q->ranking.n_cells; rank++)
        memcpy(&symbols[position[rank]], next++, sizeof *next); /* one move */
    add_pilots(&q->ranking, block, symbols);
    gl_sc_rotate(q, symbols, I);
}

void gl_sc_signalling_symbols(const gl_sc_blocks *q, size_t block, float complex *symbols,
                              const float complex *cells)
{
    for (size_t rank = 0; rank < q->ranking.n_cells; rank++) {
        const uint32_t chip = (uint32_t)(rank * q->stream.n_blocks + block);
        symbols[q->ranking.position[rank]] = gl_sc_chip(chip) * cells[chip % q->stream.n_cells];
    }
    add_pilots(&q->ranking, block, symbols);
}
