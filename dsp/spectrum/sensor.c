#include "dsp/spectrum/sensor.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/spectrum/burst_detector.h"
#include "dsp/spectrum/cover.h"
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

/* What is known through one antenna. */
typedef struct {
    tally tally;
    gl_floor noise;
    float floor_sum[GL_SUBBANDS];
    unsigned floor_frames;
    bool was_pause;
    bool starved; /* digital silence has come at this gain */
} hearing;

typedef struct {
    float complex staged[GL_MAX_ANTENNAS][2 * FRAME];
    size_t n_staged;
    uint64_t next_time;    /* of the next sample to be fed */
    size_t oldest, queued; /* FFT frames that wait to be judged */
    mark marks[MAX_MARKS];
    size_t n_marks;
    own_signal own;
    hearing antennas[GL_MAX_ANTENNAS];
    gl_cover cover;
    bool hiding; /* sub-bands are judged only between bursts */
    gl_burst_detector bursts;
    gl_silence_meter silences;
    uint64_t judged_to, last_active[GL_SUBBANDS];
} memory;

struct gl_sensor {
    gl_sensor_params params;
    gl_polyphase *bank;
    const gl_polyphase_kernels *kernels;
    size_t n_antennas;
    fft_frame *queue;       /* each place has one of each antenna */
    float complex *crosses; /* with two antennas: GL_SUBBANDS for each place */
    size_t capacity;
    gl_map ceded;
    float converter_noise;
    memory m;
};

/* The bound is for the static analyser. */
static size_t n_antennas(const gl_sensor *q)
{
    return q->n_antennas > 1 ? GL_MAX_ANTENNAS : 1;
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
    q->capacity = gl_divide_up(params->delay_samples, HOP) + 1;
    q->n_antennas = GL_CLAMP(params->n_antennas, 1U, GL_MAX_ANTENNAS);
    q->queue = GL_NEW(fft_frame, q->capacity * q->n_antennas);
    q->crosses = q->n_antennas > 1 ? GL_NEW(float complex, q->capacity *GL_SUBBANDS) : NULL;
    q->bank = gl_sensor_bank_create();
    q->kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    if (!q->queue || !q->bank || (q->n_antennas > 1 && !q->crosses)) {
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
    gl_free(q->crosses);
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
    q->m = (memory){0};
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        q->m.antennas[antenna].noise.most_hold = q->params.floor_hold_samples;
    gl_burst_detector_init(&q->m.bursts, q->params.burst_memory_samples);
    place_own_signal(&q->m.own, 0);
}

void gl_sensor_forget_users(gl_sensor *q)
{
    const gl_floor noise[] = {q->m.antennas[0].noise, q->m.antennas[1].noise};
    gl_sensor_reset(q);
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        q->m.antennas[antenna].noise = noise[antenna];
}

void gl_sensor_cede(gl_sensor *q, gl_map map)
{
    q->ceded = map;
}

void gl_sensor_gain_changed(gl_sensor *q, float factor)
{
    for (hearing *h = q->m.antennas; h < q->m.antennas + q->n_antennas; h++) {
        /* Noise of under one step comes out of a converter at up to three times step^2 / 12. */
        gl_floor_raise(&h->noise, 4 * GL_MAX(factor, 1));
        memset(h->floor_sum, 0, sizeof h->floor_sum);
        h->floor_frames = 0;
        h->starved = false;
    }
    q->m.queued = 0;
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
    hearing *h = &q->m.antennas[0];
    if (q->n_antennas > 1 || !(h->noise.level > 0) || gl_burst_meter_is_bursty(&q->m.bursts.meter))
        return;
    own_signal seen = {0};
    float power[GL_SUBBANDS];
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        seen.clear[s] = noise[s] > 0 && noise[s] < 1e25f;
        power[s] = seen.clear[s] > 0 ? noise[s] : h->noise.subband[s];
    }
    for (unsigned i = 0; i < UNDERLAY_FRAMES; i++)
        weigh(&h->tally, power, h->noise.subband, &seen, 0, 0);
}

