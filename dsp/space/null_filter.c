/* Inverse iteration among short filters. With W(s) the response in sub-band s, u(s) the user's
 * direction there and V(s) the last response scaled to length 1, each step minimises
 *
 *     mean_s ( depth(s) |W(s) . u(s)|^2 + |W(s) - V(s)|^2 ) + sum_d stiffness d^2 |taps[d]|^2
 *
 * A null fixes neither phase nor gain. The second term keeps both as they were, so that the body of
 * a frame sees a steady channel. */
#include "dsp/space/null_filter.h"

#include "base/maths.h"

enum {
    TAPS = GL_NULL_TAPS,
    REACH = GL_NULL_REACH,
    UNKNOWNS = GL_MAX_ANTENNAS * TAPS,
    QUAD = 4, /* columns are worked on in whole ones */
    HEIGHT = (UNKNOWNS + QUAD - 1) / QUAD * QUAD,
    STEPS = 2,
    FIRST_STEPS = 16,
};

static const double most_depth = 300;      /* more buys depth with ripple */
static const double unwanted_share = 0.03; /* of the depth: such a sub-band can only leak */
static const float stiffness = 2e-3f;

/* depth conj(u) u^T, by antennas and sub-band */
typedef struct {
    float complex of[GL_MAX_ANTENNAS][GL_MAX_ANTENNAS][GL_SUBBANDS];
} penalties;

typedef struct {
    _Alignas(16) float re[HEIGHT], im[HEIGHT];
} column;

/* L, where the normal equations' matrix is L L^H. The columns hold what is below the diagonal. */
typedef struct {
    column columns[UNKNOWNS];
    float inverse_diagonal[UNKNOWNS];
} factor;

static float complex element(const column *x, int i)
{
    return gl_complex(x->re[i], x->im[i]);
}

static void set_element(column *x, int i, float complex value)
{
    x->re[i] = crealf(value);
    x->im[i] = cimagf(value);
}

/* x -= gain * y, from about row `first` on */
static inline void subtract(column *restrict x, float complex gain, const column *restrict y,
                            int first)
{
#pragma omp simd
    for (int i = first / QUAD * QUAD; i < HEIGHT; i++) {
        x->re[i] -= crealf(gain) * y->re[i] - cimagf(gain) * y->im[i];
        x->im[i] -= crealf(gain) * y->im[i] + cimagf(gain) * y->re[i];
    }
}

/* y^H x, likewise */
static inline float complex inner_product(const column *y, const column *x, int first)
{
    float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int i = first / QUAD * QUAD; i < HEIGHT; i++) {
        re += y->re[i] * x->re[i] + y->im[i] * x->im[i];
        im += y->re[i] * x->im[i] - y->im[i] * x->re[i];
    }
    return gl_complex(re, im);
}

void gl_null_fit_init(gl_null_fit *q)
{
    q->kernels = gl_frame_kernels_best();
    for (int d = -2 * REACH; d <= 2 * REACH; d++)
        for (int s = 0; s < GL_SUBBANDS; s++)
            q->delays[2 * REACH + d][s] = gl_phasor(-d * ((double)s / GL_SUBBANDS - 0.5));
}

/* (R - low I) / (high - low) is u u^H, where high and low are the eigenvalues of R. The depth is
 * their ratio, less what noise alone would show in so few samples. */
static void weigh_users(penalties *p, const gl_user_estimate users[], gl_map wanted)
{
    *p = (penalties){0};
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const gl_branch_moments r = users[s].moments;
        const double complex cross = r.cross;
        const double half = ((double)r.power[0] - r.power[1]) / 2;
        const double radius = sqrt(half * half + creal(cross * conj(cross)));
        if (users[s].n_samples == 0 || radius == 0)
            continue;
        const double high = ((double)r.power[0] + r.power[1]) / 2 + radius;
        const double ratio = high / GL_MAX(high - 2 * radius, 1e-6 * high);
        const double depth = GL_CLAMP(ratio - 2 - 20 / users[s].n_samples, 0, most_depth);
        const double scale = depth * (gl_map_has(wanted, s) ? 1 : unwanted_share) / (2 * radius);
        p->of[0][0][s] = (float)(scale * (radius + half));
        p->of[1][1][s] = (float)(scale * (radius - half));
        p->of[1][0][s] = (float complex)(scale * cross);
        p->of[0][1][s] = conjf(p->of[1][0][s]);
    }
}

