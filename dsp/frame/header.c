#include "dsp/frame/header.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/frame/preamble.h"

enum {
    VERSION,
    WAVEFORM,
    MODULATION,
    CODE_RATE,
    PREFIX,
    GUARD,
    REDUNDANCY,
    PAYLOAD,
    PRIORITY,
    TAG,
    OPTIONS,
    PARTS,
    INTERLEAVED,
    PILOTS,
    STREAMS,
    IDENTITY,
    MAP_HIGH,
    MAP_LOW,
    N_FIELDS
};

/* By version. The second's map is the usable sub-bands alone. The first's streams are always 0. */
static const unsigned field_bits[N_FIELDS][GL_AIR_VERSION] = {
    [VERSION] = {3, 3},
    [WAVEFORM] = {3, 2},
    [MODULATION] = {3, 3},
    [CODE_RATE] = {3, 4},
    [PREFIX] = {2, 3},
    [GUARD] = {4, 4},
    [REDUNDANCY] = {2, 2},
    [PAYLOAD] = {15, 16},
    [PRIORITY] = {7, 7},
    [TAG] = {16, GL_PART_TAG_BITS},
    [OPTIONS] = {GL_OPTION_BITS, GL_OPTION_BITS},
    [PARTS] = {0, 6},
    [INTERLEAVED] = {0, 1},
    [PILOTS] = {0, 2},
    [STREAMS] = {2, 2},
    [IDENTITY] = {0, 7},
    [MAP_HIGH] = {32, 18},
    [MAP_LOW] = {32, 32},
};

static unsigned first_subband(unsigned version)
{
    return version == 1 ? 0 : (unsigned)__builtin_ctzll(GL_MAP_USABLE);
}

static unsigned version_of(const gl_frame_format *format)
{
    return format->parts || format->identity ? 2 : gl_mode_air_version(&format->mode);
}

static uint64_t low_bits(uint64_t x, unsigned n_bits)
{
    return x & (((uint64_t)1 << n_bits) - 1);
}

void gl_header_pack(const gl_header *header, uint8_t bytes[GL_HEADER_BYTES])
{
    const gl_frame_format *format = &header->format;
    const gl_mode *mode = &format->mode;
    const unsigned version = version_of(format);
    const gl_map map = mode->map >> first_subband(version);
    const uint64_t fields[N_FIELDS] = {
        [VERSION] = version,
        [WAVEFORM] = mode->waveform,
        [MODULATION] = mode->modulation,
        [CODE_RATE] = mode->code_rate,
        [PREFIX] = mode->prefix,
        [GUARD] = mode->guard_bins,
        [REDUNDANCY] = format->redundancy,
        [PAYLOAD] = format->payload_bytes,
        [PRIORITY] = format->priority_bytes,
        [TAG] = format->tag,
        [OPTIONS] = header->options,
        [PARTS] = format->parts,
        [INTERLEAVED] = format->interleaved,
        [PILOTS] = mode->pilots,
        [STREAMS] = mode->streams,
        [IDENTITY] = format->identity,
        [MAP_HIGH] = map >> 32,
        [MAP_LOW] = map,
    };
    uint64_t pending = 0;
    for (unsigned i = 0, n_pending = 0; i < N_FIELDS; i++) {
        const unsigned n_bits = field_bits[i][version - 1];
        pending = pending << n_bits | low_bits(fields[i], n_bits);
        for (n_pending += n_bits; n_pending >= 8; n_pending -= 8)
            *bytes++ = (uint8_t)(pending >> (n_pending - 8));
    }
}

gl_header_status gl_header_unpack(gl_header *header, const uint8_t bytes[GL_HEADER_BYTES])
{
    const unsigned version = bytes[0] >> (8 - field_bits[VERSION][0]);
    if (version < 1 || version > GL_AIR_VERSION)
        return GL_HEADER_OTHER_VERSION;
    uint32_t fields[N_FIELDS];
    uint64_t pending = 0;
    for (unsigned i = 0, n_pending = 0; i < N_FIELDS; i++) {
        const unsigned n_bits = field_bits[i][version - 1];
        for (; n_pending < n_bits; n_pending += 8)
            pending = pending << 8 | *bytes++;
        n_pending -= n_bits;
        fields[i] = (uint32_t)low_bits(pending >> n_pending, n_bits);
    }
    if (fields[WAVEFORM] >= GL_UNDERLAY || fields[MODULATION] >= GL_MODULATIONS ||
        fields[CODE_RATE] >= GL_CODE_RATES || fields[PREFIX] >= GL_PREFIXES ||
        fields[STREAMS] > GL_TWO_STREAMS)
        return GL_HEADER_INVALID;
    *header = (gl_header){
        .format.mode = {.waveform = (gl_waveform)fields[WAVEFORM],
                        .modulation = (gl_modulation)fields[MODULATION],
                        .code_rate = (gl_code_rate)fields[CODE_RATE],
                        .map = ((gl_map)fields[MAP_HIGH] << 32 | fields[MAP_LOW])
                               << first_subband(version),
                        .guard_bins = fields[GUARD],
                        .prefix = (gl_prefix)fields[PREFIX],
                        .pilots = (gl_pilot_density)fields[PILOTS],
                        .streams = (gl_spatial_streams)fields[STREAMS]},
        .format.payload_bytes = fields[PAYLOAD],
        .format.priority_bytes = fields[PRIORITY],
        .format.redundancy = fields[REDUNDANCY],
        .format.tag = (uint16_t)fields[TAG],
        .format.interleaved = fields[INTERLEAVED],
        .format.parts = fields[PARTS],
        .format.identity = fields[IDENTITY],
        .options = fields[OPTIONS],
    };
    return version == version_of(&header->format) ? GL_HEADER_OK : GL_HEADER_INVALID;
}

