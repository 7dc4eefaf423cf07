#include "dsp/waveform/underlay/combiner.h"

#include <float.h>
#include <string.h>

#include "base/maths.h"

enum { MEMORY_PERIODS = 64, MEMORY_PILOTS = 6 }; /* of the levels; of the noise share */

static const float LEAST_NOISE_SHARE = 1e-3f; /* no SINR is believed beyond 30 dB a subcarrier */
/* A group is dark if its estimate is under this SINR, and DARK_DEPTH times under the best. */
static const float DARK_SINR = 5, DARK_DEPTH = 6;
static const float ENOUGH_SINR = 30;     /* for each unknown of the channel: a loss of 0.15 dB */
static const double LEAST_RATIO = 1e-10; /* keeps reported decibels finite */

void gl_combiner_init(gl_combiner *q)
{
    q->kernels = gl_frame_kernels_best();
    q->own_kernels = GL_PICK_KERNELS(gl_underlay_kernels, gl_cpu_best());
    gl_levels_init(&q->levels);
}

static void spread_channel(gl_combiner *q)
{
    for (size_t k = 0; k < q->subcarriers; k++)
        q->spread_channel[k] = q->channel[k >> q->group_shift];
}

void gl_combiner_reset(gl_combiner *q, size_t groups, bool equal_weights)
{
    for (size_t group = 0; group < groups; group++) {
        q->channel[group] = q->evidence[group] = 0;
        q->evidence_weight[group] = q->pilot_noise[group] = q->pilots[group] = 0;
    }
    q->signal = 0;
    q->noise_share = 1;
    q->noise_measurements = q->group_shift = 0;
    q->groups = q->subcarriers = groups;
    q->equal_weights = equal_weights;
    gl_levels_reset(&q->levels, groups, MEMORY_PERIODS);
    spread_channel(q);
    gl_combiner_next_slot(q);
}

void gl_combiner_split_groups(gl_combiner *q, size_t subcarriers)
{
    q->subcarriers = subcarriers;
    q->group_shift = (unsigned)__builtin_ctzl(subcarriers / q->groups);
    gl_levels_refine(&q->levels, subcarriers);
    spread_channel(q);
    gl_combiner_next_slot(q);
}

void gl_combiner_next_slot(gl_combiner *q)
{
    memset(q->sum, 0, q->subcarriers * sizeof *q->sum);
    memset(q->weight, 0, q->subcarriers * sizeof *q->weight);
    q->periods = 0;
}

static void level_weights(float *weight, size_t n)
{
    float power = 0;
    for (size_t k = 0; k < n; k++)
        power += 1 / weight[k];
    for (size_t k = 0; k < n; k++)
        weight[k] = (float)n / power;
}

void gl_combiner_add(gl_combiner *q, const float complex *z, const float complex *gains, float chip)
{
    const size_t n = q->subcarriers;
    memset(q->power, 0, n * sizeof *q->power);
    q->kernels->add_power(q->power, z, n);
    /* Less than our own signal is no gap in the interference but one in the samples. */
    if (gl_levels_mean(q->power, n) < q->signal / 8 || !gl_levels_update(&q->levels, q->power))
        return;
    q->levels.kernels->weights(q->power, &q->levels);
    if (q->equal_weights)
        level_weights(q->power, n);
    q->kernels->add_reals(q->weight, q->power, 1, n);
    q->kernels->weigh(q->scratch, z, q->power, n);
    q->kernels->multiply_conj(q->scratch, q->scratch, gains, 1, n);
    q->kernels->add_scaled(q->sum, q->scratch, chip, n);
    q->periods++;
}

/* Adds up the floats that lie a multiple of `period` apart, in place. Both are powers of two. */
static void fold(float *x, size_t n, size_t period)
{
    for (size_t half = n / 2; half >= period; half /= 2) {
#pragma omp simd
        for (size_t i = 0; i < half; i++)
            x[i] += x[half + i];
    }
}

void gl_combiner_combine(gl_combiner *q, const gl_underlay_part *part, size_t slot,
                         float complex *cells, float *precision)
{
    const size_t n = q->subcarriers;
    float complex *sinrs = q->symbol; /* which is free until the cells are known */
    q->kernels->weigh(q->scratch, q->spread_channel, q->weight, n);
    q->kernels->multiply_conj(sinrs, q->scratch, q->spread_channel, 1, n);
    q->kernels->multiply_conj(q->scratch, q->sum, q->spread_channel, 1, n);
    fold((float *)sinrs, 2 * n, 2 * (size_t)part->parallel);
    fold((float *)q->scratch, 2 * n, 2 * (size_t)part->parallel);
    for (size_t first = 0; first < part->parallel; first++) {
        const float complex sum = q->scratch[first];
        const float sinr = crealf(sinrs[first]);
        const size_t stream = gl_underlay_stream(part, slot, first);
        cells[stream] = sinr > 1e-12f ? sum / sinr : 0;
        precision[stream] = sinr / q->noise_share;
    }
}

