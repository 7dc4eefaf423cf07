#include "dsp/core/fading_pilots.h"

#include <string.h>

#include "base/maths.h"

/* Residuals over the usual: of a pilot, and of a symbol's pilots on average, that noise seldom
 * passes; and of those that are surely in a burst. */
static const float PILOT_HIT = 9, TIME_HIT = 3, SURELY_HIT = 20;
static const float RESTORED = 4;     /* a weight that grows so much is worth new sums */
static const float MOST_COUNTED = 8; /* pilots of one time, so that the head's many do not rule */
enum { CHANCE_HIT_PILOTS = 500 };    /* one in so many may seem hit with no burst */

static float position(const gl_fit_pilots *q, float time)
{
    return (time - q->middle) / q->half_span;
}

void gl_fit_polynomials(const gl_fit_pilots *q, float time, unsigned n_orders, float *p)
{
    const float x = position(q, time);
    p[0] = 1;
    for (unsigned n = 1; n < n_orders; n++)
        p[n] = ((x - q->centre[n]) * p[n - 1] - (n > 1 ? q->norm[n - 1] * p[n - 2] : 0)) *
               (1 / q->norm[n]);
}

static void set_basis(gl_fit_basis *basis, const float p[GL_FIT_ORDERS])
{
#pragma GCC unroll 8
    for (unsigned a = 0; a < GL_FIT_ORDERS; a++) {
        basis->doubled[2 * a] = basis->doubled[2 * a + 1] = p[a];
#pragma GCC unroll 8
        for (unsigned b = 0; b <= a; b++)
            basis->products[gl_fit_pair(a, b)] = p[a] * p[b];
    }
}

/* Stieltjes's recurrence. There are about two times for each order. */
static void make_basis(gl_fit_pilots *q, const float *mass)
{
    const size_t n_times = q->n_times;
    float x[GL_FIT_MAX_TIMES], p[GL_FIT_ORDERS][GL_FIT_MAX_TIMES];
    for (size_t t = 0; t < n_times; t++) {
        x[t] = position(q, q->pilots[q->first[t]].time);
        p[0][t] = 1;
    }
    q->n_possible = (unsigned)GL_MIN((n_times + 2) / 2, GL_MIN(n_times, (size_t)GL_FIT_ORDERS));
    for (unsigned n = 1; n < q->n_possible; n++) {
        const float *last = p[n - 1], *older = p[n > 1 ? n - 2 : 0];
        const float step = n > 1 ? q->norm[n - 1] : 0;
        float centre = 0, square = 1e-12f;
#pragma omp simd reduction(+ : centre)
        for (size_t t = 0; t < n_times; t++)
            centre += mass[t] * x[t] * last[t] * last[t];
#pragma omp simd reduction(+ : square)
        for (size_t t = 0; t < n_times; t++) {
            p[n][t] = (x[t] - centre) * last[t] - step * older[t];
            square += mass[t] * p[n][t] * p[n][t];
        }
        const float norm = q->norm[n] = sqrtf(square);
        q->centre[n] = centre;
#pragma omp simd
        for (size_t t = 0; t < n_times; t++)
            p[n][t] /= norm;
    }
    for (size_t t = 0; t < n_times; t++) {
        float own[GL_FIT_ORDERS];
#pragma GCC unroll 8
        for (unsigned n = 0; n < GL_FIT_ORDERS; n++)
            own[n] = n < q->n_possible ? p[n][t] : 0;
        set_basis(&q->basis[t], own);
    }
}

void gl_fit_pilots_begin(gl_fit_pilots *q, const gl_pilot *pilots, size_t n_pilots,
                         const float complex turn[GL_BINS])
{
    double weight = 1e-300, power = 1e-300;
    unsigned lowest = GL_BINS, highest = 0;
    size_t n_times = 0;
    for (size_t i = 0; i < n_pilots; i++) {
        if (i == 0 || pilots[i].time > pilots[i - 1].time)
            q->first[n_times++] = (uint16_t)i;
        lowest = GL_MIN(lowest, pilots[i].bin);
        highest = GL_MAX(highest, pilots[i].bin);
        weight += pilots[i].weight;
        power += (double)pilots[i].weight * gl_power(pilots[i].value);
    }
    q->first[q->n_times = n_times] = (uint16_t)n_pilots;
    q->first_bin = lowest / GL_FIT_TILE * GL_FIT_TILE;
    q->n_bins = gl_round_up(highest + 1, GL_FIT_TILE) - q->first_bin;
    q->pilots = pilots;
    q->n_pilots = n_pilots;
    const float scale = q->scale = (float)sqrt(weight / power);
    const float weight_scale = q->weight_scale = (float)(1 / weight);
    q->middle = (pilots[0].time + pilots[n_pilots - 1].time) / 2;
    q->half_span = GL_MAX(q->middle - pilots[0].time, 1.f);

    float mass[GL_FIT_MAX_TIMES];
    for (size_t t = 0; t < n_times; t++) {
        float sum = 0;
        for (size_t i = q->first[t]; i < q->first[t + 1]; i++) {
            q->value[i] = pilots[i].value * scale * turn[pilots[i].bin];
            sum += q->weight[i] = q->given[i] = pilots[i].weight * weight_scale;
        }
        mass[t] = sum;
        q->times[t].discounted = false;
    }
    make_basis(q, mass);
}

