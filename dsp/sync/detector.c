#include "dsp/sync/detector.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/fft.h"
#include "dsp/core/kernels.h"
#include "dsp/frame/preamble.h"
#include "dsp/sync/detector_kernels.h"

enum { CHECKPOINT_BLOCKS = 64, PATH_TAPS = 3, MIDDLE_TAP = 1 };

/* Set by experiment on noise. A false detection costs as much as about eight blocks of search. */
static const float thresholds[GL_DETECTOR_SPANS] = {11.5f, 3.2f, 1.25f};
static const float sum_thresholds[GL_DETECTOR_SPANS] = {14, 4.1f, 1.65f};
static const float noise_score = 2;
static const float least_share = 0.12f; /* of a beam's power, for a branch to be in it */
static const float clearly_stronger = 2;

typedef struct {
    gl_detector_state state;
    gl_detector_baseline lately, long_ago; /* the second is older than any preamble in hand */
    unsigned blocks_since_lately;
    _Alignas(64) float complex delays[GL_LONGEST_DETECTION_BLOCKS][GL_BINS]; /* a ring */
} branch;

struct gl_detector {
    _Alignas(64) float complex spectrum[GL_BINS], scratch[GL_BINS];
    float window[GL_BINS], summed[GL_DETECTOR_SPANS][GL_BINS];
    branch *branches;
    unsigned n_branches, slot; /* one branch needs no past, and keeps to slot 0 */
    unsigned n_filled;         /* slots, since the restart */
    const gl_detector_kernels *kernels;
    const gl_frame_kernels *vectors;
    gl_transform forward, to_delays;
};

gl_detector *gl_detector_create(unsigned n_branches, gl_error *err)
{
    gl_detector *q = GL_NEW(gl_detector, 1);
    if (q) {
        q->n_branches = n_branches;
        q->branches = GL_NEW(branch, n_branches);
        q->forward = gl_fft_plan(GL_BINS, GL_FFT_FORWARD);
        q->to_delays = gl_fft_plan_interleaved(GL_SUBBANDS, GL_BINS_PER_SUBBAND, GL_FFT_INVERSE);
    }
    if (!q || !q->branches || !q->forward || !q->to_delays) {
        gl_detector_destroy(q);
        return gl_no_memory(err, "the detector");
    }
    q->kernels = GL_PICK_KERNELS(gl_detector_kernels, gl_cpu_best());
    q->vectors = gl_frame_kernels_best();
    for (unsigned n = 0; n < GL_BINS; n++) {
        const double hann = 1 - cos(GL_TWO_PI * (n + 0.5) / GL_BINS);
        q->window[n] = (float)((n % 2 ? -hann : hann) / GL_BINS); /* carrier to the middle bin */
        for (unsigned i = 0; i < n_branches; i++)
            q->branches[i].state.chirp[n] = conjf(gl_chirp_tone(n / GL_BINS_PER_SUBBAND));
    }
    gl_detector_ignore(q, 0);
    gl_detector_reset(q);
    return q;
}

void gl_detector_destroy(gl_detector *q)
{
    if (!q)
        return;
    gl_fft_destroy(q->forward);
    gl_fft_destroy(q->to_delays);
    gl_free(q->branches);
    gl_free(q);
}

void gl_detector_ignore(gl_detector *q, gl_map ignore)
{
    for (unsigned i = 0; i < q->n_branches; i++)
        for (unsigned k = 0; k < GL_BINS; k++)
            q->branches[i].state.listen[k] = !gl_map_has(ignore, k / GL_BINS_PER_SUBBAND);
}

/* Between frames that follow each other closely it sees nothing but preambles, which must not
 * become the usual. */
void gl_detector_restart(gl_detector *q)
{
    for (branch *b = q->branches; b < q->branches + q->n_branches; b++) {
        b->state.usual = b->lately = b->long_ago;
        b->blocks_since_lately = 0;
        memset(b->state.excess, 0, sizeof b->state.excess);
        memcpy(b->state.recent_power, b->state.usual.power, sizeof b->state.recent_power);
    }
    q->n_filled = 0;
}