enum {
    SLOTS = 200, /* cells a symbol: one for each bin of the usable band */
    FIRST_USABLE_BIN = 28,
    SYMBOLS_PER_ROUND = GL_HEADER_CELLS / SLOTS,
    FIRST_PILOTED_SYMBOL = 2, /* till then the preamble's phase holds */
};

static const uint32_t pilot_signs = 0x96f8dd42; /* equal pilots would add up to a pulse */

gl_fec_format gl_header_code(size_t n_cells)
{
    return (gl_fec_format){GL_HEADER_BYTES, 0.2f, 2 * n_cells, 1, 0};
}

size_t gl_header_cells(unsigned n_symbols)
{
    return GL_MIN(n_symbols, (unsigned)SYMBOLS_PER_ROUND) * SLOTS;
}

unsigned gl_header_next_length(unsigned n_symbols)
{
    if (n_symbols < 4)
        return n_symbols + 1;
    return n_symbols % 3 ? n_symbols / 2 * 3 : n_symbols / 3 * 4;
}

/* The hundredth keeps a whole quotient from being rounded down, on any CPU. A faint mode's header
 * has more to spare, for it is read with a poor estimate of the channel. Cells that a
 * map punctures at random are worth less than the code's own first cells, hence the margin. */
unsigned gl_header_symbols(const gl_mode *mode, const gl_bins *bins)
{
    const float bits = gl_mode_is_faint(mode) ? 500 : 380;
    const unsigned matching = (unsigned)(bits / gl_mode_bits_per_cell(mode) + 0.01f);
    const unsigned n_bins = GL_MIN(bins->count, (unsigned)SLOTS);
    const bool punctured = n_bins < 190 || (mode->map & GL_MAP_USABLE) != GL_MAP_USABLE;
    const unsigned least = mode->prefix == GL_PREFIX_LONGEST ? 760 : 190; /* echoes blur a header */
    const unsigned cells = GL_MAX(matching, least) + (punctured ? 50 : 0);
    unsigned n_symbols = 1;
    while (n_symbols * n_bins < cells && n_symbols < GL_MAX_HEADER_SYMBOLS)
        n_symbols = gl_header_next_length(n_symbols);
    return n_symbols;
}

/* The stride spreads any run of bins evenly over the code, and each round moves every bin on to
 * cells that its neighbours have not sent yet. */
static uint16_t cell_of(unsigned symbol, unsigned bin)
{
    if (symbol >= FIRST_PILOTED_SYMBOL && (bin + 3 * symbol) % 8 == 0)
        return GL_HEADER_PILOT + (pilot_signs >> (bin / 8 + symbol) % 32 & 1);
    const unsigned place = bin + SLOTS - FIRST_USABLE_BIN + symbol / SYMBOLS_PER_ROUND * 77;
    return (uint16_t)(symbol % SYMBOLS_PER_ROUND * SLOTS + place * 123 % SLOTS);
}

gl_header_coder *gl_header_coder_create(gl_error *err)
{
    gl_header_coder *q = GL_NEW(gl_header_coder, 1);
    if (q)
        q->encoder = gl_fec_encoder_create(GL_HEADER_BYTES, err);
    if (!q || !q->encoder) {
        gl_header_coder_destroy(q);
        return gl_no_memory(err, "the header coder");
    }
    for (unsigned symbol = 0; symbol < GL_MAX_HEADER_SYMBOLS; symbol++)
        for (unsigned bin = 0; bin < GL_BINS; bin++)
            q->cell[symbol][bin] = cell_of(symbol, bin);
    q->cells[GL_HEADER_PILOT] = 1;
    q->cells[GL_HEADER_PILOT + 1] = -1;
    return q;
}

void gl_header_coder_destroy(gl_header_coder *q)
{
    if (!q)
        return;
    gl_fec_encoder_destroy(q->encoder);
    gl_free(q);
}

void gl_header_encode(gl_header_coder *q, const uint8_t bytes[GL_HEADER_BYTES], unsigned n_symbols)
{
    uint8_t bits[2 * GL_HEADER_CELLS + 64], labels[GL_HEADER_CELLS];
    const size_t n_cells = gl_header_cells(n_symbols);
    const gl_fec_format code = gl_header_code(n_cells);
    gl_fec_encode(q->encoder, &code, bytes, bits);
    for (size_t i = 0; i < n_cells; i++)
        labels[i] = (uint8_t)(bits[2 * i] | bits[2 * i + 1] << 1);
    gl_constellation_map(GL_QPSK, q->cells, labels, n_cells);
}

void gl_header_symbol(const gl_header_coder *q, unsigned symbol, const gl_bins *bins,
                      float complex out[GL_BINS])
{
    for (unsigned i = 0; i < bins->count; i++) {
        const unsigned bin = bins->bin[i];
        memcpy(&out[bin], &q->cells[q->cell[symbol][bin]], sizeof *out);
    }
}
