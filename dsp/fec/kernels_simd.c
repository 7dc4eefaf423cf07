#include "dsp/fec/byte_vectors.h"
#include "dsp/fec/kernels.h"

enum { LANES = GL_BYTE_LANES };

/* How far an iteration has come. */
typedef struct {
    const uint16_t *reads, *writes;
    int8_t *messages;
} cursor;

/* degree is a constant, so the loops over edges unroll and the inputs stay in registers. */
GL_INLINE unsigned update_layer(const gl_ldpc_pass *pass, cursor at, size_t parity_at,
                                const size_t degree)
{
    static const _Alignas(LANES) int8_t no_messages[GL_LDPC_MAX_DEGREE * LANES];
    const size_t z = pass->schedule->code.z;
    const bool first = pass->first;
    const int8_t *channel = pass->channel + parity_at;
    int8_t *parity_messages = parity_at ? pass->parity_messages : NULL;
    int8_t *beliefs = pass->beliefs;
    const gl_vb most = gl_vb_splat(GL_LDPC_MAX_MESSAGE);
    const gl_vb correction = gl_vb_table(gl_ldpc_correction);
    unsigned unsatisfied = 0;

    for (size_t k = 0; k < z; k += LANES, at.reads += degree, at.messages += degree * LANES) {
        const int8_t *old = first ? no_messages : at.messages;
        const gl_vb parity = parity_at ? gl_vb_load(channel + k) : most;
        gl_vb inputs[GL_LDPC_MAX_DEGREE];
        gl_vb least = gl_vb_minu(gl_vb_abs(parity), most), second = most, odd = parity;
#pragma GCC unroll 19
        for (size_t e = 0; e < degree; e++) {
            inputs[e] = gl_vb_sub(gl_vb_load(beliefs + at.reads[e]), gl_vb_load(old + e * LANES));
            const gl_vb size = gl_vb_abs(inputs[e]);
            second = gl_vb_minu(second, gl_vb_maxu(least, size));
            least = gl_vb_minu(least, size);
            odd ^= inputs[e];
        }
        const gl_vb gap = gl_vb_minu(second - least, gl_vb_splat(15));
        const gl_vb to_others = gl_vb_flip(gl_vb_subu(least, gl_vb_look_up(correction, gap)), odd);
        const gl_vb to_weakest = gl_vb_flip(gl_vb_subu(second, gl_vb_splat(2)), odd);
#pragma GCC unroll 19
        for (size_t e = 0; e < degree; e++) {
            const gl_vb reply = gl_vb_if_equal(gl_vb_abs(inputs[e]), least, to_weakest, to_others);
            const gl_vb belief = gl_vb_add(inputs[e], gl_vb_flip(reply, inputs[e]));
            gl_vb_store(beliefs + k + at.writes[e], belief);
            gl_vb_store(at.messages + e * LANES, belief - inputs[e]);
        }
        if (parity_messages) {
            const gl_vb reply = gl_vb_if_equal(gl_vb_abs(parity), least, to_weakest, to_others);
            const gl_vb message = gl_vb_flip(reply, parity);
            memcpy(parity_messages + parity_at + k, &message, z - k < LANES ? z - k : LANES);
        }
        const uint64_t checks = z - k < LANES ? gl_first_lanes(z - k) : UINT64_MAX;
        unsatisfied += (unsigned)__builtin_popcountll(gl_vb_signs(odd) & checks);
    }
#pragma GCC unroll 19
    for (size_t e = 0; e < degree; e++)
        gl_vb_store(beliefs + at.writes[e] + z, gl_vb_load(beliefs + at.writes[e]));
    return unsatisfied;
}

#define EACH_DEGREE(f)                                                                             \
    f(1) f(2) f(3) f(4) f(5) f(6) f(7) f(8) f(9) f(10) f(11) f(12) f(13) f(14) f(15) f(16) f(17)   \
        f(18) f(19)

#define DEFINE_LAYER(degree)                                                                       \
    static unsigned update_layer_##degree(const gl_ldpc_pass *pass, const cursor *at,              \
                                          size_t parity_at)                                        \
    {                                                                                              \
        return update_layer(pass, *at, parity_at, degree);                                         \
    }
EACH_DEGREE(DEFINE_LAYER)

#define NAME_LAYER(degree) [degree] = update_layer_##degree,
static unsigned (*const layer_updates[])(const gl_ldpc_pass *, const cursor *,
                                         size_t) = {EACH_DEGREE(NAME_LAYER)};

static gl_ldpc_unsatisfied iterate(const gl_ldpc_pass *pass)
{
    const gl_ldpc_schedule *s = pass->schedule;
    const size_t n_vectors = (s->code.z + LANES - 1) / LANES;
    cursor at = {s->reads, s->writes, pass->messages};
    gl_ldpc_unsatisfied unsatisfied = {0};
    for (unsigned i = 0; i < s->n_layers; i++) {
        const gl_ldpc_layer layer = s->layers[i];
        const unsigned count = layer_updates[layer.degree](pass, &at, layer.parity);
        unsatisfied.core += layer.parity ? 0 : count;
        unsatisfied.extension += layer.parity ? count : 0;
        at.reads += n_vectors * layer.degree;
        at.writes += layer.degree;
        at.messages += n_vectors * layer.degree * LANES;
    }
    return unsatisfied;
}

