#include "dsp/fec/byte_vectors.h"
#include "dsp/fec/kernels.h"

enum {
    LANES = GL_BYTE_LANES,
    FEW_EDGES = 5, /* whose inputs and sizes all fit in registers */
};

/* The degrees that get unrolled code of their own: those that payloads commonly give. With
 * sanitizers or emulation that would take minutes to compile. */
/* clang-format off */
#ifdef GL_COMPACT_KERNELS
#define EACH_COMMON_DEGREE(f)
#define UNROLLED
#else
#define EACH_COMMON_DEGREE(f) f(2) f(3) f(4) f(5) f(6) f(7) f(8) f(9) f(10) f(17) f(18) f(19)
#define UNROLLED _Pragma("GCC unroll 19")
#endif
/* clang-format on */

/* How far an iteration has come. */
typedef struct {
    const uint16_t *reads, *writes;
    int8_t *messages, *parity_messages;
} cursor;

GL_INLINE gl_vb correction(gl_vb x)
{
    return gl_vb_look_up(gl_vb_table(gl_ldpc_correction), gl_vb_minu(x, gl_vb_splat(15)));
}

GL_INLINE gl_vb combine(gl_vb a, gl_vb b)
{
    const gl_vb low = gl_vb_minu(a, b), high = gl_vb_maxu(a, b);
    return gl_vb_subu(low + correction((gl_vb)((gl_vub)a + (gl_vub)b)),
                      correction((gl_vb)((gl_vub)high - (gl_vub)low)));
}

/* What a vector of checks has heard. Sizes are unsigned. */
typedef struct {
    gl_vb least, rest;
    gl_vb odd; /* negative where the inputs do not add up */
} checks;

typedef struct {
    gl_vb least, to_weakest, to_others; /* the last two are for a positive input */
} replies;

GL_INLINE void hear(checks *c, gl_vb input, bool combines)
{
    const gl_vb size = gl_vb_abs(input), stronger = gl_vb_maxu(c->least, size);
    c->rest = combines ? combine(c->rest, stronger) : gl_vb_minu(c->rest, stronger);
    c->least = gl_vb_minu(c->least, size);
    c->odd = gl_vb_opaque(c->odd ^ input);
}

GL_INLINE replies conclude(checks c, gl_ldpc_rule rule)
{
    const bool precise = rule == GL_LDPC_PRECISE;
    const gl_vb offset = gl_vb_splat(GL_LDPC_QUICK_OFFSET);
    return (replies){
        .least = c.least,
        .to_weakest = gl_vb_flip(precise ? c.rest : gl_vb_subu(c.rest, offset), c.odd),
        .to_others =
            gl_vb_flip(precise ? combine(c.least, c.rest) : gl_vb_subu(c.least, offset), c.odd),
    };
}

GL_INLINE gl_vb reply(replies r, gl_vb input)
{
    return gl_vb_flip(gl_vb_if_equal(gl_vb_abs(input), r.least, r.to_weakest, r.to_others), input);
}

/* With a constant degree and rule, the loops over edges unroll and inputs stay in registers. */
GL_INLINE gl_ldpc_progress update_layer(const gl_ldpc_pass *pass, cursor at, size_t parity_at,
                                        const size_t degree, const gl_ldpc_rule rule)
{
    const size_t z = pass->schedule->code.z;
    const int8_t *channel = pass->channel + parity_at;
    int8_t *beliefs = pass->beliefs;
    const gl_vb most = gl_vb_splat(GL_LDPC_MAX_MESSAGE);
    const gl_vb limit = parity_at ? gl_vb_splat(pass->limit) : most;
    unsigned unsatisfied = 0;
    gl_vq confidence = {0}, dissent = {0};

    for (size_t k = 0; k < z; k += LANES, at.reads += degree, at.messages += degree * LANES) {
        const gl_vb parity = parity_at ? gl_vb_load(channel + k) : most;
        checks c = {gl_vb_minu(gl_vb_abs(parity), limit), most, parity};
        gl_vb inputs[GL_LDPC_MAX_DEGREE];
        if (!__builtin_constant_p(degree))
            memset(inputs, 0, sizeof inputs); /* GCC cannot see that both loops stop alike */
        UNROLLED
        for (size_t e = 0; e < degree; e++) {
            inputs[e] = gl_vb_load(beliefs + at.reads[e]);
            if (rule != GL_LDPC_FIRST)
                inputs[e] = gl_vb_sub(inputs[e], gl_vb_load(at.messages + e * LANES));
            hear(&c, inputs[e], rule == GL_LDPC_PRECISE && e > 0);
        }
        const replies r = conclude(c, rule);
        if (!parity_at)
            unsatisfied += gl_vb_count_negative(gl_vb_keep_first(c.odd, z - k));
        if (rule == GL_LDPC_PRECISE) {
            const gl_vb verdict = gl_vb_keep_first(r.to_others, z - k);
            confidence += gl_vb_partial_sums(gl_vb_abs(verdict));
            dissent += gl_vb_partial_sums(gl_vb_max(-verdict, gl_vb_splat(0)));
        }
        UNROLLED
        for (size_t e = 0; e < degree; e++) {
            const gl_vb input = degree > FEW_EDGES ? gl_vb_opaque(inputs[e]) : inputs[e];
            const gl_vb belief = gl_vb_add(input, reply(r, input));
            gl_vb_store(beliefs + k + at.writes[e], belief);
            gl_vb_store(at.messages + e * LANES, (gl_vb)((gl_vub)belief - (gl_vub)input));
        }
        if (at.parity_messages)
            gl_vb_store(at.parity_messages + k,
                        reply(r, gl_vb_clamp(gl_vb_load(channel + k), limit)));
    }
    UNROLLED
    for (size_t e = 0; e < degree; e++)
        gl_vb_store(beliefs + at.writes[e] + z, gl_vb_load(beliefs + at.writes[e]));
    return (gl_ldpc_progress){unsatisfied, (unsigned)gl_vq_sum(confidence),
                              (unsigned)gl_vq_sum(dissent)};
}