static void note_moment(hearing *h, const fft_frame *it)
{
    /* A pause, 6 dB or more under the floor, counts once however long it is. */
    const bool pause = it->least < h->noise.level / 4;
    if (!(pause && h->was_pause))
        gl_floor_note_moment(&h->noise, it->least);
    h->was_pause = pause;
}

/* Takes the mean levels of some FFT frames. */
static void learn_floor(hearing *h, const float *level, unsigned n_frames)
{
    n_frames = GL_MIN(n_frames, FLOOR_FRAMES - h->floor_frames);
    for (size_t s = 0; s < GL_SUBBANDS; s++)
        h->floor_sum[s] += level[s] * (float)n_frames / FLOOR_FRAMES;
    h->floor_frames += n_frames;
    if (h->floor_frames < FLOOR_FRAMES)
        return;
    gl_floor_update(&h->noise, h->floor_sum, FLOOR_FRAMES * HOP);
    memset(h->floor_sum, 0, sizeof h->floor_sum);
    h->floor_frames = 0;
}

/* Far under the floor, silence has no levels: it is a dropout, or shows that floor to be false. */
static bool is_dropout(const gl_sensor *q, const hearing *h, const fft_frame *it)
{
    return it->blank && h->noise.level > STARVED_FLOOR * q->converter_noise;
}

static bool has_levels(const gl_sensor *q, const hearing *h, const fft_frame *it)
{
    return it->sane && !is_dropout(q, h, it) && (!it->blank || h->noise.level > 0);
}

/* From the oldest FFT frame of each antenna, which is free of our own signal. Silence may be a
 * driver's dropout, so it counts only as a pause, of which it takes several. */
static void learn_floors(gl_sensor *q, const fft_frame it[], const bool usable[])
{
    memory *m = &q->m;
    const bool both = q->n_antennas > 1 && usable[0] && usable[1] && !it[0].blank && !it[1].blank;
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        hearing *h = &m->antennas[antenna];
        if (usable[antenna] || (is_dropout(q, h, &it[antenna]) && q->converter_noise > 0))
            note_moment(h, &it[antenna]);
        if (!both && usable[antenna] && !it[antenna].blank)
            learn_floor(h, it[antenna].power, 1);
    }
    if (!both)
        return;
    const gl_cover_view view = {it->start,
                                {it[0].power, it[1].power},
                                q->crosses + m->oldest * GL_SUBBANDS,
                                fmaxf(m->antennas[0].noise.level, m->antennas[1].noise.level)};
    if (gl_cover_take(&m->cover, &view))
        for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
            learn_floor(&m->antennas[antenna], m->cover.under[antenna], GL_COVER_FRAMES);
}

/* No map avoids a burst that leaves no gap, so a link judges the sub-bands between them. What it
 * had seen until it knew that was the bursts. */