/* The one tap on each antenna that suits the whole band best. */
static void start(gl_null_fit *q, const penalties *p)
{
    gl_branch_moments users = {0};
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        users.power[0] += crealf(p->of[0][0][s]);
        users.power[1] += crealf(p->of[1][1][s]);
        users.cross += p->of[1][0][s];
    }
    gl_weights beams[GL_MAX_ANTENNAS];
    gl_eigenbeams(beams, users, (gl_branch_moments){.power = {1, 1}});
    q->filter = (gl_beam){.first_delay = -REACH, .n_taps = TAPS};
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        q->filter.taps[a][REACH] = beams[1].of[a];
}

/* Cholesky's method. The matrix is Toeplitz for each pair of antennas. */
static void factorise(const gl_null_fit *q, const penalties *p, factor *l)
{
    float complex lags[GL_MAX_ANTENNAS][GL_MAX_ANTENNAS][4 * REACH + 1];
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        for (unsigned b = 0; b <= a; b++)
            q->kernels->project(lags[a][b], p->of[a][b], GL_SUBBANDS, q->delays[0], GL_SUBBANDS,
                                GL_COUNT(q->delays));
    *l = (factor){0};
    for (int j = 0; j < UNKNOWNS; j++) {
        column rest = {0};
        for (int i = j; i < UNKNOWNS; i++)
            set_element(&rest, i,
                        lags[i / TAPS][j / TAPS][2 * REACH + j % TAPS - i % TAPS] / GL_SUBBANDS);
        for (int k = 0; k < j; k++)
            subtract(&rest, conjf(element(&l->columns[k], j)), &l->columns[k], j);
        const float d = (float)(j % TAPS - REACH);
        l->inverse_diagonal[j] = 1 / sqrtf(rest.re[j] + 1 + stiffness * d * d);
        for (int i = j + 1; i < UNKNOWNS; i++)
            set_element(&l->columns[j], i, element(&rest, i) * l->inverse_diagonal[j]);
    }
}

static void solve(const factor *l, float complex x[UNKNOWNS])
{
    column rest = {0}, solution = {0};
    for (int i = 0; i < UNKNOWNS; i++)
        set_element(&rest, i, x[i]);
    for (int i = 0; i < UNKNOWNS; i++) {
        x[i] = element(&rest, i) * l->inverse_diagonal[i];
        subtract(&rest, x[i], &l->columns[i], i + 1);
    }
    for (int i = UNKNOWNS - 1; i >= 0; i--) {
        x[i] = (x[i] - inner_product(&l->columns[i], &solution, i + 1)) * l->inverse_diagonal[i];
        set_element(&solution, i, x[i]);
    }
}

static void find_response(gl_null_fit *q)
{
    q->response = (gl_null_response){0};
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++)
        for (unsigned i = 0; i < TAPS; i++)
            q->kernels->add_scaled(q->response.of[a], q->delays[REACH + i], q->filter.taps[a][i],
                                   GL_SUBBANDS);
}

static void step(gl_null_fit *q, const factor *l)
{
    float scale[GL_SUBBANDS];
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        scale[s] =
            1 / sqrtf(gl_power(q->response.of[0][s]) + gl_power(q->response.of[1][s]) + 1e-9f);
    float complex x[UNKNOWNS];
    for (unsigned a = 0; a < GL_MAX_ANTENNAS; a++) {
        float complex unit[GL_SUBBANDS], reversed[TAPS];
        q->kernels->weigh(unit, q->response.of[a], scale, GL_SUBBANDS);
        q->kernels->project(reversed, unit, GL_SUBBANDS, q->delays[REACH], GL_SUBBANDS, TAPS);
        for (unsigned i = 0; i < TAPS; i++)
            x[a * TAPS + i] = reversed[TAPS - 1 - i];
    }
    solve(l, x);
    float energy = 0;
    for (unsigned i = 0; i < UNKNOWNS; i++)
        energy += gl_power(x[i]);
    for (unsigned i = 0; i < UNKNOWNS; i++)
        q->filter.taps[i / TAPS][i % TAPS] = x[i] / sqrtf(energy);
    find_response(q);
}

void gl_null_fit_update(gl_null_fit *q, const gl_user_estimate users[GL_SUBBANDS], gl_map wanted,
                        bool anew)
{
    penalties p;
    factor l;
    weigh_users(&p, users, wanted);
    factorise(q, &p, &l);
    if (anew) {
        start(q, &p);
        find_response(q);
    }
    for (unsigned i = 0; i < (anew ? FIRST_STEPS : STEPS); i++)
        step(q, &l);
}

gl_beam gl_null_complement(const gl_beam *filter, float gain)
{
    gl_beam other = *filter;
    for (unsigned i = 0; i < TAPS; i++) {
        other.taps[0][i] = -gain * conjf(filter->taps[1][TAPS - 1 - i]);
        other.taps[1][i] = gain * conjf(filter->taps[0][TAPS - 1 - i]);
    }
    return other;
}
