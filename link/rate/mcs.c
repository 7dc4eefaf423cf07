#include "link/rate/mcs.h"

#include "base/maths.h"
#include "link/rate/limits.h"

/* The code rates that are worth using, by air format. Outside them another constellation carries as
 * much at a lower SNR, or has more parity to spare for fades. */
static const struct {
    gl_code_rate least_with_erasures, least, most;
} USEFUL[GL_AIR_VERSION][GL_MODULATIONS] = {
    {
        [GL_BPSK] = {GL_RATE_1_5, GL_RATE_1_5, GL_RATE_5_6},
        [GL_QPSK] = {GL_RATE_1_5, GL_RATE_1_5, GL_RATE_5_6},
        [GL_PSK8] = {GL_RATE_1_5, GL_RATE_3_4, GL_RATE_5_6},
        [GL_QAM16] = {GL_RATE_1_5, GL_RATE_1_2, GL_RATE_5_6},
        [GL_QAM64] = {GL_RATE_1_5, GL_RATE_2_3, GL_RATE_5_6},
        [GL_QAM256] = {GL_RATE_1_5, GL_RATE_2_3, GL_RATE_5_6},
    },
    {
        [GL_BPSK] = {GL_RATE_1_12, GL_RATE_1_12, GL_RATE_1_3},
        [GL_QPSK] = {GL_RATE_1_12, GL_RATE_1_12, GL_RATE_5_6},
        [GL_PSK8] = {GL_RATE_5_8, GL_RATE_5_8, GL_RATE_5_8},
        [GL_QAM16] = {GL_RATE_1_4, GL_RATE_2_5, GL_RATE_5_6},
        [GL_QAM64] = {GL_RATE_2_5, GL_RATE_1_2, GL_RATE_5_6},
        [GL_QAM256] = {GL_RATE_1_2, GL_RATE_5_8, GL_RATE_8_9},
        [GL_QAM1024] = {GL_RATE_5_8, GL_RATE_5_8, GL_RATE_15_16},
    },
};

static const float TWO_TRIES_GAP_DB = 0.2f;
/* Two tries cost a round trip and a failed decoding, so they must bring this much more. */
static const float TWO_TRIES_WORTH = 1.04f;
/* When the air is not full, a sturdier rate costs nothing. */
static const float SPARE_DB = 3;
static const float LEAST_MARGIN_DB = -1, STEP_DB = 0.25f;
/* What is believed before any trial: the width of the waterfall, and its weight in trials. */
static const float WATERFALL_DB = 0.05f, BELIEF = 6;
/* In fading: that weight, the shift's step and range, and a logistic curve's width as a share of
 * its deviation. */
static const float FADING_BELIEF = 30, SHIFT_STEP_DB = 0.3f, MOST_SHIFT_DB = 5,
                   LOGISTIC_WIDTH = 0.55f;
static const float MEMORY_TRIALS = 150, MEMORY_REPORTS = 64;
/* The usual SNR rises faster than it falls, so that bursts of interference do not set it. */
static const float RISE_REPORTS = 8, FALL_REPORTS = 32;
/* Under this share of the capacity that it needs, a try leaves the next one nearly alone. */
static const double BARELY_HEARD = 0.55;
/* The parts of one frame mostly share their fate, so each is a fraction of a trial. */
static const float PART_WEIGHT = 0.1f;
/* With soft combining a failed frame is not wasted: this is its least cost, in frames. */
static const float COMBINED_FAILURE_COST = 0.6f;
/* The SNR in bursts is a mean over unlike ones, and what is lost in them is not learnt. */
static const float HIT_MARGIN_DB = 2;
/* A repeat may be this much denser than a first try, for most of the work is already done. */
static const float REPEAT_DENSITY = 1.7f;

static float bits_per_cell(gl_modulation modulation, gl_code_rate code_rate)
{
    return (float)gl_modulation_bits(modulation) * gl_code_rate_value(code_rate);
}

void gl_mcs_forget(gl_mcs_selector *q)
{
    *q = (gl_mcs_selector){.usual_db = gl_mcs_forecast_db(q),
                           .bursty = q->bursty,
                           .bursts = q->bursts,
                           .fading = q->fading,
                           .drive = q->drive};
}