void gl_combiner_measure_noise(gl_combiner *q)
{
    if (!q->periods)
        return;
    float share = 0, total = 1e-12f;
    for (size_t k = 0; k < q->subcarriers; k++) {
        const size_t group = k >> q->group_shift;
        const float noise = gl_power(q->sum[k] / q->weight[k] - q->channel[group]);
        const float sinr = gl_power(q->channel[group]) * q->weight[k];
        share += sinr * (noise * q->weight[k]);
        total += sinr;
        q->pilot_noise[group] += noise * (float)q->periods;
        q->pilots[group]++;
    }
    q->noise_measurements += q->noise_measurements < MEMORY_PILOTS;
    q->noise_share += (share / total - q->noise_share) / (float)q->noise_measurements;
    q->noise_share = GL_CLAMP(q->noise_share, LEAST_NOISE_SHARE, 2.f);
}

static void spread_cells(gl_combiner *q, const gl_underlay_part *part, size_t slot,
                         const float complex *expected, const float *variance)
{
    size_t done = GL_MAX(part->parallel, 32u);
    for (size_t k = 0; k < done; k++) {
        q->symbol[k] = expected[gl_underlay_stream(part, slot, k)];
        q->variance[k] = variance[gl_underlay_stream(part, slot, k)];
    }
    for (size_t more; (more = GL_MIN(done, q->subcarriers - done)); done += more) {
        memcpy(q->symbol + done, q->symbol, more * sizeof *q->symbol);
        memcpy(q->variance + done, q->variance, more * sizeof *q->variance);
    }
}

static void add_by_groups(gl_combiner *q, const float complex *evidence, const float *weight)
{
    if (q->group_shift == 0) {
        q->kernels->add_scaled(q->evidence, evidence, 1, q->groups);
        q->kernels->add_reals(q->evidence_weight, weight, 1, q->groups);
        return;
    }
    for (size_t member = 0; member < (size_t)1 << q->group_shift; member++)
        for (size_t group = 0; group < q->groups; group++) {
            q->evidence[group] += evidence[(group << q->group_shift) + member];
            q->evidence_weight[group] += weight[(group << q->group_shift) + member];
        }
}

gl_phase_error gl_combiner_learn(gl_combiner *q, const gl_underlay_part *part, size_t slot,
                                 const float complex *expected, const float *variance)
{
    spread_cells(q, part, slot, expected, variance);
    const gl_slot_run run = {.sum = q->sum,
                             .channel = q->spread_channel,
                             .symbol = q->symbol,
                             .weight = q->weight,
                             .variance = q->variance,
                             .first_x = -((float)q->subcarriers - 1) / 2,
                             .n = q->subcarriers};
    gl_phase_moments m = {.weight = 1e-12f};
    q->own_kernels->weigh_slot(q->scratch, q->power, &m, &run);
    add_by_groups(q, q->scratch, q->power);

    const double spacing = 1.0 / (GL_UNDERLAY_HALF << q->group_shift), scale = 2 / q->noise_share;
    const double centre = m.weight_x / m.weight;
    return (gl_phase_error){
        .phase_innovation = scale * m.innovation,
        .phase_weight = scale * m.weight,
        .centre = centre * spacing,
        .slope_innovation = scale * (m.innovation_x - centre * m.innovation) * spacing,
        .slope_weight = scale * GL_MAX(m.weight_xx - centre * m.weight_x, 0) * spacing * spacing,
    };
}

/* Running sums of the evidence, from which any window's mean is one subtraction. They go on level
 * beyond both ends, so that no window needs to be cut short. */
enum { REACH = GL_COMBINER_MOST_GROUPS, SUMS = 3 * REACH + 1 };

typedef struct {
    double re[SUMS], im[SUMS], weight[SUMS];
} running_sums;

static void run_sums(running_sums *sums, const gl_combiner *q)
{
    double complex evidence = 0;
    double weight = 0;
    for (size_t i = 0; i < SUMS; i++) {
        sums->re[i] = creal(evidence);
        sums->im[i] = cimag(evidence);
        sums->weight[i] = weight;
        if (i >= REACH && i < REACH + q->groups) {
            evidence += q->evidence[i - REACH];
            weight += q->evidence_weight[i - REACH];
        }
    }
}

static inline float window_of(const double *sums, size_t group, size_t radius)
{
    return (float)(sums[REACH + group + radius + 1] - sums[REACH + group - radius]);
}

/* Averages the evidence within `radius` groups of each. Returns Stein's estimate of the weighted
 * error, but for a constant: the misfit, plus twice the noise that a group's evidence adds. */
static double smooth(const gl_combiner *q, const running_sums *sums, size_t radius,
                     float complex *channel)
{
    /* The compiler vectorises loads and stores of floats, and not those of complex numbers. */
    const float *evidence = (const float *)q->evidence;
    float *parts = (float *)channel;
    const float noise = 2 * q->noise_share;
    const size_t groups = q->groups;
    double risk = 0;
#pragma omp simd reduction(+ : risk)
    for (size_t group = 0; group < groups; group++) {
        const float weight = window_of(sums->weight, group, radius);
        const float inverse = weight > FLT_MIN ? 1 / weight : 0;
        const float re = parts[2 * group] = window_of(sums->re, group, radius) * inverse;
        const float im = parts[2 * group + 1] = window_of(sums->im, group, radius) * inverse;
        risk += q->evidence_weight[group] * (re * re + im * im + noise * inverse) -
                2 * (evidence[2 * group] * re + evidence[2 * group + 1] * im);
    }
    return risk;
}

