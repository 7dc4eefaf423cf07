#include "dsp/spectrum/sensor.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/spectrum/analyser.h"
#include "dsp/spectrum/burst_detector.h"
#include "dsp/spectrum/cover.h"
#include "dsp/spectrum/floor.h"
#include "dsp/spectrum/kernels.h"
#include "dsp/spectrum/own_signal.h"

enum {
    FRAME = GL_SENSOR_FRAME_SAMPLES,
    HOP = GL_BINS,
    UNDERLAY_FRAMES = 6, /* FFT frames hold as many values as the pilots of its shortest control */
};

/* Of another link's level: its intermodulation and its image lie under this. */
static const float SPILL = 0.01f;
/* Of the converter's noise: under a floor up to this, digital silence is that noise. */
static const float STARVED_FLOOR = 8;

/* What is known through one antenna. */
typedef struct {
    gl_tally tally;
    gl_floor noise;
} hearing;

typedef struct {
    hearing antennas[GL_MAX_ANTENNAS];
    gl_own_signal own;
    gl_cover cover;
    bool hiding; /* sub-bands are judged only between bursts */
    gl_burst_detector bursts;
    gl_silence_meter silences;
    uint64_t judged_to, last_active[GL_SUBBANDS];
} memory;

struct gl_sensor {
    gl_sensor_params params;
    gl_analyser *analyser;
    const gl_subband_kernels *kernels;
    gl_map ceded;
    float converter_noise;
    memory m;
};

static bool offer(void *context, uint64_t start);
static void judge(void *context, const gl_fft_frame *frame);

/* The bound is for the static analyser. */
static size_t n_antennas(const gl_sensor *q)
{
    return q->params.n_antennas > 1 ? GL_MAX_ANTENNAS : 1;
}

gl_sensor_params gl_sensor_defaults(double sample_rate_hz)
{
    return (gl_sensor_params){
        .hold_samples = (uint64_t)(0.1 * sample_rate_hz),
        .average_samples = (uint64_t)(0.02 * sample_rate_hz),
        .floor_hold_samples = (uint64_t)(60 * sample_rate_hz),
        .burst_memory_samples = (uint64_t)(0.2 * sample_rate_hz),
    };
}

gl_sensor *gl_sensor_create(const gl_sensor_params *params, gl_error *err)
{
    if (params->delay_samples > GL_SENSOR_MAX_DELAY_SAMPLES) {
        gl_fail(err, -EINVAL, "the sensor's delay, %llu samples, must be at most %d",
                (unsigned long long)params->delay_samples, GL_SENSOR_MAX_DELAY_SAMPLES);
        return NULL;
    }
    gl_sensor *q = GL_NEW(gl_sensor, 1);
    if (!q)
        return gl_no_memory(err, "the sensor");
    q->params = *params;
    q->kernels = gl_subband_kernels_best();
    q->analyser = gl_analyser_create(
        &(gl_analyser_params){n_antennas(q), params->delay_samples, offer, judge, q});
    if (!q->analyser) {
        gl_sensor_destroy(q);
        return gl_no_memory(err, "the sensor");
    }
    gl_sensor_reset(q);
    return q;
}

void gl_sensor_destroy(gl_sensor *q)
{
    if (q)
        gl_analyser_destroy(q->analyser);
    gl_free(q);
}

void gl_sensor_reset(gl_sensor *q)
{
    q->m = (memory){0};
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        q->m.antennas[antenna].noise.most_hold = q->params.floor_hold_samples;
    gl_burst_detector_init(&q->m.bursts, q->params.burst_memory_samples);
    gl_analyser_reset(q->analyser);
}

void gl_sensor_forget_users(gl_sensor *q)
{
    const gl_floor noise[] = {q->m.antennas[0].noise, q->m.antennas[1].noise};
    gl_sensor_reset(q);
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        q->m.antennas[antenna].noise = noise[antenna];
        gl_floor_drop_latest(&q->m.antennas[antenna].noise);
    }
}

