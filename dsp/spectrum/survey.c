#include "dsp/spectrum/survey.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/antennas.h"

enum {
    STEP_SAMPLES = 2048,      /* between readings of the sensor */
    REPLAY_SAMPLES = 1 << 21, /* heard twice, first for the floor, so that no user is missed */
    LEAST_LEARNING_SAMPLES = 1 << 17,
};

/* A skirt is this far below a source that varies by a share of its mean, and follows it. */
static const double SKIRT_DB = 30, SKIRT_SOURCE_VARIATION = 0.3, SKIRT_CORRELATION = 0.4;

struct gl_band_survey {
    gl_sensor *sensor;
    unsigned n_antennas;
    float complex *replay[GL_MAX_ANTENNAS];
    size_t n_replay;
    bool learnt;
    uint64_t time, readings;
    gl_map ever;
    double level[GL_SUBBANDS], duty[GL_SUBBANDS]; /* summed over readings */
    double product[GL_SUBBANDS][GL_SUBBANDS];     /* of two levels, likewise */
    /* Likewise, by antenna: the mean of the higher reading would put noise 0.3 dB too high. */
    double heard[GL_MAX_ANTENNAS][GL_SUBBANDS];
    float peak_db[GL_SUBBANDS];
    gl_sensor_report report;
};

gl_band_survey *gl_band_survey_create(unsigned n_antennas, gl_error *err)
{
    gl_band_survey *q = GL_NEW(gl_band_survey, 1);
    if (!q)
        return gl_no_memory(err, "the survey");
    const gl_sensor_params params = {.hold_samples = STEP_SAMPLES,
                                     .average_samples = STEP_SAMPLES,
                                     .floor_hold_samples = UINT64_MAX / 2,
                                     .burst_memory_samples = UINT64_MAX,
                                     .n_antennas = n_antennas};
    q->sensor = gl_sensor_create(&params, err);
    q->n_antennas = GL_CLAMP(n_antennas, 1U, GL_MAX_ANTENNAS);
    bool whole = q->sensor;
    for (size_t antenna = 0; whole && antenna < q->n_antennas; antenna++)
        whole = (q->replay[antenna] = GL_NEW(float complex, REPLAY_SAMPLES));
    if (!whole) {
        gl_band_survey_destroy(q);
        return gl_no_memory(err, "the survey");
    }
    return q;
}

void gl_band_survey_destroy(gl_band_survey *q)
{
    if (!q)
        return;
    gl_sensor_destroy(q->sensor);
    for (size_t antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++)
        gl_free(q->replay[antenna]);
    gl_free(q);
}

static void take_reading(gl_band_survey *q)
{
    gl_sensor_read(q->sensor, &q->report);
    if (!q->report.ready || !q->report.time)
        return;
    q->ever |= q->report.busy;
    double level[GL_SUBBANDS] = {0};
    for (size_t antenna = 0; antenna < q->n_antennas; antenna++) {
        float total[GL_SUBBANDS];
        gl_sensor_read_total(q->sensor, antenna, total);
        for (size_t s = 0; s < GL_SUBBANDS; s++) {
            q->heard[antenna][s] += total[s];
            level[s] = GL_MAX(level[s], total[s]);
        }
    }
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const float level_db = q->report.total_db[s];
        q->level[s] += level[s];
        q->duty[s] += q->report.duty[s];
        q->peak_db[s] = q->readings ? GL_MAX(q->peak_db[s], level_db) : level_db;
    }
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        for (size_t other = 0; other < GL_SUBBANDS; other++)
            q->product[s][other] += level[s] * level[other];
    q->readings++;
}

/* To the samples from `at` to `end`. */
static void listen(gl_band_survey *q, const float complex *const samples[], size_t at, size_t end)
{
    for (size_t n; at < end; at += n) {
        n = GL_MIN(end - at, STEP_SAMPLES - (size_t)(q->time % STEP_SAMPLES));
        const float complex *const step[] = {samples[0] + at, samples[q->n_antennas - 1] + at};
        gl_sensor_feed_antennas(q->sensor, step, n, q->time);
        q->time += n;
        if (q->time % STEP_SAMPLES == 0)
            take_reading(q);
    }
}

