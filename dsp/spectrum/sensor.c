#include "dsp/spectrum/sensor.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/spectrum/burst_detector.h"
#include "dsp/spectrum/floor.h"

enum {
    FRAME = GL_SENSOR_FRAME_SAMPLES,
    HOP = GL_BINS,
    MOMENT_SAMPLES = 64, /* short enough to fit in the pause between two frames on the air */
    FLOOR_FRAMES = 48,   /* averaged for each update of the floor */
    UNDERLAY_FRAMES = 6, /* FFT frames hold as many values as the pilots of its shortest control */
    MAX_MARKS = 256,
};

/* Page's cumulative sum of LLRs. For an FFT frame at level x, in units of the noise floor,
 *
 *     evidence = clamp(evidence + GAIN (x - BREAK_EVEN), 0, CERTAIN)
 *
 * which is the LLR of four bins for a user that lifts them to 1.7. A sub-band is active from
 * CERTAIN until 0. Noise alone reaches CERTAIN in fewer than one FFT frame in e^24. */
static const float GAIN = 1.6f, BREAK_EVEN = 1.3f, CERTAIN = 24;
/* The bursts of a user this far above the floor are timed frame by frame. */
static const float STRONG = 8, STRONG_USER_OFF = 2.5f;
/* Clipping lets the strongest user's trace fade in six FFT frames. */
static const float RECENT_CLIP = 4;
/* Of our own level, d sub-bands away from our map, divided by d: plain OFDM's side lobes. */
static const float LEAKAGE = 0.06f, ADJACENT_LEAKAGE = 3 * 0.06f;
/* Of another link's level: its intermodulation and its image lie under this. */
static const float SPILL = 0.01f;
/* Of the converter's noise: under a floor up to this, digital silence is that noise. */
static const float STARVED_FLOOR = 8;
/* Time constants, in FFT frames. */
static const float RECENT_FRAMES = 4, USER_FRAMES = 16;

typedef struct {
    float power[GL_SUBBANDS];
    float first, least; /* the power of its first moment, and of its quietest */
    bool blank;         /* one of those is digital silence */
    bool sane;          /* its numbers are in range */
    uint64_t start;
} fft_frame;

typedef struct {
    uint64_t start, end;
    gl_map map;
} mark;

/* What is known of each sub-band. */
typedef struct {
    float evidence[GL_SUBBANDS];
    int active[GL_SUBBANDS];
    float recent[GL_SUBBANDS]; /* the last few FFT frames, in units of the floor and clipped */
    float level[GL_SUBBANDS], total[GL_SUBBANDS], user[GL_SUBBANDS], duty[GL_SUBBANDS];
    float weight[GL_SUBBANDS], total_weight; /* rise to 1; they unbias the young averages */
} tally;

/* Where our own signal is during an FFT frame. */
typedef struct {
    gl_map map;
    float clear[GL_SUBBANDS];   /* 1 outside the map, 0 inside */
    float leakage[GL_SUBBANDS]; /* as a share of our level */
    uint8_t edge[GL_SUBBANDS];  /* the nearest sub-band of the map */
} own_signal;

typedef struct {
    float complex staged[2 * FRAME];
    size_t n_staged;
    uint64_t next_time;    /* of the next sample to be fed */
    size_t oldest, queued; /* FFT frames that wait to be judged */
    mark marks[MAX_MARKS];
    size_t n_marks;
    own_signal own;
    tally tally;
    gl_floor noise;
    float floor_sum[GL_SUBBANDS];
    unsigned floor_frames;
    bool was_pause;
    bool starved; /* digital silence has come at this gain */
    bool hiding;  /* sub-bands are judged only between bursts */
    gl_burst_detector bursts;
    gl_silence_meter silences;
    uint64_t judged_to, last_active[GL_SUBBANDS];
} memory;