void gl_sensor_cede(gl_sensor *q, gl_map map)
{
    q->ceded = map;
}

void gl_sensor_gain_changed(gl_sensor *q, float factor)
{
    /* Noise of under one step comes out of a converter at up to three times step^2 / 12. */
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        gl_floor_raise(&q->m.antennas[antenna].noise, 4 * GL_MAX(factor, 1));
    gl_analyser_gain_changed(q->analyser);
}

void gl_sensor_set_converter_noise(gl_sensor *q, float power)
{
    q->converter_noise = power;
}

void gl_sensor_note_frame(gl_sensor *q, const gl_frame *frame)
{
    gl_burst_detector_note_frame(&q->m.bursts, frame, q->ceded != 0);
}

void gl_sensor_finish(gl_sensor *q)
{
    gl_burst_meter_flush(&q->m.bursts.meter, q->m.bursts.watched);
}

void gl_sensor_mark(gl_sensor *q, uint64_t start, uint64_t end, gl_map map)
{
    memory *m = &q->m;
    const uint64_t oldest = m->judged_to - GL_MIN(m->judged_to, (uint64_t)FRAME);
    gl_own_signal_mark(&m->own, (gl_own_mark){start, end, map}, oldest);
}

void gl_sensor_note_noise(gl_sensor *q, const float noise[GL_SUBBANDS])
{
    static const float no_leakage[GL_SUBBANDS];
    hearing *h = &q->m.antennas[0];
    if (n_antennas(q) > 1 || !(h->noise.level > 0) || gl_burst_meter_is_bursty(&q->m.bursts.meter))
        return;
    float power[GL_SUBBANDS];
    gl_tally_view view = {power, h->noise.subband, no_leakage, .rate = 0};
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const bool seen = noise[s] > 0 && noise[s] < GL_HIGHEST_SANE_LEVEL;
        view.clear |= (gl_map)seen << s;
        power[s] = seen ? noise[s] : h->noise.subband[s];
    }
    for (unsigned i = 0; i < UNDERLAY_FRAMES; i++)
        q->kernels->weigh(&h->tally, &view);
}

/* Far under the floor, silence has no levels: it is a dropout, or shows that floor to be false. */
static bool is_dropout(const gl_sensor *q, const hearing *h, const gl_fft_levels *it)
{
    return it->blank && h->noise.level > STARVED_FLOOR * q->converter_noise;
}

static bool has_levels(const gl_sensor *q, const hearing *h, const gl_fft_levels *it)
{
    return it->sane && !is_dropout(q, h, it) && (!it->blank || h->noise.level > 0);
}

/* From an FFT frame that is free of our own signal. Silence may be a driver's dropout, so it counts
 * only as a pause, of which it takes several. */
static void learn_floors(gl_sensor *q, const gl_fft_frame *frame, const bool usable[])
{
    memory *m = &q->m;
    const gl_fft_levels *it = frame->antennas;
    const bool both = usable[0] && usable[1] && !it[0].blank && !it[1].blank;
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        hearing *h = &m->antennas[antenna];
        if (usable[antenna] || (is_dropout(q, h, &it[antenna]) && q->converter_noise > 0))
            gl_floor_note_moment(&h->noise, it[antenna].least);
        if (!both && usable[antenna] && !it[antenna].blank)
            gl_floor_learn(&h->noise, it[antenna].power, 1);
    }
    if (!both)
        return;
    const gl_cover_view view = {frame->start,
                                {it[0].power, it[1].power},
                                frame->cross,
                                fmaxf(m->antennas[0].noise.level, m->antennas[1].noise.level)};
    if (gl_cover_take(&m->cover, &view))
        for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
            gl_floor_learn(&m->antennas[antenna].noise, m->cover.under[antenna], GL_COVER_FRAMES);
}

/* No map avoids a burst that leaves no gap, so a link judges the sub-bands between them. What it
 * had seen until it knew that was the bursts. */