static bool hides_bursts(memory *m)
{
    const bool was_hiding = m->hiding;
    m->hiding = gl_burst_detector_is_covered(&m->bursts);
    for (size_t antenna = 0; m->hiding && !was_hiding && antenna < GL_MAX_ANTENNAS; antenna++) {
        tally *t = &m->antennas[antenna].tally;
        for (size_t s = 0; s < GL_SUBBANDS; s++)
            t->evidence[s] = t->recent[s] = (float)(t->active[s] = 0);
    }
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
static const float *noise_under(const gl_sensor *q, const hearing *h, const fft_frame *it,
                                float room[GL_SUBBANDS])
{
    if (!q->ceded)
        return h->noise.subband;
    const float spill = SPILL * mean_level(q->ceded, it->power);
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        room[s] = h->noise.subband[s] + (gl_map_has(q->ceded, s) ? 0 : spill);
    return room;
}

/* Bursts are timed on the antenna that hears more. Returns true if a wide one may be on. */
static bool time_bursts(gl_sensor *q, const fft_frame frames[], const bool usable[])
{
    memory *m = &q->m;
    const size_t antenna =
        !usable[0] || (usable[1] && mean_power(&frames[1]) / m->antennas[1].noise.level >
                                        mean_power(&frames[0]) / m->antennas[0].noise.level);
    const hearing *h = &m->antennas[antenna];
    const fft_frame *it = &frames[antenna];
    float room[GL_SUBBANDS];
    const gl_burst_view view = {it->start, it->power, noise_under(q, h, it, room), h->noise.level,
                                m->own.map};
    const bool in_burst = gl_burst_detector_take(&m->bursts, &view);
    if (!m->own.map)
        gl_silence_meter_take(&m->silences, it->start, it->first, in_burst ? mean_power(it) : 0);
    return in_burst;
}

static void find_users(gl_sensor *q, const fft_frame it[], const bool usable[], uint64_t elapsed)
{
    static const own_signal HIDDEN = {0};
    memory *m = &q->m;
    const bool in_burst = time_bursts(q, it, usable);
    const bool hidden = hides_bursts(m) && in_burst;
    const float span = (float)GL_MIN(elapsed, (uint64_t)GL_SPARSE_STRIDE * HOP);
    const float rate = span / GL_MAX((float)q->params.average_samples, 2 * span);
    const uint64_t now = m->judged_to;
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        if (!usable[antenna])
            continue;
        hearing *h = &m->antennas[antenna];
        float room[GL_SUBBANDS];
        weigh(&h->tally, it[antenna].power, noise_under(q, h, &it[antenna], room),
              hidden ? &HIDDEN : &m->own, mean_level(m->own.map, it[antenna].power), rate);
        for (size_t s = 0; s < GL_SUBBANDS; s++)
            m->last_active[s] += (now - m->last_active[s]) & -(uint64_t)h->tally.active[s];
    }
}

/* The oldest FFT frame of each antenna. */
static void judge(gl_sensor *q, const fft_frame it[])
{
    memory *m = &q->m;
    bool usable[GL_MAX_ANTENNAS] = {false}, dropout = false;
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        usable[antenna] = has_levels(q, &m->antennas[antenna], &it[antenna]);
        dropout |= is_dropout(q, &m->antennas[antenna], &it[antenna]);
    }
    const gl_map own_map = own_map_during(m, it->start, it->start + FRAME);
    if (!own_map)
        learn_floors(q, it, usable);
    if (!usable[0] && !usable[1]) {
        if (dropout && !own_map)
            gl_silence_meter_take(&m->silences, it->start, 0, 0);
        return;
    }
    const uint64_t elapsed = GL_MAX(it->start + FRAME - m->judged_to, (uint64_t)HOP);
    m->judged_to = it->start + FRAME;
    if (own_map != m->own.map)
        place_own_signal(&m->own, own_map);
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        usable[antenna] &= m->antennas[antenna].noise.level > 0;
    if (usable[0] || usable[1])
        find_users(q, it, usable, elapsed);
}

static void judge_due(gl_sensor *q, uint64_t now)
{
    memory *m = &q->m;
    while (m->queued) {
        const fft_frame *it = &q->queue[m->oldest * q->n_antennas];
        if (m->queued < q->capacity && it->start + FRAME + q->params.delay_samples > now)
            return;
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
static void measure_moments(gl_sensor *q, hearing *h, const float complex *samples, fft_frame *it)
{
    const float least = quietest_moment(q, samples);
    it->blank = !(least > 1e-28f);
    h->starved |= it->blank;
    const float hidden = h->starved ? q->converter_noise : 0;
    it->least = GL_MAX(least, hidden / 2);
    it->first = q->kernels->energy(samples, MOMENT_SAMPLES) / MOMENT_SAMPLES;
    int sane = 1;
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        sane &= it->power[s] < 1e25f;
        it->power[s] = GL_MAX(it->power[s], hidden) + 1e-30f;
    }
    it->sane = sane;
}

/* Queues the FFT frame that starts at sample `at` of each antenna. */
static void measure(gl_sensor *q, const float complex *const samples[], size_t at, uint64_t start)
{
    const size_t place = (q->m.oldest + q->m.queued++) % q->capacity;
    fft_frame *it = &q->queue[place * q->n_antennas];
    if (q->n_antennas == 1)
        gl_sensor_bank_measure(q->bank, q->kernels, samples[0] + at, it->power);
    else
        gl_sensor_bank_measure_two(
            q->bank, q->kernels, (const float complex *[]){samples[0] + at, samples[1] + at},
            (float *[]){it[0].power, it[1].power}, q->crosses + place * GL_SUBBANDS);
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++) {
        it[antenna].start = start;
        measure_moments(q, &q->m.antennas[antenna], samples[antenna] + at, &it[antenna]);
    }
}