struct gl_sensor {
    gl_sensor_params params;
    gl_polyphase *bank;
    const gl_polyphase_kernels *kernels;
    fft_frame *queue;
    size_t capacity;
    gl_map ceded;
    float converter_noise;
    memory m;
};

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
    q->capacity = gl_divide_up(params->delay_samples, HOP) + 1;
    q->queue = GL_NEW(fft_frame, q->capacity);
    q->bank = gl_sensor_bank_create();
    q->kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    if (!q->queue || !q->bank) {
        gl_sensor_destroy(q);
        return gl_no_memory(err, "the sensor");
    }
    gl_sensor_reset(q);
    return q;
}

void gl_sensor_destroy(gl_sensor *q)
{
    if (!q)
        return;
    gl_polyphase_destroy(q->bank);
    gl_free(q->queue);
    gl_free(q);
}

static void place_own_signal(own_signal *own, gl_map map)
{
    *own = (own_signal){.map = map};
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        own->clear[s] = !gl_map_has(map, s);
    gl_map reached = map;
    for (unsigned distance = 1; reached && reached != GL_MAP_ALL; distance++) {
        const gl_map wider = gl_map_widen(reached, 1);
        for (gl_map rim = wider & ~reached; rim; rim &= rim - 1) {
            const unsigned s = (unsigned)__builtin_ctzll(rim);
            own->leakage[s] = distance == 1 ? ADJACENT_LEAKAGE : LEAKAGE / distance;
            own->edge[s] = (uint8_t)(s >= distance && gl_map_has(map, s - distance)
                                         ? s - distance
                                         : (s + distance) % GL_SUBBANDS);
        }
        reached = wider;
    }
}

void gl_sensor_reset(gl_sensor *q)
{
    q->m = (memory){.noise.most_hold = q->params.floor_hold_samples};
    gl_burst_detector_init(&q->m.bursts, q->params.burst_memory_samples);
    place_own_signal(&q->m.own, 0);
}

void gl_sensor_forget_users(gl_sensor *q)
{
    const gl_floor noise = q->m.noise;
    gl_sensor_reset(q);
    q->m.noise = noise;
}

void gl_sensor_cede(gl_sensor *q, gl_map map)
{
    q->ceded = map;
}

void gl_sensor_gain_changed(gl_sensor *q, float factor)
{
    memory *m = &q->m;
    /* Noise of under one step comes out of a converter at up to three times step^2 / 12. */
    gl_floor_raise(&m->noise, 4 * GL_MAX(factor, 1));
    memset(m->floor_sum, 0, sizeof m->floor_sum);
    m->queued = m->floor_frames = 0;
    m->starved = false;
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
    size_t kept = 0;
    for (size_t i = 0; i < m->n_marks; i++) {
        mark old = m->marks[i];
        if (end >= old.end)
            old.end = GL_MIN(old.end, start);
        if (old.end > GL_MAX(old.start, oldest))
            m->marks[kept++] = old;
    }
    m->n_marks = kept;
    if (kept < MAX_MARKS) {
        m->marks[m->n_marks++] = (mark){start, end, map};
    } else if (map) { /* With no room, err towards taking too much for our own. */
        mark *last = &m->marks[kept - 1];
        *last = (mark){GL_MIN(last->start, start), GL_MAX(last->end, end), last->map | map};
    }
}

static gl_map own_map_during(const memory *m, uint64_t start, uint64_t end)
{
    gl_map map = 0;
    for (size_t i = m->n_marks; i-- > 0 && start < end;) {
        const mark *it = &m->marks[i];
        if (it->start >= end || it->end <= start)
            continue;
        map |= it->map;
        if (it->start <= start)
            start = it->end;
        else if (it->end >= end)
            end = it->start;
    }
    return map;
}

static float mean_level(gl_map map, const float *power)
{
    float sum = 0;
    for (gl_map rest = map; rest; rest &= rest - 1)
        sum += power[__builtin_ctzll(rest)];
    return map ? sum / (float)gl_map_count(map) : 0;
}