void gl_mcs_forget_forecast(gl_mcs_selector *q)
{
    q->usual_db = gl_mcs_forecast_db(q);
    q->known = false;
    q->deviation_db = q->covariance = q->variance = 0;
}

/* A deviation counts as far as deviations have lasted: fully in slow fading, and not at all when
 * they come from bursts of interference or from the noise of the measurement. */
static float lasting_share(const gl_mcs_selector *q)
{
    return q->variance > 0 ? GL_CLAMP(q->covariance / q->variance, 0.f, 1.f) : 1;
}

void gl_mcs_report(gl_mcs_selector *q, float effective_db, float deviation_then)
{
    if (!q->known)
        q->usual_db = effective_db;
    const float deviation = effective_db - q->usual_db;
    if (q->known && q->fading.present) {
        const float error = deviation - lasting_share(q) * deviation_then;
        q->fading.n_reports = GL_MIN(q->fading.n_reports + 1, (unsigned)MEMORY_REPORTS);
        q->fading.variance += (error * error - q->fading.variance) / (float)q->fading.n_reports;
    }
    q->known = true;
    q->covariance += (deviation * deviation_then - q->covariance) / MEMORY_REPORTS;
    q->variance += (deviation_then * deviation_then + 1e-4f - q->variance) / MEMORY_REPORTS;
    q->usual_db += deviation / (deviation > 0 ? RISE_REPORTS : FALL_REPORTS);
    q->deviation_db = effective_db - q->usual_db;
}

float gl_mcs_forecast_db(const gl_mcs_selector *q)
{
    return q->usual_db + lasting_share(q) * q->deviation_db;
}

typedef struct {
    gl_modulation modulation;
    gl_code_rate code_rate;
    unsigned tries;
} candidate;

/* Rates that are meant to take two tries. They fill the widest gaps between those of format 1. */
static const candidate IN_TWO_TRIES[] = {
    {GL_QPSK, GL_RATE_3_4, 2}, {GL_QPSK, GL_RATE_5_6, 2},  {GL_PSK8, GL_RATE_3_4, 2},
    {GL_PSK8, GL_RATE_5_6, 2}, {GL_QAM64, GL_RATE_5_6, 2},
};

/* With a share of the code's bits erased, the rest carry it at a higher rate. */
static float need_db(candidate c, float erased)
{
    const float rate = gl_code_rate_value(c.code_rate) / (float)c.tries / fmaxf(1 - erased, 1e-3f);
    return gl_mcs_need_db(c.modulation, rate) + (c.tries > 1 ? TWO_TRIES_GAP_DB : 0);
}

static gl_mcs_plan plan_of(candidate c, float snr_db, float erased)
{
    const float steps = floorf((snr_db - need_db(c, erased) - LEAST_MARGIN_DB) / STEP_DB);
    return (gl_mcs_plan){.tries = c.tries,
                         .step = (int)GL_CLAMP(steps, (float)GL_NO_MARGIN, GL_MARGIN_STEPS - 1.f)};
}

typedef struct {
    float by_step[2][GL_MARGIN_STEPS]; /* with one try, and with two */
} chances;

static float margin_at(int step)
{
    return LEAST_MARGIN_DB + ((float)step + 0.5f) * STEP_DB;
}

static float chance_in_fading(const gl_mcs_fading *fading, int step)
{
    const float width_db = WATERFALL_DB + LOGISTIC_WIDTH * sqrtf(fading->variance);
    return 1 / (1 + expf((fading->shift_db - margin_at(step)) / width_db));
}

/* Until its own trials say otherwise, a margin is believed to do no better than the next wider one.
 * Without that, each of many close rates would have to fail for itself. */
static void estimate_chances(const gl_mcs_fading *fading, const gl_mcs_trials *trials,
                             float *by_step)
{
    const float belief = fading->present ? FADING_BELIEF : BELIEF;
    float wider = 1;
    for (int step = GL_MARGIN_STEPS - 1; step >= 0; step--) {
        const float margin_db = margin_at(step);
        const float believed = fading->present ? chance_in_fading(fading, step)
                               : margin_db > 1
                                   ? wider
                                   : fminf(wider, 1 / (1 + expf(-margin_db / WATERFALL_DB)));
        wider = by_step[step] =
            (trials[step].arrived + belief * believed) / (trials[step].tried + belief);
    }
}

