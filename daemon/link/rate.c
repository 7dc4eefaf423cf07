#include "daemon/link/rate.h"

#include "base/maths.h"

/* The SNR in dB at which bit-interleaved coding first carries each rate, by code rate. */
static const float LIMIT_DB[GL_MODULATIONS][GL_CODE_RATES] = {
    [GL_BPSK] = {-8.0f, -5.3f, -2.8f, -0.7f, 0.4f, 1.6f},
    [GL_QPSK] = {-5.0f, -2.3f, 0.2f, 2.3f, 3.4f, 4.6f},
    [GL_PSK8] = {-2.2f, 0.8f, 3.4f, 5.8f, 7.0f, 8.5f},
    [GL_QAM16] = {-0.5f, 2.4f, 5.3f, 7.9f, 9.3f, 10.8f},
    [GL_QAM64] = {2.3f, 5.7f, 9.4f, 12.7f, 14.4f, 16.1f},
    [GL_QAM256] = {4.5f, 8.6f, 13.2f, 17.3f, 19.3f, 21.3f},
};

/* Below these, a sparser constellation carries as much at a lower SNR. */
static const gl_code_rate LEAST_USEFUL[GL_MODULATIONS] = {
    [GL_QAM16] = GL_RATE_1_2, [GL_QAM64] = GL_RATE_2_3, [GL_QAM256] = GL_RATE_2_3};

/* Half of the frames arrive this far above the limit; denser constellations need a little more. */
static const float GAP_DB = 0.7f, GAP_DB_PER_BIT = 0.06f;
static const float LEAST_MARGIN_DB = -2, STEP_DB = 0.4f;
/* What is believed before any trial: the width of the waterfall, and its weight in trials. */
static const float WATERFALL_DB = 0.2f, BELIEF = 6;
static const float MEMORY_TRIALS = 150, MEMORY_REPORTS = 64;
/* With soft combining a failed frame is not wasted: this is its cost, in frames. */
static const float COMBINED_FAILURE_COST = 0.6f;
/* A repeat may be this much denser than a first try, for most of the work is already done. */
static const float REPEAT_DENSITY = 1.7f;

static float bits_per_cell(gl_modulation modulation, gl_code_rate code_rate)
{
    return (float)gl_modulation_bits(modulation) * gl_code_rate_value(code_rate);
}

void gl_rate_forget(gl_rate *q)
{
    *q = (gl_rate){.usual_db = gl_rate_forecast_db(q)};
}

void gl_rate_report(gl_rate *q, float effective_db, float deviation_then)
{
    if (!q->known)
        q->usual_db = effective_db;
    q->known = true;
    const float deviation = effective_db - q->usual_db;
    q->covariance += (deviation * deviation_then - q->covariance) / MEMORY_REPORTS;
    q->variance += (deviation_then * deviation_then + 1e-4f - q->variance) / MEMORY_REPORTS;
    q->usual_db += deviation / (deviation > 0 ? 8 : 32);
    q->deviation_db = effective_db - q->usual_db;
}

/* A deviation counts as far as deviations have lasted: fully in slow fading, and not at all when
 * they come from bursts of interference or from the noise of the measurement. */
float gl_rate_forecast_db(const gl_rate *q)
{
    const float lasting = q->variance > 0 ? GL_CLAMP(q->covariance / q->variance, 0.f, 1.f) : 1;
    return q->usual_db + lasting * q->deviation_db;
}

static int step_of(float snr_db, gl_modulation modulation, gl_code_rate code_rate)
{
    const float need_db = LIMIT_DB[modulation][code_rate] + GAP_DB +
                          GAP_DB_PER_BIT * (float)gl_modulation_bits(modulation);
    const float steps = floorf((snr_db - need_db - LEAST_MARGIN_DB) / STEP_DB);
    return (int)GL_CLAMP(steps, (float)GL_NO_MARGIN, GL_MARGIN_STEPS - 1.f);
}

static float chance_at(const gl_rate *q, int step)
{
    if (step == GL_NO_MARGIN)
        return 0;
    const float margin_db = LEAST_MARGIN_DB + ((float)step + 0.5f) * STEP_DB;
    const float believed = 1 / (1 + expf(-margin_db / WATERFALL_DB));
    return (q->arrived[step] + BELIEF * believed) / (q->tried[step] + BELIEF);
}

int gl_rate_choose(const gl_rate *q, const gl_link_config *config, float spare_db, gl_mode *mode)
{
    const float snr_db = gl_rate_forecast_db(q);
    const float failure_cost = config->soft_combining ? COMBINED_FAILURE_COST : 1;
    float most = -1;
    for (gl_modulation m = 0; m < GL_MODULATIONS; m++) {
        if (config->auto_modulation ? m == GL_PSK8 : m != config->mode.modulation)
            continue;
        for (gl_code_rate r = 0; r < GL_CODE_RATES; r++) {
            if (config->auto_code_rate ? config->auto_modulation && r < LEAST_USEFUL[m]
                                       : r != config->mode.code_rate)
                continue;
            const float p = fminf(chance_at(q, step_of(snr_db, m, r)),
                                  chance_at(q, step_of(snr_db - spare_db, m, r)));
            const float yield = bits_per_cell(m, r) * p / (p + (1 - p) * failure_cost);
            if (yield > most * 1.001f) {
                most = yield;
                mode->modulation = m;
                mode->code_rate = r;
            }
        }
    }
    return step_of(snr_db, mode->modulation, mode->code_rate);
}

void gl_rate_learn(gl_rate *q, int step, bool arrived)
{
    if (step == GL_NO_MARGIN)
        return;
    for (size_t i = 0; i < GL_MARGIN_STEPS; i++) {
        /* What has faded is set to zero, for subnormal numbers are slow. */
        const float kept = q->tried[i] > 1e-3f ? 1 - 1 / MEMORY_TRIALS : 0;
        q->tried[i] *= kept;
        q->arrived[i] = q->arrived[i] > 1e-3f ? q->arrived[i] * kept : 0;
    }
    q->tried[step] += 1;
    q->arrived[step] += arrived;
}

bool gl_rate_barely_heard(float effective_db, gl_modulation modulation, gl_code_rate code_rate)
{
    return log2(1 + gl_from_db(effective_db)) < 0.55 * bits_per_cell(modulation, code_rate);
}

bool gl_rate_choose_repeat(const gl_link_config *config, const gl_mode *best, gl_mode *mode)
{
    const float most = REPEAT_DENSITY * bits_per_cell(best->modulation, best->code_rate);
    bool found = false;
    for (gl_modulation m = 0; m < GL_MODULATIONS; m++) {
        const bool allowed = config->auto_modulation ? m != GL_PSK8 : m == best->modulation;
        if (allowed && bits_per_cell(m, mode->code_rate) <= most) {
            mode->modulation = m;
            found = true;
        }
    }
    return found;
}