/* Kept free of branches, so that the compiler vectorises it. */
static void weigh(tally *restrict t, const float *restrict power, const float *restrict noise,
                  const own_signal *restrict own, float ours, float rate)
{
    float x[GL_SUBBANDS], clipped[GL_SUBBANDS], on[GL_SUBBANDS], leaked[GL_SUBBANDS];
    /* Echoes can lift the edge of our signal, and so its side lobes, far above its mean. */
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        leaked[s] = GL_MAX(ours, power[own->edge[s]]) * own->leakage[s];
    /* Leakage may explain a high level, but it takes a level at the floor to show a gap. */
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        x[s] = GL_MIN(power[s] / noise[s], BREAK_EVEN);
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const float despite_leakage = power[s] / (noise[s] + leaked[s]);
        x[s] = GL_MAX(x[s], despite_leakage);
    }
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const float sum = t->evidence[s] + own->clear[s] * GAIN * (x[s] - BREAK_EVEN);
        t->evidence[s] = GL_CLAMP(sum, 0.f, CERTAIN);
        t->active[s] = (sum >= CERTAIN) | (t->active[s] & (sum > 0));
        /* A weak user cannot be told from noise at once, so it counts as on while active. */
        const int weak = t->user[s] < STRONG * noise[s];
        on[s] = (float)(t->active[s] & (weak | (x[s] > STRONG_USER_OFF)));
    }
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        clipped[s] = GL_MIN(x[s], RECENT_CLIP);
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        t->recent[s] += own->clear[s] * (clipped[s] - t->recent[s]) / RECENT_FRAMES;
        const float step = rate * own->clear[s];
        t->user[s] += on[s] * own->clear[s] * (power[s] - t->user[s]) / USER_FRAMES;
        /* The tiny term keeps a fading average from becoming subnormal, which is slow. */
        t->duty[s] += step * (on[s] + 1e-20f - t->duty[s]);
        t->level[s] += step * (x[s] * noise[s] - t->level[s]);
        t->weight[s] += step * (1 - t->weight[s]);
        t->total[s] += rate * (power[s] - t->total[s]);
    }
    t->total_weight += rate * (1 - t->total_weight);
}

void gl_sensor_note_noise(gl_sensor *q, const float noise[GL_SUBBANDS])
{
    memory *m = &q->m;
    if (!(m->noise.level > 0) || gl_burst_meter_is_bursty(&m->bursts.meter))
        return;
    own_signal seen = {0};
    float power[GL_SUBBANDS];
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        seen.clear[s] = noise[s] > 0 && noise[s] < 1e25f;
        power[s] = seen.clear[s] > 0 ? noise[s] : m->noise.subband[s];
    }
    for (unsigned i = 0; i < UNDERLAY_FRAMES; i++)
        weigh(&m->tally, power, m->noise.subband, &seen, 0, 0);
}

static void note_moment(memory *m, const fft_frame *it)
{
    /* A pause, 6 dB or more under the floor, counts once however long it is. */
    const bool pause = it->least < m->noise.level / 4;
    if (!(pause && m->was_pause))
        gl_floor_note_moment(&m->noise, it->least);
    m->was_pause = pause;
}

/* Silence may be a driver's dropout, so it counts only as a pause, of which it takes several. */
static void learn_floor(memory *m, const fft_frame *it)
{
    note_moment(m, it);
    if (it->blank)
        return;
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        m->floor_sum[s] += it->power[s] / FLOOR_FRAMES;
    if (++m->floor_frames < FLOOR_FRAMES)
        return;
    gl_floor_update(&m->noise, m->floor_sum, FLOOR_FRAMES * HOP);
    memset(m->floor_sum, 0, sizeof m->floor_sum);
    m->floor_frames = 0;
}

/* No map avoids a burst that leaves no gap, so a link judges the sub-bands between them. What it
 * had seen until it knew that was the bursts. */
static bool hides_bursts(memory *m)
{
    const bool was_hiding = m->hiding;
    m->hiding = gl_burst_detector_is_covered(&m->bursts);
    for (size_t s = 0; m->hiding && !was_hiding && s < GL_SUBBANDS; s++)
        m->tally.evidence[s] = m->tally.recent[s] = (float)(m->tally.active[s] = 0);
    return m->hiding;
}

