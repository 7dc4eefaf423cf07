/* Weighted overlap-add with sine windows, which lets the weights change with every block. */
#include "dsp/waveform/underlay/matched.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"
#include "dsp/core/block_fft.h"
#include "dsp/core/kernels.h"
#include "dsp/waveform/underlay/levels.h"

enum {
    SIZE = GL_BLOCK,
    HOP = SIZE / 2,
    BAND = SIZE / GL_BLOCK_BANDS, /* bins that share a weight */
    BANDS = 200,                  /* that pass: the usable band */
    FIRST_BAND = (GL_BLOCK_BANDS - BANDS) / 2,
    MEMORY_BLOCKS = 128, /* long enough for a strong preamble to pass as a burst */
};

_Static_assert(GL_HISTORY_SAMPLES % HOP == 0, "a block of output never wraps");

struct gl_matched_filter {
    gl_block_fft fft;
    gl_block_spectrum spectrum, unchirp;
    float complex block[SIZE], tail[HOP];
    float window[SIZE], power[GL_BLOCK_BANDS], weight[GL_BLOCK_BANDS + GL_BAND_PADDING];
    gl_levels levels;
    gl_history output;
    int64_t next; /* the first sample of the next block */
    const gl_block_kernels *block_kernels;
    const gl_frame_kernels *kernels;
};

gl_matched_filter *gl_matched_filter_create(void)
{
    gl_matched_filter *q = GL_NEW(gl_matched_filter, 1);
    if (!q)
        return NULL;
    q->output.ring = GL_NEW(float complex, GL_HISTORY_SAMPLES);
    if (!q->output.ring || !gl_block_fft_init(&q->fft)) {
        gl_matched_filter_destroy(q);
        return NULL;
    }
    gl_prefault(q->output.ring, GL_HISTORY_SAMPLES * sizeof *q->output.ring);
    /* Alternating signs put the carrier in the middle bin. */
    for (size_t i = 0; i < SIZE; i++)
        q->window[i] = (i % 2 ? -1.f : 1.f) * (float)sin(GL_PI * ((double)i + 0.5) / SIZE);
    for (size_t i = FIRST_BAND * BAND; i < (FIRST_BAND + BANDS) * BAND; i++) {
        const double groups = ((double)i / SIZE - 0.5) * GL_UNDERLAY_HALF;
        const float complex gain = gl_phasor(-groups * groups / (2 * GL_UNDERLAY_GROUPS)) / SIZE;
        q->unchirp.re[i] = crealf(gain);
        q->unchirp.im[i] = cimagf(gain);
    }
    gl_levels_init(&q->levels);
    gl_levels_reset(&q->levels, BANDS, MEMORY_BLOCKS);
    q->kernels = gl_frame_kernels_best();
    q->block_kernels = GL_PICK_KERNELS(gl_block_kernels, gl_cpu_best());
    gl_matched_filter_restart(q, 0);
    return q;
}

void gl_matched_filter_destroy(gl_matched_filter *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->fft.plan);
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

/* From the spectrum to q->block. */
static void filter_bins(gl_matched_filter *q, bool equal_weights)
{
    q->block_kernels->band_powers(q->power, &q->spectrum);
    if (!gl_levels_update(&q->levels, q->power + FIRST_BAND)) {
        memset(q->block, 0, sizeof q->block);
        return;
    }
    q->levels.kernels->search_weights(q->weight + FIRST_BAND, &q->levels);
    q->block_kernels->inverse(&q->fft, q->block, &q->spectrum, &q->unchirp,
                              equal_weights ? NULL : q->weight, q->window);
}

bool gl_matched_filter_step(gl_matched_filter *q, const gl_history *input, bool equal_weights)
{
    if (q->next + SIZE > input->end)
        return false;
    q->block_kernels->forward(&q->fft, &q->spectrum,
                              gl_history_read(input, q->next, SIZE, q->block), q->window);
    filter_bins(q, equal_weights);
    q->kernels->add_scaled(q->tail, q->block, 1, HOP);
    memcpy(gl_history_place(&q->output, q->next), q->tail, sizeof q->tail);
    memcpy(q->tail, q->block + HOP, sizeof q->tail);
    q->next += HOP;
    q->output.end = q->next;
    return true;
}