void gl_detector_reset(gl_detector *q)
{
    for (branch *b = q->branches; b < q->branches + q->n_branches; b++) {
        for (unsigned k = 0; k < GL_BINS; k++) {
            b->long_ago.power[k] = 1;
            b->long_ago.score[k] = noise_score;
        }
    }
    gl_detector_restart(q);
}

void gl_detector_save(const gl_detector *q, gl_detector_baseline baselines[])
{
    for (unsigned i = 0; i < q->n_branches; i++)
        baselines[i] = q->branches[i].long_ago;
}

void gl_detector_restore(gl_detector *q, const gl_detector_baseline baselines[])
{
    for (unsigned i = 0; i < q->n_branches; i++)
        q->branches[i].long_ago = baselines[i];
}

/* Exact zeros would drag every running mean down, and what follows would then stand out. */
static bool is_silent(const float complex block[GL_BINS])
{
    for (size_t n = 0; n < GL_BINS; n += GL_BINS / 8)
        if (gl_power(block[n]) > GL_SILENT_POWER)
            return false;
    return true;
}

static void transform(gl_detector *q, const float complex block[GL_BINS])
{
    q->vectors->weigh(q->scratch, block, q->window, GL_BINS);
    gl_fft(q->forward, q->spectrum, q->scratch);
}

/* The strongest sign of a chirp so far. */
typedef struct {
    const float *excess;
    float largest, threshold;
    unsigned span;
} candidate;

static void consider(candidate *best, candidate other)
{
    if (other.largest / other.threshold > best->largest / best->threshold)
        *best = other;
}

static bool watch(gl_detector *q, branch *b, const float complex block[GL_BINS], candidate *best)
{
    float complex *delays = b->delays[q->slot];
    if (is_silent(block)) {
        memset(delays, 0, GL_BINS * sizeof *delays);
        return false;
    }
    if (++b->blocks_since_lately == CHECKPOINT_BLOCKS) {
        b->long_ago = b->lately;
        b->lately = b->state.usual;
        b->blocks_since_lately = 0;
    }
    float largest[GL_DETECTOR_SPANS];
    transform(q, block);
    q->kernels->dechirp(&b->state, q->spectrum);
    gl_fft(q->to_delays, delays, q->spectrum);
    q->kernels->score(&b->state, delays, largest);
    for (unsigned span = 0; span < GL_DETECTOR_SPANS; span++)
        consider(best, (candidate){b->state.excess[span], largest[span], thresholds[span], span});
    return true;
}

static void watch_sum(gl_detector *q, candidate *best)
{
    for (unsigned span = 0; span < GL_DETECTOR_SPANS; span++) {
        float *sum = q->summed[span];
        const float largest = q->kernels->add(sum, q->branches[0].state.excess[span],
                                              q->branches[1].state.excess[span]);
        consider(best, (candidate){sum, largest, sum_thresholds[span], span});
    }
}

/* The geometric mean over the sub-bands, which a narrow user hardly moves. */
static float typical_power(gl_detector *q, const float complex block[GL_BINS])
{
    enum { FACTORS = 8 }; /* share a logarithm */
    double logarithm = 0, product = 1;
    transform(q, block);
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        float power = GL_SILENT_POWER;
        for (unsigned t = 0; t < GL_BINS_PER_SUBBAND; t++)
            power += gl_power(q->spectrum[s * GL_BINS_PER_SUBBAND + t]);
        product *= power;
        if (s % FACTORS == FACTORS - 1) {
            logarithm += log2(product);
            product = 1;
        }
    }
    return (float)exp2(logarithm / GL_SUBBANDS);
}

/* The branches' outputs at a cell, averaged as its score was. */
static gl_branch_moments tap_moments(const gl_detector *q, unsigned span, unsigned cell)
{
    gl_branch_moments tap = {0};
    float weight = 1;
    for (unsigned age = 0; age < q->n_filled && weight > 0; age++) {
        const unsigned slot = (q->slot - age) % GL_LONGEST_DETECTION_BLOCKS;
        const float complex first = q->branches[0].delays[slot][cell % GL_BINS],
                            second = q->branches[1].delays[slot][cell % GL_BINS];
        tap.power[0] += weight * gl_power(first);
        tap.power[1] += weight * gl_power(second);
        tap.cross += weight * first * conjf(second);
        weight *= 1 - GL_SPAN_SHARE(span);
    }
    return tap;
}

