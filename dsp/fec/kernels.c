#include "dsp/fec/kernels.h"

#include <stdlib.h>
#include <string.h>

#include "base/maths.h"

enum { LANES = GL_LDPC_MIN_LANES };

const uint8_t gl_ldpc_correction[16] = {3, 2, 2, 2, 1, 1, 1, 1, 1};

static int8_t saturate(int x)
{
    return (int8_t)GL_CLAMP(x, INT8_MIN, INT8_MAX);
}

static int combine(int a, int b)
{
    const int size = GL_MIN(a, b) + gl_ldpc_correction[GL_MIN(a + b, 15)] -
                     gl_ldpc_correction[GL_MIN(abs(a - b), 15)];
    return GL_MAX(size, 0);
}

/* Updates check k of layer `index`. */
static gl_ldpc_progress update_check(const gl_ldpc_pass *pass, unsigned index,
                                     const uint16_t *reads, const uint16_t *writes,
                                     int8_t *messages, unsigned k)
{
    const gl_ldpc_layer layer = pass->schedule->layers[index];
    const bool precise = pass->rule == GL_LDPC_PRECISE;
    const unsigned lane = k % LANES;
    const int parity = layer.parity
                           ? GL_CLAMP(pass->channel[layer.parity + k], -pass->limit, pass->limit)
                           : GL_LDPC_MAX_MESSAGE;
    int8_t inputs[GL_LDPC_MAX_DEGREE];
    int least = abs(parity), rest = GL_LDPC_MAX_MESSAGE;
    bool odd = parity < 0;
    for (unsigned e = 0; e < layer.degree; e++) {
        const int old = pass->rule == GL_LDPC_FIRST ? 0 : messages[e * LANES + lane];
        inputs[e] = saturate(pass->beliefs[reads[e] + lane] - old);
        const int size = abs(inputs[e]);
        const int stronger = GL_MAX(least, size);
        rest = precise && e > 0 ? combine(rest, stronger) : GL_MIN(rest, stronger);
        least = GL_MIN(least, size);
        odd ^= inputs[e] < 0;
    }
    const int to_weakest = precise ? rest : GL_MAX(0, rest - GL_LDPC_QUICK_OFFSET);
    const int to_others = precise ? combine(least, rest) : GL_MAX(0, least - GL_LDPC_QUICK_OFFSET);
    for (unsigned e = 0; e < layer.degree; e++) {
        const int size = abs(inputs[e]) == least ? to_weakest : to_others;
        const int message = odd != (inputs[e] < 0) ? -size : size;
        const int8_t belief = saturate(inputs[e] + message);
        pass->beliefs[writes[e] + k] = belief;
        /* Only what a full belief let in: taking back more would wear it down. */
        messages[e * LANES + lane] = (int8_t)(belief - inputs[e]);
    }
    if (layer.parity && pass->parity_messages) {
        const int size = abs(parity) == least ? to_weakest : to_others;
        pass->parity_messages[index * GL_LDPC_MAX_Z + k] =
            (int8_t)(odd != (parity < 0) ? -size : size);
    }
    const unsigned confidence = precise ? to_others : 0;
    return (gl_ldpc_progress){odd && !layer.parity, confidence, odd ? confidence : 0};
}

static gl_ldpc_progress iterate(const gl_ldpc_pass *pass)
{
    const gl_ldpc_schedule *s = pass->schedule;
    const unsigned z = s->code.z;
    const uint16_t *reads = s->reads, *writes = s->writes;
    int8_t *messages = pass->messages;
    gl_ldpc_progress progress = {0};
    for (unsigned i = 0; i < s->n_layers; i++) {
        const gl_ldpc_layer layer = s->layers[i];
        for (unsigned start = 0; start < z; start += LANES) {
            for (unsigned k = start; k < GL_MIN(z, start + LANES); k++)
                gl_ldpc_progress_add(&progress, update_check(pass, i, reads, writes, messages, k));
            reads += layer.degree;
            messages += layer.degree * LANES;
        }
        for (unsigned e = 0; e < layer.degree; e++, writes++)
            memmove(pass->beliefs + *writes + z, pass->beliefs + *writes, LANES);
    }
    return progress;
}

static void unpack(int8_t *bits, const uint8_t *bytes, size_t n_bytes)
{
    for (size_t i = 0; i < 8 * n_bytes; i++)
        bits[i] = bytes[i / 8] << i % 8 & 0x80 ? -1 : 0;
}

static void pack(uint8_t *bytes, const int8_t *soft, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes; i++) {
        unsigned byte = 0;
        for (size_t bit = 0; bit < 8; bit++)
            byte = byte << 1 | (soft[8 * i + bit] < 0);
        bytes[i] = (uint8_t)byte;
    }
}

static void xor_rows(int8_t *out, const int8_t *base, const uint16_t *offsets, size_t n_rows,
                     size_t n)
{
    for (size_t k = 0; k < n; k++) {
        int sum = 0;
        for (size_t i = 0; i < n_rows; i++)
            sum ^= base[offsets[i] + k];
        out[k] = (int8_t)sum;
    }
}

static void rotate(int8_t *out, const int8_t *in, size_t n, size_t shift, int8_t limit)
{
    for (size_t k = 0; k < n; k++) {
        const int8_t value = in[k + shift < n ? k + shift : k + shift - n];
        out[k] = (int8_t)GL_CLAMP(value, -limit, limit);
    }
}

static void accumulate(int8_t *sum, const int8_t *soft, size_t n)
{
    for (size_t i = 0; i < n; i++)
        sum[i] = saturate(sum[i] + soft[i]);
}

static void set_plane(uint8_t *labels, const int8_t *bits, size_t n, unsigned plane)
{
    for (size_t i = 0; i < n; i++)
        labels[i] |= bits[i] & 1 << plane;
}

const gl_fec_kernels gl_fec_kernels_c = {
    .lanes = LANES,
    .iterate = iterate,
    .crc = gl_crc_compute,
    .unpack = unpack,
    .pack = pack,
    .xor_rows = xor_rows,
    .rotate = rotate,
    .accumulate = accumulate,
    .set_plane = set_plane,
};

const gl_fec_kernels *gl_fec_kernels_best(void)
{
    const gl_cpu_level level = gl_cpu_best();
    return GL_PICK_KERNELS(gl_fec_kernels, level);
}