static float mean_power(const fft_frame *it)
{
    float sum = 0;
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        sum += it->power[s];
    return sum / GL_SUBBANDS;
}

/* The floor under an FFT frame, with another link's spill. May use `room`. */
static const float *noise_under(const gl_sensor *q, const fft_frame *it, float room[GL_SUBBANDS])
{
    if (!q->ceded)
        return q->m.noise.subband;
    const float spill = SPILL * mean_level(q->ceded, it->power);
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        room[s] = q->m.noise.subband[s] + (gl_map_has(q->ceded, s) ? 0 : spill);
    return room;
}

static void judge(gl_sensor *q, const fft_frame *it)
{
    memory *m = &q->m;
    const uint64_t elapsed = GL_MAX(it->start + FRAME - m->judged_to, (uint64_t)HOP);
    m->judged_to = it->start + FRAME;
    const gl_map own_map = own_map_during(m, it->start, m->judged_to);
    if (own_map != m->own.map)
        place_own_signal(&m->own, own_map);
    if (!own_map)
        learn_floor(m, it);
    if (!(m->noise.level > 0))
        return;

    static const own_signal HIDDEN = {0};
    float room[GL_SUBBANDS];
    const float *noise = noise_under(q, it, room);
    const gl_burst_view view = {it->start, it->power, noise, m->noise.level, own_map};
    const bool in_burst = gl_burst_detector_take(&m->bursts, &view);
    const bool hidden = hides_bursts(m) && in_burst;
    if (!own_map)
        gl_silence_meter_take(&m->silences, it->start, it->first, in_burst ? mean_power(it) : 0);
    const float span = (float)GL_MIN(elapsed, (uint64_t)GL_SPARSE_STRIDE * HOP);
    const float rate = span / GL_MAX((float)q->params.average_samples, 2 * span);
    weigh(&m->tally, it->power, noise, hidden ? &HIDDEN : &m->own,
          mean_level(m->own.map, it->power), rate);
    const uint64_t now = m->judged_to;
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        m->last_active[s] += (now - m->last_active[s]) & -(uint64_t)m->tally.active[s];
}

/* Far under the floor, silence has no levels: it is a dropout, or shows that floor to be false. */
static void judge_blank(gl_sensor *q, const fft_frame *it)
{
    memory *m = &q->m;
    if (own_map_during(m, it->start, it->start + FRAME))
        return;
    gl_silence_meter_take(&m->silences, it->start, 0, 0);
    if (q->converter_noise > 0)
        note_moment(m, it);
}

static void judge_due(gl_sensor *q, uint64_t now)
{
    memory *m = &q->m;
    while (m->queued && (m->queued == q->capacity ||
                         q->queue[m->oldest].start + FRAME + q->params.delay_samples <= now)) {
        const fft_frame *it = &q->queue[m->oldest];
        if (it->blank && m->noise.level > STARVED_FLOOR * q->converter_noise)
            judge_blank(q, it);
        else if (it->sane && (!it->blank || m->noise.level > 0))
            judge(q, it);
        m->oldest = (m->oldest + 1) % q->capacity;
        m->queued--;
    }
}

/* The least power among the moments of a frame's middle hop. */
static float quietest_moment(const gl_sensor *q, const float complex *samples)
{
    float least = INFINITY;
    for (size_t at = HOP / 2; at < HOP / 2 + HOP; at += MOMENT_SAMPLES) {
        const float energy = q->kernels->energy(samples + at, MOMENT_SAMPLES);
        least = GL_MIN(least, energy);
    }
    return least / MOMENT_SAMPLES;
}

/* Noise that rounds to zeros, or to a rare step, hides as much as the converter's own would. The
 * quietest moment of such noise has about half its power. */