/* The principal eigenvector of a path's taps. A branch that shows little of it is left out, for
 * that little may be all noise. */
static gl_weights path_beam(const gl_branch_moments taps[PATH_TAPS])
{
    gl_branch_moments path = {0};
    for (unsigned i = 0; i < PATH_TAPS; i++) {
        const float share = i == MIDDLE_TAP ? 1 : 0.5f;
        path.power[0] += share * taps[i].power[0];
        path.power[1] += share * taps[i].power[1];
        path.cross += share * taps[i].cross;
    }
    gl_weights beams[GL_MAX_ANTENNAS];
    gl_eigenbeams(beams, path, (gl_branch_moments){.power = {1, 1}});
    if (gl_power(beams[0].of[1]) < least_share)
        return (gl_weights){{1, 0}};
    if (gl_power(beams[0].of[0]) < least_share)
        return (gl_weights){{0, 1}};
    return beams[0];
}

/* A score takes in the taps on both sides, so it may peak between two paths, as delay diversity's.
 * A beam may cancel them there, and the lock finds the CFO on that one tap. */
static unsigned tap_to_lock(const gl_branch_moments taps[PATH_TAPS], gl_weights beam)
{
    const float early = gl_weighted_power(beam, taps[MIDDLE_TAP - 1]),
                late = gl_weighted_power(beam, taps[MIDDLE_TAP + 1]);
    if (GL_MAX(early, late) > clearly_stronger * gl_weighted_power(beam, taps[MIDDLE_TAP]))
        return early > late ? MIDDLE_TAP - 1 : MIDDLE_TAP + 1;
    return MIDDLE_TAP;
}

/* Gives the detection its beam, and a delay at which that beam hears the chirp. */
static void aim(gl_detector *q, gl_branches block, unsigned span, gl_detection *detection)
{
    const unsigned earliest = detection->delay + GL_PERIOD - MIDDLE_TAP;
    gl_branch_moments taps[PATH_TAPS];
    for (unsigned i = 0; i < PATH_TAPS; i++)
        taps[i] = tap_moments(q, span, (earliest + i) * GL_BINS_PER_SUBBAND + detection->tone_bin);
    gl_weights beam = path_beam(taps);
    detection->delay = (earliest + tap_to_lock(taps, beam)) % GL_PERIOD;
    if (beam.of[0] != 0 && beam.of[1] != 0) {
        const float balance =
            sqrtf(typical_power(q, block.samples[0])) / sqrtf(typical_power(q, block.samples[1]));
        beam.of[balance < 1] *= balance < 1 ? balance : 1 / balance;
    }
    detection->beam = beam;
}

bool gl_detect(gl_detector *q, gl_branches block, gl_detection *detection)
{
    candidate best = {.excess = q->summed[0], .threshold = 1};
    bool heard[GL_MAX_ANTENNAS] = {0};
    if (q->n_branches > 1)
        q->slot = (q->slot + 1) % GL_LONGEST_DETECTION_BLOCKS;
    q->n_filled += q->n_filled < GL_LONGEST_DETECTION_BLOCKS;
    for (unsigned i = 0; i < q->n_branches; i++)
        heard[i] = watch(q, &q->branches[i], block.samples[i], &best);
    if (heard[0] && heard[1])
        watch_sum(q, &best);
    if (best.largest < best.threshold)
        return false;

    unsigned cell = 0;
    while (cell < GL_BINS - 1 && best.excess[cell] < best.largest)
        cell++;
    /* A faint chirp may have been there for longer than it took to notice. */
    const bool faint = best.span + 1 < GL_DETECTOR_SPANS && best.largest < 2 * best.threshold;
    *detection = (gl_detection){
        .tone_bin = cell % GL_BINS_PER_SUBBAND,
        .delay = cell / GL_BINS_PER_SUBBAND,
        .blocks = 1u << 2 * (best.span + faint),
        .beam = {{heard[0], heard[1]}},
    };
    if (heard[0] && heard[1])
        aim(q, block, best.span, detection);
    return true;
}