static bool hides_bursts(memory *m)
{
    const bool was_hiding = m->hiding;
    m->hiding = gl_burst_detector_is_covered(&m->bursts);
    for (size_t antenna = 0; m->hiding && !was_hiding && antenna < GL_MAX_ANTENNAS; antenna++) {
        gl_tally *t = &m->antennas[antenna].tally;
        memset(t->evidence, 0, sizeof t->evidence);
        memset(t->recent, 0, sizeof t->recent);
        t->active = 0;
    }
    return m->hiding;
}

static float mean_power(const gl_sensor *q, const gl_fft_levels *it, gl_map map)
{
    return map ? q->kernels->sum(it->power, map) / (float)gl_map_count(map) : 0;
}

/* The floor under an FFT frame, with another link's spill. May use `room`. */
static const float *noise_under(const gl_sensor *q, const hearing *h, const gl_fft_levels *it,
                                float room[GL_SUBBANDS])
{
    if (!q->ceded)
        return h->noise.subband;
    const float spill = SPILL * mean_power(q, it, q->ceded);
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        room[s] = h->noise.subband[s] + (gl_map_has(q->ceded, s) ? 0 : spill);
    return room;
}

static float over_floor(const gl_sensor *q, const gl_fft_frame *frame, size_t antenna)
{
    return mean_power(q, &frame->antennas[antenna], GL_MAP_ALL) /
           q->m.antennas[antenna].noise.level;
}

/* Bursts are timed on the antenna that hears more. Returns true if a wide one may be on. */
static bool time_bursts(gl_sensor *q, const gl_fft_frame *frame, const bool usable[],
                        gl_map own_map)
{
    memory *m = &q->m;
    const size_t antenna =
        !usable[0] || (usable[1] && over_floor(q, frame, 1) > over_floor(q, frame, 0));
    const hearing *h = &m->antennas[antenna];
    const gl_fft_levels *it = &frame->antennas[antenna];
    float room[GL_SUBBANDS];
    const gl_burst_view view = {frame->start, it->power, noise_under(q, h, it, room),
                                h->noise.level, own_map};
    const bool in_burst = gl_burst_detector_take(&m->bursts, &view);
    if (!own_map)
        gl_silence_meter_take(&m->silences, frame->start, it->first,
                              in_burst ? mean_power(q, it, GL_MAP_ALL) : 0);
    return in_burst;
}

static void find_users(gl_sensor *q, const gl_fft_frame *frame, const bool usable[], gl_map own_map,
                       uint64_t elapsed)
{
    memory *m = &q->m;
    const bool in_burst = time_bursts(q, frame, usable, own_map);
    const bool hidden = hides_bursts(m) && in_burst;
    const float span = (float)GL_MIN(elapsed, (uint64_t)GL_SPARSE_STRIDE * HOP);
    const float rate = span / GL_MAX((float)q->params.average_samples, 2 * span);
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        if (!usable[antenna])
            continue;
        hearing *h = &m->antennas[antenna];
        const gl_fft_levels *it = &frame->antennas[antenna];
        float room[GL_SUBBANDS], leaked[GL_SUBBANDS];
        gl_own_signal_leakage(&m->own, own_map, it->power, mean_power(q, it, own_map), leaked);
        q->kernels->weigh(&h->tally, &(gl_tally_view){it->power, noise_under(q, h, it, room),
                                                      leaked, hidden ? 0 : ~own_map, rate});
        for (gl_map rest = h->tally.active; rest; rest &= rest - 1)
            m->last_active[__builtin_ctzll(rest)] = m->judged_to;
    }
}

