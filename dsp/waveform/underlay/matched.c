/* Weighted overlap-add with sine windows, which lets the weights change with every block. */
#include "dsp/waveform/underlay/matched.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"
#include "dsp/core/kernels.h"
#include "dsp/core/polyphase.h"
#include "dsp/waveform/underlay/levels.h"

enum {
    SIZE = 1024,
    HOP = SIZE / 2,
    BAND = 4,    /* bins that share a weight */
    BANDS = 200, /* that pass: the usable band */
    FIRST_BAND = (SIZE / BAND - BANDS) / 2,
    FIRST_BIN = FIRST_BAND * BAND,
    PASSED = BANDS * BAND,
    MEMORY_BLOCKS = 128, /* long enough for a strong preamble to pass as a burst */
};

_Static_assert(GL_HISTORY_SAMPLES % HOP == 0, "a block of output never wraps");

struct gl_matched_filter {
    float complex block[SIZE], bins[SIZE], weighted[SIZE], tail[HOP];
    float complex unchirp[PASSED];
    float window[SIZE], power[SIZE / BAND], weight[PASSED];
    gl_levels levels;
    gl_history output;
    int64_t next; /* the first sample of the next block */
    gl_transform forward, inverse;
    const gl_frame_kernels *kernels;
    const gl_polyphase_kernels *bank_kernels;
};

gl_matched_filter *gl_matched_filter_create(void)
{
    gl_matched_filter *q = GL_NEW(gl_matched_filter, 1);
    if (!q)
        return NULL;
    q->output.ring = GL_NEW(float complex, GL_HISTORY_SAMPLES);
    q->forward = gl_fft_plan(SIZE, GL_FFT_FORWARD);
    q->inverse = gl_fft_plan(SIZE, GL_FFT_INVERSE);
    if (!q->output.ring || !q->forward || !q->inverse) {
        gl_matched_filter_destroy(q);
        return NULL;
    }
    /* Alternating signs put the carrier in the middle bin. */
    for (size_t i = 0; i < SIZE; i++)
        q->window[i] = (i % 2 ? -1.f : 1.f) * (float)sin(GL_PI * ((double)i + 0.5) / SIZE);
    for (size_t i = 0; i < PASSED; i++) {
        const double groups = ((double)(FIRST_BIN + i) / SIZE - 0.5) * GL_UNDERLAY_HALF;
        q->unchirp[i] = gl_phasor(-groups * groups / (2 * GL_UNDERLAY_GROUPS)) / SIZE;
    }
    gl_levels_reset(&q->levels, BANDS, MEMORY_BLOCKS);
    q->kernels = gl_frame_kernels_best();
    q->bank_kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    gl_matched_filter_restart(q, 0);
    return q;
}

void gl_matched_filter_destroy(gl_matched_filter *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->forward);
    gl_fft_destroy(q->inverse);
    gl_free(q->output.ring);
    gl_free(q);
}

void gl_matched_filter_restart(gl_matched_filter *q, int64_t at)
{
    q->next = at - HOP;
    gl_history_restart(&q->output, q->next);
    memset(q->tail, 0, sizeof q->tail);
}

const gl_history *gl_matched_filter_output(const gl_matched_filter *q)
{
    return &q->output;
}

/* Steady interference is weighed by 1 / its power, as maximum-ratio combining asks. A burst may be
 * a strong preamble, which that would all but remove, so it is only held to the noise's level. */
static void choose_weights(float *restrict weight, const gl_levels *restrict heard)
{
    float by_band[BANDS];
    const float root = sqrtf(heard->floor);
    for (size_t b = 0; b < BANDS; b++) {
        const float steady = root / heard->steady[b];
        const float held = 1 / sqrtf(heard->steady[b] * heard->burst[b]);
        by_band[b] = GL_MIN(steady, held);
    }
    for (size_t b = 0; b < BANDS; b++)
        for (size_t i = 0; i < BAND; i++)
            weight[BAND * b + i] = by_band[b];
}

static void filter_bins(gl_matched_filter *q, bool equal_weights)
{
    float complex *passed = q->weighted + FIRST_BIN;
    q->bank_kernels->power_by_fours(q->power, q->bins, SIZE / BAND);
    if (!gl_levels_update(&q->levels, q->power + FIRST_BAND)) {
        memset(passed, 0, PASSED * sizeof *passed);
        return;
    }
    q->kernels->multiply(passed, q->bins + FIRST_BIN, q->unchirp, 1, PASSED);
    if (equal_weights)
        return;
    choose_weights(q->weight, &q->levels);
    q->kernels->weigh(passed, passed, q->weight, PASSED);
}

bool gl_matched_filter_step(gl_matched_filter *q, const gl_history *input, bool equal_weights)
{
    if (q->next + SIZE > input->end)
        return false;
    q->kernels->weigh(q->block, gl_history_read(input, q->next, SIZE, q->bins), q->window, SIZE);
    float complex *out = gl_history_place(&q->output, q->next);
    for (size_t i = 0; i < HOP; i += GL_ALIGNMENT / sizeof *out)
        __builtin_prefetch(out + i, 1);
    gl_fft(q->forward, q->bins, q->block);
    filter_bins(q, equal_weights);
    gl_fft(q->inverse, q->block, q->weighted);

    q->kernels->weigh(out, q->block, q->window, HOP);
    q->kernels->add_scaled(out, q->tail, 1, HOP);
    q->kernels->weigh(q->tail, q->block + HOP, q->window + HOP, HOP);
    q->next += HOP;
    q->output.end = q->next;
    return true;
}
