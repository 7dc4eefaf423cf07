#include "dsp/core/noise_kernels.h"

#include "dsp/core/planes.h"

GL_INLINE gl_vf only(gl_vi mask, gl_vf v)
{
    return (gl_vf)(mask & (gl_vi)v);
}

static void pool(float pooled[GL_SUBBANDS], const float raw[GL_SUBBANDS])
{
    float padded[GL_NOISE_POOL_REACH + GL_SUBBANDS + GL_NOISE_POOL_REACH] = {0};
    memcpy(padded + GL_NOISE_POOL_REACH, raw, GL_SUBBANDS * sizeof *raw);
    for (size_t s = 0; s < GL_SUBBANDS; s += GL_LANES) {
        const gl_vf own = gl_vf_load(raw + s);
        gl_vf sum = {0}, count = {0};
        for (int offset = 0; offset <= 2 * GL_NOISE_POOL_REACH; offset++) {
            const gl_vf other = gl_vf_load(padded + s + offset);
            const gl_vi alike = (other < 3 * own) & (3 * other > own);
            sum += only(alike, other);
            count += only(alike, gl_vf_splat(1));
        }
        gl_vf_store(pooled + s, sum / count);
    }
}

GL_INLINE gl_vi stands_out(gl_vf mean, gl_vf expected, gl_vf n)
{
    const gl_vf excess = mean - expected;
    return excess * gl_vf_abs(excess) * n >
           GL_NOISE_DEVIATIONS * GL_NOISE_DEVIATIONS * expected * expected;
}

/* The lanes of the vector at i that hold bins. */
GL_INLINE gl_vi in_use(const gl_noise *q, size_t i)
{
    return GL_VF_LANES < (float)(int)(q->width - i);
}

static void average(gl_noise *q, const float measured[GL_BINS], const float count[GL_BINS])
{
    for (size_t i = 0; i < q->width; i += GL_LANES) {
        const gl_vf now = gl_vf_max(gl_vf_load(measured + i), gl_vf_splat(GL_NOISE_LEAST_POWER));
        const gl_vf before = gl_vf_load(q->mean + i), n = gl_vf_load(count + i);
        const gl_vi fluke = (now < before) & ((before - now) * n * n < now * (30 * n + 200));
        const gl_vi changed =
            ~fluke & stands_out(gl_vf_max(now, before), gl_vf_min(now, before), n);
        const gl_vf kept =
            only(~changed, gl_vf_min(gl_vf_load(q->count + i), gl_vf_splat(GL_NOISE_MOST_COUNT)));
        const gl_vf fresh = n + 1e-6f;
        gl_vf_store(q->count + i, only(in_use(q, i), kept + fresh));
        gl_vf_store(q->mean + i,
                    only(in_use(q, i), (kept * before + fresh * now) / (kept + fresh)));
    }
}

static float find_floor(const gl_noise *q)
{
    gl_vf roots = {0};
    for (size_t i = 0; i < q->width; i += GL_LANES)
        roots += only(in_use(q, i), 1 / gl_vf_square_root(gl_vf_load(q->mean + i)));
    const float all_roots = gl_vf_sum(roots);
    float floor = (float)(q->width * q->width) / (all_roots * all_roots), before = 0;
    for (int round = 0; round < 3 && floor > 1.1f * before; round++) {
        gl_vf sums = {0}, counts = {0};
        for (size_t i = 0; i < q->width; i += GL_LANES) {
            const gl_vf mean = gl_vf_load(q->mean + i), n = gl_vf_load(q->count + i);
            const gl_vf counted = only(~stands_out(mean, gl_vf_splat(floor), n), n);
            sums += mean * counted;
            counts += counted;
        }
        const float count = gl_vf_sum(counts);
        before = floor;
        floor = count > 0 ? gl_vf_sum(sums) / count : floor;
    }
    return floor;
}

static bool update(gl_noise *q, const float *measured, const float *count)
{
    _Alignas(64) float padded[2][GL_BINS + GL_LANES];
    for (size_t k = 0; k < 2; k++) {
        memcpy(padded[k], k ? count : measured, q->width * sizeof *count);
        gl_vf_store(padded[k] + q->width, (gl_vf){0});
    }
    average(q, padded[0], padded[1]);
    q->floor = find_floor(q);

    const gl_vf floor = gl_vf_splat(q->floor);
    gl_vi upset = {0};
    for (size_t i = 0; i < q->width; i += GL_LANES) {
        const gl_vf mean = gl_vf_load(q->mean + i), before = gl_vf_load(q->power + i);
        const gl_vf own =
            gl_vf_select(stands_out(mean, floor, gl_vf_load(q->count + i)), mean, floor);
        const gl_vf power = gl_vf_select(in_use(q, i), own, before);
        upset |= power > GL_NOISE_UPSET * before;
        gl_vf_store(q->power + i, power);
    }
    return gl_vi_signs(upset) != 0;
}

const gl_noise_kernels GL_SIMD(gl_noise_kernels) = {.pool = pool, .update = update};
