#include "dsp/waveform/underlay/combiner.h"

#include <string.h>

#include "base/maths.h"

enum { MEMORY_PERIODS = 64, MEMORY_PILOTS = 6 }; /* of the levels; of the noise share */

static const float LEAST_NOISE_SHARE = 1e-3f; /* no SINR is believed beyond 30 dB a subcarrier */
/* A group is dark if its estimate is under this SINR, and DARK_DEPTH times under the best. */
static const float DARK_SINR = 5, DARK_DEPTH = 6;
static const float ENOUGH_SINR = 30; /* for each unknown of the channel: a loss of 0.15 dB */

void gl_combiner_init(gl_combiner *q)
{
    q->kernels = gl_frame_kernels_best();
    gl_levels_init(&q->levels);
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
    gl_combiner_next_slot(q);
}

void gl_combiner_split_groups(gl_combiner *q, size_t subcarriers)
{
    q->subcarriers = subcarriers;
    q->group_shift = (unsigned)__builtin_ctzl(subcarriers / q->groups);
    gl_levels_refine(&q->levels, subcarriers);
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

void gl_combiner_combine(const gl_combiner *q, const gl_underlay_part *part, size_t slot,
                         float complex *cells, float *precision)
{
    for (size_t first = 0; first < part->parallel; first++) {
        float complex sum = 0;
        float sinr = 0;
        for (size_t k = first; k < q->subcarriers; k += part->parallel) {
            const float complex channel = q->channel[k >> q->group_shift];
            sum += q->sum[k] * conjf(channel);
            sinr += gl_power(channel) * q->weight[k];
        }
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

gl_phase_error gl_combiner_learn(gl_combiner *q, const gl_underlay_part *part, size_t slot,
                                 const float complex *expected, const float *variance)
{
    /* Moments over x, the place of a subcarrier from the middle of the band. */
    float innovation = 0, innovation_x = 0, weight = 1e-12f, weight_x = 0, weight_xx = 0;
    const float middle = ((float)q->subcarriers - 1) / 2;
    for (size_t k = 0; k < q->subcarriers; k++) {
        const float x = (float)(int)k - middle;
        const size_t group = k >> q->group_shift;
        const size_t stream = gl_underlay_stream(part, slot, k);
        const float complex symbol = expected[stream];
        const float complex seen = q->sum[k] * conjf(symbol);
        const float trust = q->weight[k] * gl_power(symbol);
        /* A soft decision follows the noise, and so echoes the old estimate by its variance. */
        q->evidence[group] += seen - q->weight[k] * variance[stream] * q->channel[group];
        q->evidence_weight[group] += trust;

        const float error = cimagf(seen * conjf(q->channel[group]));
        const float sinr = trust * gl_power(q->channel[group]);
        innovation += error;
        innovation_x += error * x;
        weight += sinr;
        weight_x += sinr * x;
        weight_xx += sinr * x * x;
    }
    const double spacing = 1.0 / (GL_UNDERLAY_HALF << q->group_shift), scale = 2 / q->noise_share;
    const double centre = weight_x / weight;
    return (gl_phase_error){
        .phase_innovation = scale * innovation,
        .phase_weight = scale * weight,
        .centre = centre * spacing,
        .slope_innovation = scale * (innovation_x - centre * innovation) * spacing,
        .slope_weight = scale * GL_MAX(weight_xx - centre * weight_x, 0) * spacing * spacing,
    };
}

/* Running sums of the evidence, from which any window's mean is one subtraction. */
typedef struct {
    double complex evidence[GL_COMBINER_MOST_GROUPS + 1];
    double weight[GL_COMBINER_MOST_GROUPS + 1];
} running_sums;

/* Averages the evidence within `radius` groups of each. Returns Stein's estimate of the weighted
 * error, but for a constant: the misfit, plus twice the noise that a group's evidence adds. */
static double smooth(const gl_combiner *q, const running_sums *sums, size_t radius,
                     float complex *channel)
{
    double risk = 0;
    for (size_t group = 0; group < q->groups; group++) {
        const size_t first = group - GL_MIN(group, radius),
                     end = GL_MIN(group + radius + 1, q->groups);
        const double weight = sums->weight[end] - sums->weight[first];
        const double inverse = weight > 0 ? 1 / weight : 0;
        channel[group] = (float complex)((sums->evidence[end] - sums->evidence[first]) * inverse);
        risk +=
            q->evidence_weight[group] * (gl_power(channel[group]) + 2 * q->noise_share * inverse) -
            2 * crealf(q->evidence[group] * conjf(channel[group]));
    }
    return risk;
}

/* Where the channel stands far out of the noise in some groups and not at all in others, those are
 * dark, and what was estimated in them would only add noise. */
static void drop_dark_groups(gl_combiner *q, const running_sums *sums, size_t radius)
{
    float sinr[GL_COMBINER_MOST_GROUPS], highest = 0;
    for (size_t group = 0; group < q->groups; group++) {
        const size_t first = group - GL_MIN(group, radius),
                     end = GL_MIN(group + radius + 1, q->groups);
        sinr[group] =
            gl_power(q->channel[group]) * (float)(sums->weight[end] - sums->weight[first]);
        highest = GL_MAX(highest, sinr[group]);
    }
    for (size_t group = 0; group < q->groups; group++)
        if (sinr[group] < GL_MIN(DARK_SINR, highest / DARK_DEPTH))
            q->channel[group] = 0;
}

void gl_combiner_estimate(gl_combiner *q, unsigned parallel)
{
    running_sums sums = {{0}, {0}};
    for (size_t group = 0; group < q->groups; group++) {
        sums.evidence[group + 1] = sums.evidence[group] + q->evidence[group];
        sums.weight[group + 1] = sums.weight[group] + q->evidence_weight[group];
    }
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

static float in_db(double ratio)
{
    return (float)gl_to_db(ratio > 1e-10 ? ratio : 1e-10);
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
    quality->snr_db =
        in_db(noise > 0 ? signal / noise / group_gain * (double)q->groups / usable : 0);
    quality->effective_db = in_db(sinr / gl_underlay_spreading_gain(usable));
    quality->level_db = in_db(signal / GL_UNDERLAY_PERIOD);
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        if (band_groups[s])
            quality->subband_snr_db[s] = in_db(band_sinr[s] / band_groups[s] / group_gain);
}