static gl_fit_time time_at(const gl_fit_pilots *q, size_t t)
{
    const size_t first = q->first[t];
    return (gl_fit_time){&q->basis[t], q->pilots + first, q->value + first,
                         q->first[t + 1] - first};
}

static void measure_residuals(gl_fit_pilots *q, gl_fit_row channel[GL_FIT_ORDERS])
{
    q->kernels->transpose(q->by_bin + q->first_bin * GL_FIT_ORDERS, GL_FIT_ORDERS,
                          channel[0] + q->first_bin, GL_BINS, GL_FIT_ORDERS, q->n_bins);
    for (size_t t = 0; t < q->n_times; t++) {
        const gl_fit_time time = time_at(q, t);
        float *residual = q->residual + q->first[t], sum = 0, worst = 0;
        q->kernels->miss(residual, &time, q->by_bin);
        for (size_t i = 0; i < time.n; i++) {
            sum += residual[i] *= q->given[q->first[t] + i];
            worst = GL_MAX(worst, residual[i]);
        }
        q->times[t].level = sum / (float)time.n;
        q->times[t].worst = worst;
    }
}

static float geometric_mean_level(const gl_fit_pilots *q)
{
    enum { FACTORS = 8 }; /* share a logarithm */
    double sum = 0;
    for (size_t first = 0; first < q->n_times; first += FACTORS) {
        double product = 1;
        for (size_t t = first; t < GL_MIN(first + FACTORS, q->n_times); t++)
            product *= q->times[t].level + 1e-20f;
        sum += log(product);
    }
    return (float)exp(sum / (double)q->n_times);
}

/* The mean residual of the pilots that no burst hit, reached from the quieter times' side. The
 * level of a time with few pilots scatters twice as far. */
static float usual_residual(const gl_fit_pilots *q)
{
    float usual = geometric_mean_level(q);
    for (int pass = 0; pass < 3; pass++) {
        float sum = usual, count = 1;
#pragma omp simd reduction(+ : sum, count)
        for (size_t t = 0; t < q->n_times; t++) {
            const float n = (float)(q->first[t + 1] - q->first[t]), level = q->times[t].level;
            const float counted =
                level < (n > 4 ? 1.f : 2.f) * TIME_HIT * usual ? GL_MIN(n, MOST_COUNTED) : 0;
            sum += counted * level;
            count += counted;
        }
        usual = sum / count;
    }
    return usual;
}

bool gl_fit_pilots_weigh(gl_fit_pilots *q, gl_fit_row channel[GL_FIT_ORDERS])
{
    measure_residuals(q, channel);
    const float usual = q->usual = usual_residual(q);
    bool changed = false;
    size_t n_hit = 0;
    for (size_t t = 0; t < q->n_times; t++) {
        const bool suspect =
            q->times[t].worst > PILOT_HIT * usual || q->times[t].level > TIME_HIT * usual;
        if (!suspect && !q->times[t].discounted)
            continue;
        q->times[t].discounted = suspect;
        const size_t n = (size_t)(q->first[t + 1] - q->first[t]);
        float clipped = 0;
        for (size_t i = q->first[t]; i < q->first[t + 1]; i++)
            clipped += GL_MIN(q->residual[i], PILOT_HIT * usual);
        const bool all_hit = n > 3 && clipped > TIME_HIT * usual * (float)n;
        for (size_t i = q->first[t]; i < q->first[t + 1]; i++) {
            const float own = q->residual[i] > PILOT_HIT * usual ? q->residual[i] : usual;
            const float noise = all_hit ? GL_MAX(own, q->times[t].level) : own;
            const float weight = q->given[i] * (usual / noise);
            changed |= noise > SURELY_HIT * usual || weight > RESTORED * q->weight[i];
            n_hit += t > 0 && noise > (all_hit ? PILOT_HIT : SURELY_HIT) * usual;
            q->weight[i] = weight;
        }
    }
    q->hit = n_hit > 1 + q->n_pilots / CHANCE_HIT_PILOTS;
    return changed;
}

void gl_fit_pilots_sum(gl_fit_pilots *q)
{
    float complex(*sums)[GL_FIT_SUMS] = (float complex(*)[GL_FIT_SUMS])q->by_bin;
    memset(sums + q->first_bin, 0, q->n_bins * sizeof *sums);
    for (unsigned n = 0; n < GL_FIT_ORDERS; n++)
        q->order_weight[n] = 1e-9f;
    for (size_t t = 0; t < q->n_times; t++) {
        const gl_fit_time time = time_at(q, t);
        const float *weight = q->weight + q->first[t];
        float mass = 0;
        q->kernels->add_pilots(sums, &time, weight);
        for (size_t i = 0; i < time.n; i++)
            mass += weight[i];
#pragma GCC unroll 8
        for (unsigned n = 0; n < GL_FIT_ORDERS; n++)
            q->order_weight[n] += mass * time.basis->products[gl_fit_pair(n, n)];
    }
    q->kernels->transpose(q->sums[0] + q->first_bin, GL_BINS, sums[q->first_bin], GL_FIT_SUMS,
                          q->n_bins, GL_FIT_SUMS);
}