#ifdef GL_X86
/* Folds the message, 16 bytes at a time, into 16 bytes that have the same CRC. */
static uint32_t crc_by_folding(const gl_crc *crc, const uint8_t *bytes, size_t n_bytes)
{
    if (n_bytes < 64)
        return gl_crc_compute(crc, bytes, n_bytes);
    const __m128i reversed = _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m128i fold = _mm_loadu_si128((const __m128i *)crc->fold);
    const size_t head = n_bytes % 16;
    uint8_t folded[16] = {0};
    memcpy(folded + 16 - head, bytes, head);
    __m128i sum = _mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)folded), reversed);
    for (size_t i = head; i < n_bytes; i += 16) {
        const __m128i next = _mm_loadu_si128((const __m128i *)(bytes + i));
        sum = _mm_clmulepi64_si128(sum, fold, 0x00) ^ _mm_clmulepi64_si128(sum, fold, 0x11) ^
              _mm_shuffle_epi8(next, reversed);
    }
    _mm_storeu_si128((__m128i *)folded, _mm_shuffle_epi8(sum, reversed));
    return gl_crc_compute(crc, folded, sizeof folded);
}
#endif

GL_INLINE gl_vb reverse_each_eight(gl_vb v)
{
    static const uint8_t order[16] = {7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8};
    return gl_vb_look_up(v, gl_vb_table(order));
}

static void unpack(int8_t *bits, const uint8_t *bytes, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes; i += LANES / 8) {
        uint64_t signs;
        memcpy(&signs, bytes + i, sizeof signs);
        gl_vb_store(bits + 8 * i, reverse_each_eight(gl_vb_from_signs(signs)));
    }
}

static void pack(uint8_t *bytes, const int8_t *soft, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes; i += LANES / 8) {
        const uint64_t signs = gl_vb_signs(reverse_each_eight(gl_vb_load(soft + 8 * i)));
        memcpy(bytes + i, &signs, LANES / 8);
    }
}

static void xor_rows(int8_t *out, const int8_t *const *rows, size_t n_rows, size_t n)
{
    enum { GROUP = 3 };
    size_t k = 0;
    for (; k + (GROUP - 1) * LANES < n; k += GROUP * LANES) {
        gl_vb sums[GROUP] = {0};
        for (size_t i = 0; i < n_rows; i++)
#pragma GCC unroll 3
            for (size_t v = 0; v < GROUP; v++)
                sums[v] ^= gl_vb_load(rows[i] + k + v * LANES);
#pragma GCC unroll 3
        for (size_t v = 0; v < GROUP; v++)
            gl_vb_store(out + k + v * LANES, sums[v]);
    }
    for (; k < n; k += LANES) {
        gl_vb sum = {0};
        for (size_t i = 0; i < n_rows; i++)
            sum ^= gl_vb_load(rows[i] + k);
        gl_vb_store(out + k, sum);
    }
}

GL_INLINE void copy_within(int8_t *out, const int8_t *in, size_t n, gl_vb limit)
{
    for (size_t k = 0; k < n; k += LANES)
        gl_vb_store(out + k, gl_vb_min(gl_vb_max(gl_vb_load(in + k), -limit), limit));
}

static void rotate(int8_t *out, const int8_t *in, size_t n, size_t shift, int8_t limit)
{
    copy_within(out, in + shift, n - shift, gl_vb_splat(limit));
    copy_within(out + n - shift, in, shift, gl_vb_splat(limit));
}

GL_INLINE gl_vb load_first(const int8_t *from, size_t n)
{
    return gl_vb_load(from) & gl_vb_from_signs(gl_first_lanes(n));
}

static void accumulate(int8_t *sum, const int8_t *soft, size_t n)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        gl_vb_store(sum + i, gl_vb_add(gl_vb_load(sum + i), gl_vb_load(soft + i)));
    if (i < n)
        gl_vb_store(sum + i, gl_vb_add(gl_vb_load(sum + i), load_first(soft + i, n - i)));
}

static void set_plane(uint8_t *labels, const int8_t *bits, size_t n, unsigned plane)
{
    const gl_vb weight = gl_vb_splat((int8_t)(1 << plane));
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        gl_vb_store(labels + i, gl_vb_load(labels + i) | (gl_vb_load(bits + i) & weight));
    if (i < n)
        gl_vb_store(labels + i, gl_vb_load(labels + i) | (load_first(bits + i, n - i) & weight));
}

const gl_fec_kernels GL_SIMD(gl_fec_kernels) = {
    .lanes = LANES,
    .iterate = iterate,
#ifdef GL_X86
    .crc = crc_by_folding,
#else
    .crc = gl_crc_compute, /* a Raspberry Pi 4 has no 64-bit carry-less multiply */
#endif
    .unpack = unpack,
    .pack = pack,
    .xor_rows = xor_rows,
    .rotate = rotate,
    .accumulate = accumulate,
    .set_plane = set_plane,
};