static void learn_and_listen(gl_band_survey *q)
{
    const float complex *const replay[] = {q->replay[0], q->replay[1]};
    for (size_t heard = 0; heard < LEAST_LEARNING_SAMPLES; heard += q->n_replay)
        gl_sensor_feed_antennas(q->sensor, replay, q->n_replay, 0);
    gl_sensor_forget_users(q->sensor);
    q->learnt = true;
    listen(q, replay, 0, q->n_replay);
}

void gl_band_survey_feed(gl_band_survey *q, const float complex *const samples[], size_t n_samples)
{
    const size_t kept = GL_MIN(n_samples, REPLAY_SAMPLES - q->n_replay);
    for (size_t antenna = 0; antenna < q->n_antennas; antenna++)
        memcpy(q->replay[antenna] + q->n_replay, samples[antenna], kept * sizeof *samples[0]);
    q->n_replay += kept;
    if (kept == n_samples)
        return;
    if (!q->learnt)
        learn_and_listen(q);
    listen(q, samples, kept, n_samples);
}

static double covariance(const gl_band_survey *q, unsigned a, unsigned b)
{
    const double n = (double)q->readings;
    return q->product[a][b] / n - q->level[a] / n * q->level[b] / n;
}

static bool is_skirt_of(const gl_band_survey *q, unsigned s, unsigned source)
{
    const double noise = gl_from_db(q->report.subband_floor_db[s]);
    const double excess = GL_MAX(q->level[s] / (double)q->readings - noise, noise / 10);
    const double mean = q->level[source] / (double)q->readings;
    const double spread = sqrt(covariance(q, source, source)), shared = covariance(q, s, source);
    if (!(mean > excess * gl_from_db(SKIRT_DB) && spread > SKIRT_SOURCE_VARIATION * mean))
        return false;
    const double unexplained = excess - mean * shared / (spread * spread);
    return shared > SKIRT_CORRELATION * spread * sqrt(covariance(q, s, s)) &&
           unexplained < GL_MAX(noise, excess) / 2;
}

static bool is_skirt(const gl_band_survey *q, unsigned s)
{
    for (unsigned source = 0; source < GL_SUBBANDS; source++)
        if (is_skirt_of(q, s, source))
            return true;
    return false;
}

int gl_band_survey_finish(gl_band_survey *q, gl_band_survey_result *result, gl_error *err)
{
    if (q->n_replay < STEP_SAMPLES)
        return gl_fail(err, -EINVAL, "%zu samples are too few to sense: it takes at least %d",
                       q->n_replay, STEP_SAMPLES);
    if (!q->learnt)
        learn_and_listen(q);
    if (q->time % STEP_SAMPLES)
        take_reading(q);

    gl_sensor_finish(q->sensor);
    gl_sensor_report last;
    gl_sensor_read(q->sensor, &last);

    const double readings = (double)GL_MAX(q->readings, 1U);
    *result = (gl_band_survey_result){
        .samples = q->time, .floor_db = q->report.floor_db, .bursts = last.bursts};
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        result->skirts |= (gl_map)(gl_map_has(q->ever, s) && is_skirt(q, s)) << s;
        result->subband_floor_db[s] = q->report.subband_floor_db[s];
        const double heard = GL_MAX(q->heard[0][s], q->heard[1][s]);
        result->level_db[s] = heard > 0 ? (float)gl_to_db(heard / readings) : result->floor_db;
        result->peak_db[s] = q->readings ? q->peak_db[s] : result->floor_db;
        result->duty[s] = (float)(q->duty[s] / readings);
    }
    result->busy = q->ever & ~result->skirts;
    return 0;
}