static void measure(gl_sensor *q, const float complex *samples, fft_frame *it)
{
    gl_sensor_bank_measure(q->bank, q->kernels, samples, it->power);
    const float least = quietest_moment(q, samples);
    it->blank = !(least > 1e-28f);
    q->m.starved |= it->blank;
    const float hidden = q->m.starved ? q->converter_noise : 0;
    it->least = GL_MAX(least, hidden / 2);
    it->first = q->kernels->energy(samples, MOMENT_SAMPLES) / MOMENT_SAMPLES;
    int sane = 1;
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        sane &= it->power[s] < 1e25f;
        it->power[s] = GL_MAX(it->power[s], hidden) + 1e-30f;
    }
    it->sane = sane;
}

/* While our own signal fills the band there is little to see and the receiver needs the CPU. */
static bool worth_taking(const memory *m, uint64_t start)
{
    return start / HOP % GL_SPARSE_STRIDE == 0 || !own_map_during(m, start, start + FRAME);
}

/* Takes every whole FFT frame among the samples, and returns how many samples are done with. */
static size_t take_frames(gl_sensor *q, const float complex *samples, size_t n, uint64_t time)
{
    memory *m = &q->m;
    size_t at = 0;
    for (; at + FRAME <= n; at += HOP) {
        fft_frame *it = &q->queue[(m->oldest + m->queued) % q->capacity];
        it->start = time + at;
        if (worth_taking(m, it->start)) {
            measure(q, samples + at, it);
            m->queued++;
        }
        gl_burst_meter_advance(&m->bursts.meter, it->start + FRAME, m->bursts.watched);
        judge_due(q, it->start + FRAME);
    }
    return at;
}

void gl_sensor_feed(gl_sensor *q, const float complex *samples, size_t n_samples, uint64_t time)
{
    memory *m = &q->m;
    if (time != m->next_time)
        m->n_staged = 0;
    m->next_time = time + n_samples;

    /* FFT frames begun in the last block are finished in a copy; the rest are taken in place. */
    const size_t old = m->n_staged, copied = GL_MIN(n_samples, (size_t)FRAME - 1);
    memcpy(m->staged + old, samples, copied * sizeof *samples);
    const size_t done = take_frames(q, m->staged, old + copied, time - old);
    if (done < old) {
        m->n_staged = old + copied - done;
        memmove(m->staged, m->staged + done, m->n_staged * sizeof *samples);
        return;
    }
    size_t at = done - old;
    at += take_frames(q, samples + at, n_samples - at, time + at);
    m->n_staged = n_samples - at;
    memcpy(m->staged, samples + at, m->n_staged * sizeof *samples);
}

/* Finite even for a level that is not yet known. */
static float reported_db(float level)
{
    return (float)gl_to_db(GL_MAX(level, 1e-30f));
}

void gl_sensor_read(const gl_sensor *q, gl_sensor_report *report)
{
    const memory *m = &q->m;
    const tally *t = &m->tally;
    *report = (gl_sensor_report){
        .time = m->judged_to,
        .ready = m->noise.level > 0,
        .bursts = gl_burst_meter_read(&m->bursts.meter),
        .silences = m->silences.report,
        .floor_db = reported_db(m->noise.level),
    };
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const bool judged = t->weight[s] > 0;
        report->subband_floor_db[s] = reported_db(m->noise.subband[s]);
        report->level_db[s] =
            reported_db(judged ? t->level[s] / t->weight[s] : m->noise.subband[s]);
        report->total_db[s] = reported_db(t->total_weight > 0 ? t->total[s] / t->total_weight : 0);
        report->user_db[s] = reported_db(GL_MAX(t->user[s], m->noise.subband[s]));
        report->duty[s] = judged ? t->duty[s] / t->weight[s] : 0;
        report->active |= (gl_map)t->active[s] << s;
        report->present |= (gl_map)(t->active[s] && t->recent[s] > GL_PRESENT_LEVEL) << s;
        const uint64_t last = m->last_active[s];
        report->busy |= (gl_map)(last && m->judged_to - last <= q->params.hold_samples) << s;
    }
}