/* While our own signal fills the band there is little to see and the receiver needs the CPU. */
static bool worth_taking(const memory *m, uint64_t start)
{
    return start / HOP % GL_SPARSE_STRIDE == 0 || !own_map_during(m, start, start + FRAME);
}

/* Takes every whole FFT frame from sample `at` to n, and returns where the next one starts. */
static size_t take_frames(gl_sensor *q, const float complex *const samples[], size_t at, size_t n,
                          uint64_t time)
{
    memory *m = &q->m;
    for (; at + FRAME <= n; at += HOP) {
        const uint64_t start = time + at;
        if (worth_taking(m, start))
            measure(q, samples, at, start);
        gl_burst_meter_advance(&m->bursts.meter, start + FRAME, m->bursts.watched);
        judge_due(q, start + FRAME);
    }
    return at;
}

/* Adds samples from `at` to `end` to those that are staged, which they may be. */
static void stage(gl_sensor *q, const float complex *const samples[], size_t at, size_t end)
{
    for (size_t antenna = 0; antenna < n_antennas(q); antenna++)
        memmove(q->m.staged[antenna] + q->m.n_staged, samples[antenna] + at,
                (end - at) * sizeof *samples[0]);
    q->m.n_staged += end - at;
}

void gl_sensor_feed_antennas(gl_sensor *q, const float complex *const samples[], size_t n_samples,
                             uint64_t time)
{
    memory *m = &q->m;
    if (time != m->next_time)
        m->n_staged = 0;
    m->next_time = time + n_samples;

    /* FFT frames begun in the last block are finished in a copy; the rest are taken in place. */
    const float complex *const staged[] = {m->staged[0], m->staged[1]};
    const size_t old = m->n_staged, copied = GL_MIN(n_samples, (size_t)FRAME - 1);
    stage(q, samples, 0, copied);
    const size_t done = take_frames(q, staged, 0, old + copied, time - old);
    m->n_staged = 0;
    if (done < old)
        stage(q, staged, done, old + copied);
    else
        stage(q, samples, take_frames(q, samples, done - old, n_samples, time), n_samples);
}

void gl_sensor_feed(gl_sensor *q, const float complex *samples, size_t n_samples, uint64_t time)
{
    gl_sensor_feed_antennas(q, (const float complex *[]){samples, samples}, n_samples, time);
}

/* Finite even for a level that is not yet known. */
static float reported_db(float level)
{
    return (float)gl_to_db(GL_MAX(level, 1e-30f));
}

static void raise_to(float *reported, float value)
{
    *reported = GL_MAX(*reported, value);
}

/* Its levels are still linear. */
static void add_to_report(gl_sensor_report *report, const hearing *h)
{
    const tally *t = &h->tally;
    report->ready |= h->noise.level > 0;
    raise_to(&report->floor_db, h->noise.level);
    for (size_t s = 0; s < GL_SUBBANDS; s++) {
        const bool judged = t->weight[s] > 0;
        raise_to(&report->subband_floor_db[s], h->noise.subband[s]);
        raise_to(&report->level_db[s], judged ? t->level[s] / t->weight[s] : h->noise.subband[s]);
        raise_to(&report->total_db[s], t->total_weight > 0 ? t->total[s] / t->total_weight : 0);
        raise_to(&report->user_db[s], GL_MAX(t->user[s], h->noise.subband[s]));
        raise_to(&report->duty[s], judged ? t->duty[s] / t->weight[s] : 0);
        report->active |= (gl_map)t->active[s] << s;
        report->present |= (gl_map)(t->active[s] && t->recent[s] > GL_PRESENT_LEVEL) << s;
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