static gl_ldpc_progress update_any_layer(const gl_ldpc_pass *pass, const cursor *at,
                                         gl_ldpc_layer layer)
{
    return update_layer(pass, *at, layer.parity, layer.degree, pass->rule);
}

#define DEFINE_LAYER(name, degree, rule)                                                           \
    static gl_ldpc_progress name##_##degree(const gl_ldpc_pass *pass, const cursor *at,            \
                                            size_t parity_at)                                      \
    {                                                                                              \
        return update_layer(pass, *at, parity_at, degree, rule);                                   \
    }
#define DEFINE_LAYERS(degree)                                                                      \
    DEFINE_LAYER(first, degree, GL_LDPC_FIRST)                                                     \
    DEFINE_LAYER(quick, degree, GL_LDPC_QUICK)                                                     \
    DEFINE_LAYER(precise, degree, GL_LDPC_PRECISE)
EACH_COMMON_DEGREE(DEFINE_LAYERS)

typedef gl_ldpc_progress layer_update(const gl_ldpc_pass *pass, const cursor *at, size_t parity_at);

#define NAME_LAYERS(degree) [degree] = {first_##degree, quick_##degree, precise_##degree},
static layer_update *const layer_updates[GL_LDPC_MAX_DEGREE + 1][GL_LDPC_RULES] = {
    {NULL}, EACH_COMMON_DEGREE(NAME_LAYERS)};

static gl_ldpc_progress iterate(const gl_ldpc_pass *pass)
{
    const gl_ldpc_schedule *s = pass->schedule;
    const size_t n_vectors = (s->code.z + LANES - 1) / LANES;
    cursor at = {s->reads, s->writes, pass->messages, NULL};
    gl_ldpc_progress progress = {0};
    for (unsigned i = 0; i < s->n_layers; i++) {
        const gl_ldpc_layer layer = s->layers[i];
        if (pass->parity_messages)
            at.parity_messages = pass->parity_messages + i * GL_LDPC_MAX_Z;
        layer_update *update = layer_updates[layer.degree][pass->rule];
        gl_ldpc_progress_add(&progress, update ? update(pass, &at, layer.parity)
                                               : update_any_layer(pass, &at, layer));
        at.reads += n_vectors * layer.degree;
        at.writes += layer.degree;
        at.messages += n_vectors * layer.degree * LANES;
    }
    return progress;
}

#ifdef __PCLMUL__
GL_INLINE __m128i load_reversed(const uint8_t *bytes)
{
    const __m128i reversed = _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    return _mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)bytes), reversed);
}

/* As far as the CRC can tell, moves x on by the distance that the two powers are for. */
GL_INLINE __m128i folded(__m128i x, const uint64_t powers[2])
{
    const __m128i by = _mm_loadu_si128((const __m128i *)powers);
    return _mm_clmulepi64_si128(x, by, 0x00) ^ _mm_clmulepi64_si128(x, by, 0x11);
}