static void judge(void *context, const gl_fft_frame *frame)
{
    gl_sensor *q = context;
    memory *m = &q->m;
    bool usable[GL_MAX_ANTENNAS] = {false}, dropout = false;
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        usable[antenna] = has_levels(q, &m->antennas[antenna], &frame->antennas[antenna]);
        dropout |= is_dropout(q, &m->antennas[antenna], &frame->antennas[antenna]);
    }
    const uint64_t end = frame->start + FRAME;
    const gl_map own_map = gl_own_signal_during(&m->own, frame->start, end);
    if (!own_map)
        learn_floors(q, frame, usable);
    if (!usable[0] && !usable[1]) {
        if (dropout && !own_map)
            gl_silence_meter_take(&m->silences, frame->start, 0, 0);
        return;
    }
    const uint64_t elapsed = GL_MAX(end - m->judged_to, (uint64_t)HOP);
    m->judged_to = end;
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        usable[antenna] &= m->antennas[antenna].noise.level > 0;
    if (usable[0] || usable[1])
        find_users(q, frame, usable, own_map, elapsed);
}

/* While our own signal fills the band there is little to see and the receiver needs the CPU. */
static bool offer(void *context, uint64_t start)
{
    memory *m = &((gl_sensor *)context)->m;
    gl_burst_meter_advance(&m->bursts.meter, start + FRAME, m->bursts.watched);
    return start / HOP % GL_SPARSE_STRIDE == 0 ||
           !gl_own_signal_during(&m->own, start, start + FRAME);
}

void gl_sensor_feed_antennas(gl_sensor *q, const float complex *const samples[], size_t n_samples,
                             uint64_t time)
{
    gl_analyser_feed(q->analyser, samples, n_samples, time, q->converter_noise);
}

void gl_sensor_feed(gl_sensor *q, const float complex *samples, size_t n_samples, uint64_t time)
{
    gl_sensor_feed_antennas(q, (const float complex *[]){samples, samples}, n_samples, time);
}

/* Finite even for a level that is not yet known. A report has 257, and log2f is the quickest. */
static float reported_db(float level)
{
    return (float)gl_to_db(2) * log2f(GL_MAX(level, 1e-30f));
}

static void raise_to(float *reported, float value)
{
    *reported = GL_MAX(*reported, value);
}

static float total_of(const gl_tally *t, size_t s)
{
    return t->total_weight > 0 ? t->total[s] / t->total_weight : 0;
}

/* Its levels are still linear. */
static void add_to_report(gl_sensor_report *report, const hearing *h)
{
    const gl_tally *t = &h->tally;
    report->active |= t->active;
    report->ready |= h->noise.level > 0;
    raise_to(&report->floor_db, h->noise.level);
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const bool judged = t->weight[s] > 0;
        raise_to(&report->subband_floor_db[s], h->noise.subband[s]);
        raise_to(&report->level_db[s], judged ? t->level[s] / t->weight[s] : h->noise.subband[s]);
        raise_to(&report->total_db[s], total_of(t, s));
        raise_to(&report->user_db[s], GL_MAX(t->user[s], h->noise.subband[s]));
        raise_to(&report->duty[s], judged ? t->duty[s] / t->weight[s] : 0);
        report->present |= t->active & (gl_map)(t->recent[s] > GL_PRESENT_LEVEL) << s;
    }
}

void gl_sensor_read(const gl_sensor *q, gl_sensor_report *report)
{
    const memory *m = &q->m;
    *report = (gl_sensor_report){
        .time = m->judged_to,
        .second_users = m->cover.second_users,
        .bursts = gl_burst_meter_read(&m->bursts.meter),
        .silences = m->silences.report,
    };
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        add_to_report(report, &m->antennas[antenna]);
    report->floor_db = reported_db(report->floor_db);
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        report->subband_floor_db[s] = reported_db(report->subband_floor_db[s]);
        report->level_db[s] = reported_db(report->level_db[s]);
        report->total_db[s] = reported_db(report->total_db[s]);
        report->user_db[s] = reported_db(report->user_db[s]);
        const uint64_t last = m->last_active[s];
        report->busy |= (gl_map)(last && m->judged_to - last <= q->params.hold_samples) << s;
    }
}

void gl_sensor_read_total(const gl_sensor *q, size_t antenna, float total[GL_SUBBANDS])
{
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        total[s] = total_of(&q->m.antennas[antenna].tally, s);
}
