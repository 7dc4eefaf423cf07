#include "dsp/waveform/underlay/search.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/polyphase.h"
#include "dsp/waveform/underlay/kernels.h"

enum { SCALES = 2, PREAMBLES_A_SCALE = GL_UNDERLAY_PREAMBLES / SCALES };

_Static_assert(GL_HISTORY_SAMPLES % (GL_SCAN_MOST_ROWS * GL_UNDERLAY_HALF) == 0,
               "a segment never wraps");

static const float MEMORY = 0.8f;      /* a score lasts some five segments */
static const float MOST_RECALLED = 60; /* so that a strong preamble is soon forgotten */
/* A later peak this near the best takes its place, which follows the training to its end. */
static const float AS_GOOD = 0.9f;

/* Noise passes this some ten times a second at 10 MS/s. */
static const float THRESHOLD = 24.5f;
/* A first segment has nothing to recall, where noise would have left about this much. */
static const float NOISE_RECALLED = 6;

static const size_t segment_rows[SCALES] = {GL_SCAN_FEWEST_ROWS, GL_SCAN_MOST_ROWS};

typedef struct {
    float complex twiddles[2 * GL_SCAN_MOST_ROWS];
    float *scores[2]; /* the latest, and those before */
    float energy;     /* of the rows so far in this segment */
    bool fresh;
} scanner;

struct gl_search {
    scanner scanner[SCALES];
    /* A score of 0 is none. The peak that was replaced is tried if its successor fails, for a
     * segment that holds the sync word can peak at the wrong rate. */
    gl_candidate waiting[GL_UNDERLAY_PREAMBLES], replaced[GL_UNDERLAY_PREAMBLES];
    int64_t scanned; /* the first sample of the next row */
    size_t rows;
    const gl_underlay_kernels *kernels;
    const gl_polyphase_kernels *bank_kernels;
};

gl_search *gl_search_create(void)
{
    gl_search *q = GL_NEW(gl_search, 1);
    if (!q)
        return NULL;
    for (size_t scale = 0; scale < SCALES; scale++) {
        scanner *s = &q->scanner[scale];
        const size_t rates = 2 * segment_rows[scale];
        for (size_t i = 0; i < rates; i++)
            s->twiddles[i] = gl_phasor(-(double)i / (double)rates);
        for (size_t i = 0; i < 2; i++)
            s->scores[i] = GL_NEW(float, GL_SCAN_MARGIN + rates * GL_SCAN_PITCH);
        if (!s->scores[0] || !s->scores[1]) {
            gl_search_destroy(q);
            return NULL;
        }
    }
    q->kernels = GL_PICK_KERNELS(gl_underlay_kernels, gl_cpu_best());
    q->bank_kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    return q;
}

void gl_search_destroy(gl_search *q)
{
    if (!q)
        return;
    for (size_t scale = 0; scale < SCALES; scale++)
        for (size_t i = 0; i < 2; i++)
            gl_free(q->scanner[scale].scores[i]);
    gl_free(q);
}

void gl_search_restart(gl_search *q, const gl_history *pulses)
{
    for (size_t scale = 0; scale < SCALES; scale++) {
        q->scanner[scale].energy = 0;
        q->scanner[scale].fresh = true;
    }
    memset(q->waiting, 0, sizeof q->waiting);
    q->scanned = pulses->origin;
    q->rows = 0;
}

static size_t reversed(size_t bits, size_t limit)
{
    size_t result = 0;
    for (size_t bit = 1; bit < limit; bit *= 2, bits /= 2)
        result = 2 * result + bits % 2;
    return result;
}

static bool has_score(const float *row, float score)
{
    int found = 0;
    for (size_t column = 0; column < GL_UNDERLAY_HALF; column++)
        found |= row[column] == score;
    return found;
}

static void nominate(gl_search *q, size_t scale, const float *scores, float best)
{
    const size_t rates = 2 * segment_rows[scale];
    size_t row = rates - 1, column = GL_UNDERLAY_HALF - 1;
    while (row && !has_score(scores + row * GL_SCAN_PITCH, best))
        row--;
    while (column && scores[row * GL_SCAN_PITCH + column] != best)
        column--;
    for (size_t i = 0; i < PREAMBLES_A_SCALE; i++) {
        const unsigned preamble = (unsigned)(scale * PREAMBLES_A_SCALE + i);
        gl_candidate *held = &q->waiting[preamble];
        if (best <= AS_GOOD * held->score)
            continue;
        q->replaced[preamble] = *held;
        *held = (gl_candidate){.preamble = preamble,
                               .segment_rows = segment_rows[scale],
                               .pulse = q->scanned - GL_UNDERLAY_HALF + (int64_t)column,
                               .frequency = (double)reversed(row, rates) / (double)rates,
                               .score = GL_MAX(best, held->score)};
    }
}

static void scan_segment(gl_search *q, size_t scale, const gl_history *pulses)
{
    scanner *s = &q->scanner[scale];
    const size_t n_rows = segment_rows[scale];
    float *scores = s->scores[1] + GL_SCAN_MARGIN;
    const gl_scan scan = {
        .rows = gl_history_place(pulses, q->scanned - (int64_t)n_rows * GL_UNDERLAY_HALF),
        .n_rows = n_rows,
        .twiddles = s->twiddles,
        .scale = s->energy > 1e-30f ? GL_UNDERLAY_HALF / s->energy : 0,
        .memory = s->fresh ? 0 : MEMORY,
        .most_recalled = MOST_RECALLED,
        .earlier = s->scores[0] + GL_SCAN_MARGIN,
        .scores = scores,
    };
    const float best = q->kernels->scan(&scan);
    for (float *row = scores; row < scores + 2 * n_rows * GL_SCAN_PITCH; row += GL_SCAN_PITCH) {
        row[-1] = row[GL_UNDERLAY_HALF - 1];
        row[GL_UNDERLAY_HALF] = row[0];
    }
    if (best + (s->fresh ? NOISE_RECALLED : 0) > THRESHOLD)
        nominate(q, scale, scores, best);
    s->scores[1] = s->scores[0];
    s->scores[0] = scores - GL_SCAN_MARGIN;
    s->energy = 0;
    s->fresh = false;
}

void gl_search_scan(gl_search *q, const gl_history *pulses)
{
    while (q->scanned + GL_UNDERLAY_HALF <= pulses->end) {
        const float energy =
            q->bank_kernels->energy(gl_history_place(pulses, q->scanned), GL_UNDERLAY_HALF);
        q->scanned += GL_UNDERLAY_HALF;
        q->rows++;
        for (size_t scale = 0; scale < SCALES; scale++) {
            q->scanner[scale].energy += energy;
            if (q->rows % segment_rows[scale] == 0)
                scan_segment(q, scale, pulses);
        }
    }
}

bool gl_search_take(gl_search *q, int64_t now, gl_candidate *candidate)
{
    for (size_t i = 0; i < GL_UNDERLAY_PREAMBLES; i++) {
        const gl_underlay_preamble *r = &gl_underlay_preambles[i];
        const int64_t periods = r->training + r->sync + r->marker + GL_UNDERLAY_PULSE_PERIODS / 2;
        if (q->waiting[i].score > 0 && q->waiting[i].pulse + periods * GL_UNDERLAY_PERIOD <= now) {
            *candidate = q->waiting[i];
            q->waiting[i] = q->replaced[i];
            q->replaced[i].score = 0;
            return true;
        }
    }
    return false;
}