static float chance_of(const chances *known, gl_mcs_plan plan)
{
    return plan.step == GL_NO_MARGIN ? 0 : known->by_step[plan.tries - 1][plan.step];
}

/* The margin that losses are learnt for: that of most parts between wide bursts. */
static gl_mcs_plan usual_plan(const gl_mcs_selector *q, candidate c, float snr_db)
{
    const bool erased = q->bursty && q->bursts.touched > 0.5f;
    return plan_of(c, snr_db, erased ? q->bursts.erased : 0);
}

/* A part is clear, or touched by a narrow burst, or in a wide one. So a sturdy MCS is chosen only
 * if it gets through bursts, and never for losses that it would suffer too. */
static float chance_at(const gl_mcs_selector *q, const chances *known, candidate c, float snr_db)
{
    const gl_burst_report *bursts = &q->bursts;
    const float clear = chance_of(known, plan_of(c, snr_db, 0));
    if (!q->bursty || clear == 0)
        return clear;
    const float touched = chance_of(known, plan_of(c, snr_db, bursts->erased));
    const float hit =
        chance_of(known, plan_of(c, fminf(snr_db, bursts->hit_db - HIT_MARGIN_DB), 0));
    return (1 - bursts->blocked) * (clear + bursts->touched * (touched - clear)) +
           bursts->blocked * hit;
}

/* The settings' MCS, as far as the air format has it. */
static gl_mode mcs_as_set(const gl_link_config *config, unsigned air_format)
{
    gl_mode mode = {.modulation = config->mode.modulation, .code_rate = config->mode.code_rate};
    if (air_format < 2)
        gl_mode_limit_mcs_to_format_1(&mode);
    return mode;
}

static gl_modulation densest_in(unsigned air_format)
{
    return air_format < 2 ? GL_QAM256 : GL_QAM1024;
}

static bool is_useful(candidate c, unsigned air_format, bool erasures)
{
    const size_t row = air_format >= 2;
    const float rate = gl_code_rate_value(c.code_rate);
    const gl_code_rate least =
        erasures ? USEFUL[row][c.modulation].least_with_erasures : USEFUL[row][c.modulation].least;
    return rate >= gl_code_rate_value(least) &&
           rate <= gl_code_rate_value(USEFUL[row][c.modulation].most);
}

/* Dense constellations first, so that most of the rest can be passed over as too slow. */
static size_t list_candidates(const gl_link_config *config, unsigned air_format, bool erasures,
                              candidate *list)
{
    const bool free = config->auto_modulation && config->auto_code_rate;
    const gl_mode set = mcs_as_set(config, air_format);
    const unsigned n_rates = air_format < 2 ? (unsigned)GL_FORMAT_1_CODE_RATES : GL_CODE_RATES;
    size_t n = 0;
    for (gl_modulation m = densest_in(air_format) + 1; m-- > 0;)
        for (gl_code_rate r = n_rates; r-- > 0;) {
            const candidate c = {m, r, 1};
            if (free ? is_useful(c, air_format, erasures)
                     : (config->auto_modulation || m == set.modulation) &&
                           (config->auto_code_rate || r == set.code_rate))
                list[n++] = c;
        }
    return n;
}

static candidate sturdiest_of(const candidate *list, size_t n)
{
    candidate best = list[0];
    for (const candidate *c = list + 1; c < list + n; c++)
        if (need_db(*c, 0) < need_db(best, 0))
            best = *c;
    return best;
}