/* Where the channel stands far out of the noise in some groups and not at all in others, those are
 * dark, and what was estimated in them would only add noise. */
static void drop_dark_groups(gl_combiner *q, const running_sums *sums, size_t radius)
{
    float sinr[GL_COMBINER_MOST_GROUPS], highest = 0;
    for (size_t group = 0; group < q->groups; group++) {
        sinr[group] = gl_power(q->channel[group]) * window_of(sums->weight, group, radius);
        highest = GL_MAX(highest, sinr[group]);
    }
    for (size_t group = 0; group < q->groups; group++)
        if (sinr[group] < GL_MIN(DARK_SINR, highest / DARK_DEPTH))
            q->channel[group] = 0;
}

void gl_combiner_estimate(gl_combiner *q, unsigned parallel)
{
    running_sums sums;
    run_sums(&sums, q);
    static const size_t radii[] = {GL_COMBINER_MOST_GROUPS, 24, 10, 4, 2, 1, 0};
    double least_risk = INFINITY;
    size_t best_radius = 0;
    for (size_t i = 0; i < GL_COUNT(radii); i++) {
        float complex channel[GL_COMBINER_MOST_GROUPS];
        const double risk = smooth(q, &sums, radii[i], channel);
        if (risk < least_risk) {
            least_risk = risk;
            best_radius = radii[i];
            memcpy(q->channel, channel, q->groups * sizeof *channel);
        }
    }

    drop_dark_groups(q, &sums, best_radius);
    spread_channel(q);

    const float unknowns = (float)q->groups / (float)(2 * best_radius + 1);
    const float enough = ENOUGH_SINR * (GL_MAX(unknowns, 10) + 3 * (float)parallel);
    float sinr = 0;
    q->signal = 0;
    for (size_t group = 0; group < q->groups; group++) {
        sinr += gl_power(q->channel[group]) * q->evidence_weight[group];
        q->signal += gl_power(q->channel[group]) / (float)q->groups;
    }
    for (size_t group = 0; sinr > enough && group < q->groups; group++) {
        q->evidence[group] *= enough / sinr;
        q->evidence_weight[group] *= enough / sinr;
    }
}

void gl_combiner_noise(const gl_combiner *q, double cfo, float noise[GL_SUBBANDS])
{
    float sum[GL_SUBBANDS] = {0}, pilots[GL_SUBBANDS] = {0};
    for (size_t group = 0; group < q->groups; group++) {
        const double place = (double)group + 0.5 + cfo * GL_UNDERLAY_HALF;
        if (!(fabs(place - GL_UNDERLAY_GROUPS / 2.0) < GL_UNDERLAY_HALF / 2.0 - 1))
            continue;
        sum[gl_underlay_subband_at(place)] += q->pilot_noise[group];
        pilots[gl_underlay_subband_at(place)] += q->pilots[group];
    }
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        noise[s] = pilots[s] > 0 ? sum[s] / pilots[s] : 0;
}

void gl_combiner_judge(const gl_combiner *q, gl_frame_quality *quality)
{
    const double group_gain = gl_underlay_spreading_gain(1);
    double signal = 0, noise = 0, sinr = 0, band_sinr[GL_SUBBANDS] = {0};
    unsigned band_groups[GL_SUBBANDS] = {0};
    for (size_t group = 0; group < q->groups; group++) {
        /* One less, for the inverse of a mean is biased. */
        const double group_noise = q->pilot_noise[group] / GL_MAX(q->pilots[group] - 1, 1);
        const double group_sinr = group_noise > 0 ? gl_power(q->channel[group]) / group_noise : 0;
        signal += gl_power(q->channel[group]);
        noise += group_noise;
        sinr += group_sinr;
        const size_t s = gl_underlay_subband_at((double)group + 0.5);
        band_sinr[s] += group_sinr;
        band_groups[s]++;
    }
    bool lit[GL_UNDERLAY_GROUPS];
    const unsigned usable = gl_underlay_lit_groups(GL_MAP_USABLE, lit);
    const double snr = noise > 0 ? signal / noise / group_gain * (double)q->groups / usable : 0;
    quality->snr_db = (float)gl_to_db(fmax(snr, LEAST_RATIO));
    quality->effective_db =
        (float)gl_to_db(fmax(sinr / gl_underlay_spreading_gain(usable), LEAST_RATIO));
    quality->level_db = (float)gl_to_db(fmax(signal / GL_UNDERLAY_PERIOD, LEAST_RATIO));
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        if (band_groups[s])
            quality->subband_snr_db[s] =
                (float)gl_to_db(fmax(band_sinr[s] / band_groups[s] / group_gain, LEAST_RATIO));
}