/* x times x^24 is narrowed to 88 bits and to 64, and Barrett's reduction gives its remainder. */
GL_INLINE uint32_t crc_of_16_bytes(const gl_crc *crc, __m128i x)
{
    const __m128i narrow = _mm_loadu_si128((const __m128i *)crc->narrow);
    const __m128i barrett = _mm_loadu_si128((const __m128i *)crc->barrett);
    x = _mm_clmulepi64_si128(x, narrow, 0x01) ^ _mm_slli_si128(_mm_move_epi64(x), 3);
    x = _mm_clmulepi64_si128(x, narrow, 0x11) ^ _mm_move_epi64(x);
    const __m128i quotient =
        _mm_srli_si128(_mm_clmulepi64_si128(_mm_srli_si128(x, 3), barrett, 0x00), 5);
    return (uint32_t)_mm_cvtsi128_si32(x ^ _mm_clmulepi64_si128(quotient, barrett, 0x10)) &
           0xffffff;
}

/* Folds the message into 16 bytes that have the same CRC, in four chains while it is long. */
static uint32_t crc_by_folding(const gl_crc *crc, const uint8_t *bytes, size_t n_bytes)
{
    size_t i = n_bytes % 16;
    uint8_t head[16] = {0};
    if (i)
        memcpy(head + 16 - i, bytes, i);
    __m128i sum = load_reversed(head);
    if (i + 128 <= n_bytes) {
        __m128i chains[4] = {[3] = sum};
        for (; i + 64 <= n_bytes; i += 64) {
#pragma GCC unroll 4
            for (size_t k = 0; k < 4; k++)
                chains[k] = folded(chains[k], crc->fold_four) ^ load_reversed(bytes + i + 16 * k);
        }
        sum = chains[0];
#pragma GCC unroll 3
        for (size_t k = 1; k < 4; k++)
            sum = folded(sum, crc->fold) ^ chains[k];
    }
    for (; i < n_bytes; i += 16)
        sum = folded(sum, crc->fold) ^ load_reversed(bytes + i);
    return crc_of_16_bytes(crc, sum);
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

static void xor_rows(int8_t *out, const int8_t *base, const uint16_t *offsets, size_t n_rows,
                     size_t n)
{
    enum { GROUP = 3 };
    size_t k = 0;
    for (; k + (GROUP - 1) * LANES < n; k += GROUP * LANES) {
        gl_vb sums[GROUP] = {0};
        for (size_t i = 0; i < n_rows; i++) {
#pragma GCC unroll 3
            for (size_t v = 0; v < GROUP; v++)
                sums[v] ^= gl_vb_load(base + offsets[i] + k + v * LANES);
        }
#pragma GCC unroll 3
        for (size_t v = 0; v < GROUP; v++)
            gl_vb_store(out + k + v * LANES, sums[v]);
    }
    for (; k < n; k += LANES) {
        gl_vb sum = {0};
        for (size_t i = 0; i < n_rows; i++)
            sum ^= gl_vb_load(base + offsets[i] + k);
        gl_vb_store(out + k, sum);
    }
}

GL_INLINE void copy_within(int8_t *out, const int8_t *in, size_t n, gl_vb limit)
{
    for (size_t k = 0; k < n; k += LANES)
        gl_vb_store(out + k, gl_vb_clamp(gl_vb_load(in + k), limit));
}

static void rotate(int8_t *out, const int8_t *in, size_t n, size_t shift, int8_t limit)
{
    copy_within(out, in + shift, n - shift, gl_vb_splat(limit));
    copy_within(out + n - shift, in, shift, gl_vb_splat(limit));
}

static void accumulate(int8_t *sum, const int8_t *soft, size_t n)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        gl_vb_store(sum + i, gl_vb_add(gl_vb_load(sum + i), gl_vb_load(soft + i)));
    if (i < n)
        gl_vb_store(sum + i,
                    gl_vb_add(gl_vb_load(sum + i), gl_vb_keep_first(gl_vb_load(soft + i), n - i)));
}

static void set_plane(uint8_t *labels, const int8_t *bits, size_t n, unsigned plane)
{
    const gl_vb weight = gl_vb_splat((int8_t)(1 << plane));
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        gl_vb_store(labels + i, gl_vb_load(labels + i) | (gl_vb_load(bits + i) & weight));
    if (i < n)
        gl_vb_store(labels + i, gl_vb_load(labels + i) |
                                    (gl_vb_keep_first(gl_vb_load(bits + i), n - i) & weight));
}

const gl_fec_kernels GL_SIMD(gl_fec_kernels) = {
    .lanes = LANES,
    .iterate = iterate,
#ifdef __PCLMUL__
    .crc = crc_by_folding,
#else
    .crc = gl_crc_compute, /* a Core 2 or Raspberry Pi 4 has no 64-bit carry-less multiply */
#endif
    .unpack = unpack,
    .pack = pack,
    .xor_rows = xor_rows,
    .rotate = rotate,
    .accumulate = accumulate,
    .set_plane = set_plane,
};