gl_mcs_plan gl_mcs_choose(const gl_mcs_selector *q, const gl_link_config *config,
                          unsigned air_format, bool full, gl_mode *mode)
{
    const float snr_db = gl_mcs_forecast_db(q);
    const bool harq = config->soft_combining && !q->bursty;
    const float densest = (float)gl_modulation_bits(densest_in(air_format));
    candidate list[GL_MODULATIONS * GL_CODE_RATES + GL_COUNT(IN_TWO_TRIES)] = {{0}};
    size_t n = list_candidates(config, air_format, q->bursty && q->bursts.touched > 0, list);
    if (air_format < 2 && config->auto_modulation && config->auto_code_rate && full && harq)
        for (size_t i = 0; i < GL_COUNT(IN_TWO_TRIES); i++)
            list[n++] = IN_TWO_TRIES[i];
    chances known;
    for (size_t i = 0; i < GL_COUNT(q->trials); i++)
        estimate_chances(&q->fading, q->trials[i], known.by_step[i]);
    candidate best = list[0];
    float most = 0;
    for (const candidate *c = list; c < list + n; c++) {
        /* Of two that carry the same, the sparser constellation is taken. */
        const float to_beat = most * (c->tries == 1 ? 0.999f : TWO_TRIES_WORTH);
        const float bits = bits_per_cell(c->modulation, c->code_rate) / (float)c->tries;
        if (bits <= to_beat)
            continue;
        const float driven_db = snr_db - q->drive.lowered_db[c->modulation];
        float p = chance_at(q, &known, *c, driven_db);
        if (!full)
            p = fminf(p, chance_at(q, &known, *c, driven_db - SPARE_DB));
        /* A repeat is shorter only by going in a denser constellation. */
        const float repeat = (float)gl_modulation_bits(c->modulation) / densest;
        const float failure_cost = harq ? fmaxf(COMBINED_FAILURE_COST, repeat) : 1;
        const float yield = bits * p / (p + (1 - p) * failure_cost);
        if (yield > to_beat) {
            most = yield;
            best = *c;
        }
    }
    if (most == 0)
        best = sturdiest_of(list, n);
    mode->modulation = best.modulation;
    mode->code_rate = best.code_rate;
    gl_mcs_plan plan = usual_plan(q, best, snr_db - q->drive.lowered_db[best.modulation]);
    plan.efficiency = most / bits_per_cell(best.modulation, best.code_rate);
    return plan;
}

static void age_trials(gl_mcs_selector *q, float share)
{
    for (size_t i = 0; i < GL_COUNT(q->trials); i++)
        for (gl_mcs_trials *t = q->trials[i]; t < q->trials[i] + GL_MARGIN_STEPS; t++) {
            /* What has faded is set to zero, for subnormal numbers are slow. */
            t->tried = t->tried > 1e-3f ? t->tried * (1 - share) : 0;
            t->arrived = t->arrived > 1e-3f ? t->arrived * (1 - share) : 0;
        }
}

void gl_mcs_idle(gl_mcs_selector *q, float share)
{
    age_trials(q, share);
    q->fading.shift_db = q->fading.shift_db > 1e-3f ? q->fading.shift_db * (1 - share) : 0;
}

void gl_mcs_learn(gl_mcs_selector *q, gl_mcs_plan plan, bool arrived)
{
    if (plan.step == GL_NO_MARGIN)
        return;
    const float weight = q->bursty ? PART_WEIGHT : 1;
    if (q->fading.present) {
        /* Down the gradient of the squared error, so that losses at a safe margin count little. */
        const float p = chance_in_fading(&q->fading, plan.step);
        const float step_db = weight * SHIFT_STEP_DB * 4 * p * (1 - p) * (p - arrived);
        q->fading.shift_db = GL_CLAMP(q->fading.shift_db + step_db, 0.f, MOST_SHIFT_DB);
    }
    age_trials(q, weight / MEMORY_TRIALS);
    q->trials[plan.tries - 1][plan.step].tried += weight;
    q->trials[plan.tries - 1][plan.step].arrived += arrived ? weight : 0;
}

bool gl_mcs_barely_heard(float effective_db, gl_modulation modulation, gl_code_rate code_rate)
{
    return log2(1 + gl_from_db(effective_db)) < BARELY_HEARD * bits_per_cell(modulation, code_rate);
}

bool gl_mcs_choose_repeat(const gl_link_config *config, unsigned air_format, const gl_mode *best,
                          gl_mode *mode)
{
    if ((air_format < 2 && mode->code_rate > GL_RATE_5_6) ||
        (!config->auto_code_rate && mode->code_rate != best->code_rate))
        return false;
    const float most = REPEAT_DENSITY * bits_per_cell(best->modulation, best->code_rate);
    bool found = false;
    for (gl_modulation m = 0; m <= densest_in(air_format); m++) {
        const bool allowed = config->auto_modulation || m == best->modulation;
        if (allowed && bits_per_cell(m, mode->code_rate) <= most) {
            mode->modulation = m;
            found = true;
        }
    }
    return found;
}
