#include "dsp/waveform/underlay/kernels.h"

#include "base/maths.h"
#include "dsp/core/planes.h"

/* Each lane of a vector is one column, so the transforms need no shuffles. */
typedef gl_vz strip;

GL_INLINE strip turn(strip a, const float complex *by)
{
    return gl_vz_multiply(a, gl_vz_splat(*by));
}

/* Reads a strip of columns and takes it through the first stage of its padded transform. */
GL_INLINE void load(strip *x, const gl_scan *s, size_t n, size_t column)
{
    for (size_t row = 0; row < n; row++) {
        const float complex *from = s->rows + row * GL_UNDERLAY_HALF + column;
        __builtin_prefetch(from + GL_LANES);
        x[row] = gl_vz_split(from);
        x[n + row] = turn(x[row], s->twiddles + row);
    }
}

GL_INLINE void halve(strip *x, size_t n, const float complex *twiddles)
{
    for (size_t i = 0; i < n / 2; i++) {
        const strip a = x[i], b = x[i + n / 2];
        x[i] = gl_vz_add(a, b);
        x[i + n / 2] = turn(gl_vz_subtract(a, b), twiddles + 2 * i);
    }
}

/* Every stage of a transform of n but the last two, which need no twiddles. */
GL_INLINE void transform(strip *x, size_t n, const float complex *twiddles)
{
    size_t size = n;
    if (__builtin_ctzl(n) % 2) {
        halve(x, n, twiddles);
        size /= 2;
    }
    for (; size > 4; size /= 4) {
        const size_t gap = size / 4, step = 2 * n / size;
        for (strip *first = x; first < x + n; first += size)
            for (size_t i = 0; i < gap; i++) {
                strip out[4];
                gl_vz_butterfly(out, first + i, gap);
                first[i] = out[0];
                first[i + gap] = turn(out[2], twiddles + 2 * i * step);
                first[i + 2 * gap] = turn(out[1], twiddles + i * step);
                first[i + 3 * gap] = turn(out[3], twiddles + 3 * i * step);
            }
    }
}

GL_INLINE float scan_rows(const gl_scan *job, size_t n)
{
    const gl_scan s = *job;
    strip x[2 * GL_SCAN_MOST_ROWS];
    gl_vf best = {0};
    for (size_t column = 0; column < GL_UNDERLAY_HALF; column += GL_LANES) {
        load(x, &s, n, column);
        for (size_t half = 0; half < 2; half++)
            transform(x + half * n, n, s.twiddles);
        for (size_t row = 0; row < 2 * n; row += 4) {
            strip out[4];
            gl_vz_butterfly(out, x + row, 1);
#pragma GCC unroll 4
            for (size_t i = 0; i < 4; i++) {
                const size_t at = (row + i % 2 * 2 + i / 2) * GL_SCAN_PITCH + column;
                __builtin_prefetch(s.earlier + at + 2 * GL_LANES, 0, 2);
                __builtin_prefetch(s.scores + at + 2 * GL_LANES, 1, 2);
                const gl_vf beside =
                    gl_vf_max(gl_vf_load(s.earlier + at - 1), gl_vf_load(s.earlier + at + 1));
                const gl_vf kept = gl_vf_min(gl_vf_max(beside, gl_vf_load(s.earlier + at)),
                                             gl_vf_splat(s.most_recalled));
                const gl_vf score = gl_vz_power(out[i]) * s.scale + s.memory * kept;
                gl_vf_store(s.scores + at, score);
                best = gl_vf_max(score, best);
            }
        }
    }
    float highest = 0;
    for (size_t lane = 0; lane < GL_LANES; lane++)
        highest = GL_MAX(highest, best[lane]);
    return highest;
}

static float scan(const gl_scan *s)
{
    return s->n_rows == GL_SCAN_MOST_ROWS ? scan_rows(s, GL_SCAN_MOST_ROWS)
                                          : scan_rows(s, GL_SCAN_FEWEST_ROWS);
}

static void try_rates(float *power, const float complex *blocks, size_t n_blocks,
                      const float complex *twiddles, size_t n_rates)
{
    for (size_t f = 0; f < n_rates; f += GL_LANES) {
        gl_vf by_re[2] = {0}, by_im[2] = {0};
        for (size_t b = 0; b < n_blocks; b++) {
#pragma GCC unroll 2
            for (size_t v = 0; v < 2; v++) {
                const gl_vf twiddle = gl_vf_load(twiddles + b * GL_MOST_RATES + f + v * GL_PAIRS);
                by_re[v] += twiddle * crealf(blocks[b]);
                by_im[v] += twiddle * cimagf(blocks[b]);
            }
        }
        gl_vf_store(power + f, gl_vc_powers(by_re[0] + gl_vc_times_j(by_im[0]),
                                            by_re[1] + gl_vc_times_j(by_im[1])));
    }
}

static void weigh_slot(float complex *evidence, float *trust, gl_phase_moments *moments,
                       const gl_slot_run *run)
{
    gl_vf innovation = {0}, innovation_x = {0}, total = {0}, total_x = {0}, total_xx = {0};
    for (size_t k = 0; k < run->n; k += GL_LANES) {
        const gl_vz symbol = gl_vz_split(run->symbol + k), channel = gl_vz_split(run->channel + k);
        const gl_vz seen = gl_vz_multiply(gl_vz_split(run->sum + k), gl_vz_conj(symbol));
        const gl_vf weight = gl_vf_load(run->weight + k), trusted = weight * gl_vz_power(symbol);
        const gl_vz echo = gl_vz_scale(channel, weight * gl_vf_load(run->variance + k));
        gl_vz_join(evidence + k, gl_vz_subtract(seen, echo));
        gl_vf_store(trust + k, trusted);

        const gl_vf error = seen.im * channel.re - seen.re * channel.im;
        const gl_vf sinr = trusted * gl_vz_power(channel);
        const gl_vf x = GL_VF_LANES + (run->first_x + (float)(int)k);
        innovation += error;
        innovation_x += error * x;
        total += sinr;
        total_x += sinr * x;
        total_xx += sinr * x * x;
    }
    moments->innovation += gl_vf_sum(innovation);
    moments->innovation_x += gl_vf_sum(innovation_x);
    moments->weight += gl_vf_sum(total);
    moments->weight_x += gl_vf_sum(total_x);
    moments->weight_xx += gl_vf_sum(total_xx);
}

const gl_underlay_kernels GL_SIMD(gl_underlay_kernels) = {scan, try_rates, weigh_slot};
