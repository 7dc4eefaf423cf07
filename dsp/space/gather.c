#include "dsp/space/gather.h"

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/frame/quality.h"
#include "dsp/space/kernels.h"

enum {
    MERGED = GL_MAX_ANTENNAS,
    CHECKED_CELLS = 256, /* over which two readings are compared */
    QUALITY_CELLS = 512, /* about so many, from all over the body, stand for the rest */
};

struct gl_gather {
    const gl_space_kernels *kernels;
    gl_cell_decoder *decoder;
    gl_soft_cells readings[MERGED + 1];
    gl_gathering gathering;
    size_t n_cells;
    unsigned beam;
};

gl_gather *gl_gather_create(gl_cell_decoder *decoder, unsigned n_beams, gl_error *err)
{
    gl_gather *q = GL_NEW(gl_gather, 1);
    bool whole = q;
    for (unsigned i = 0; whole && i <= (n_beams > 1 ? MERGED : 0); i++) {
        q->readings[i].cells = GL_NEW(float complex, GL_MAX_FRAME_CELLS + GL_BINS);
        q->readings[i].precision = GL_NEW(float, GL_MAX_FRAME_CELLS + GL_BINS);
        whole = q->readings[i].cells && q->readings[i].precision;
    }
    if (!whole) {
        gl_gather_destroy(q);
        return gl_no_memory(err, "a frame's cells");
    }
    q->kernels = gl_space_kernels_best();
    q->decoder = decoder;
    return q;
}

void gl_gather_destroy(gl_gather *q)
{
    for (unsigned i = 0; q && i <= MERGED; i++) {
        gl_free(q->readings[i].cells);
        gl_free(q->readings[i].precision);
    }
    gl_free(q);
}

void gl_gather_begin(gl_gather *q, gl_gathering gathering, size_t n_cells)
{
    q->gathering = gathering;
    q->n_cells = n_cells;
}

gl_soft_cells gl_gather_open(gl_gather *q, unsigned beam)
{
    q->beam = beam;
    return q->readings[beam];
}

gl_soft_cells gl_gather_merged(const gl_gather *q)
{
    return q->readings[q->gathering == GL_GATHER_ONE ? 0 : MERGED];
}

/* The second reading bears the blame for any disagreement, as when a tracker has lost the weaker
 * beam and does not know. So it never spoils the first. */
static void sum(gl_gather *q)
{
    for (size_t from = 0; from < q->n_cells; from += CHECKED_CELLS) {
        const size_t n = GL_MIN(q->n_cells - from, (size_t)CHECKED_CELLS);
        const gl_soft_cells first = gl_cells_after(q->readings[0], from),
                            second = gl_cells_after(q->readings[1], from);
        const gl_disagreement by = q->kernels->compare(first, second, n);
        q->kernels->merge(gl_cells_after(q->readings[MERGED], from), first, second,
                          by.excess > 0 ? by.excess / (by.weight + GL_NO_PRECISION) : 0, n);
    }
}

bool gl_gather_decode(gl_gather *q, bool want_replica)
{
    if (q->beam > 0)
        return true;
    const gl_soft_cells merged = gl_gather_merged(q);
    if (q->gathering == GL_GATHER_SUM)
        sum(q);
    else if (q->gathering == GL_GATHER_INTERLEAVE)
        q->kernels->interleave(merged, q->readings[0], q->readings[1], q->n_cells);
    return gl_cells_decode(q->decoder, merged.cells, merged.precision, want_replica);
}

void gl_gather_replica(gl_gather *q, float complex *mean, float *variance)
{
    gl_cells_replica(q->decoder, mean, variance);
}

static const float db_of_doubling = 3.0103f;

static float ratio_of(float db)
{
    return exp2f(db * (1 / db_of_doubling));
}

static float db_of(float ratio)
{
    return db_of_doubling * log2f(ratio);
}

static float added_db(float a_db, float b_db)
{
    return db_of(ratio_of(a_db) + ratio_of(b_db));
}

/* The SNR that has the mean of their capacities. */
static float mean_db(float a_db, float b_db)
{
    return db_of(sqrtf((1 + ratio_of(a_db)) * (1 + ratio_of(b_db))) - 1 + 1e-6f);
}

static float cells_db(const gl_gather *q, unsigned reading)
{
    const size_t step = q->n_cells / QUALITY_CELLS | 1;
    float bits = 0;
    for (size_t i = 0; i < q->n_cells;) {
        float snr[GL_BINS];
        size_t n = 0;
        for (; n < GL_BINS && i < q->n_cells; i += step)
            snr[n++] = q->readings[reading].precision[i];
        bits += q->kernels->capacity(snr, n);
    }
    return gl_db_of_capacity(bits / (float)gl_divide_up(q->n_cells, step));
}

/* Each beam fills the other's fades, so the gain in capacity is more than that in power. It is
 * taken from the cells, and added to the waveform's own figure. */
static void sum_quality(const gl_gather *q, gl_map map, gl_frame_quality *quality,
                        const gl_frame_quality *other)
{
    float before[GL_SUBBANDS], after[GL_SUBBANDS];
    size_t n = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        if (!gl_map_has(map, s))
            continue;
        before[n] = ratio_of(quality->subband_snr_db[s]);
        after[n] = before[n] + ratio_of(other->subband_snr_db[s]);
        quality->subband_snr_db[s] = db_of(after[n++]);
    }
    const float steady_gain_db = gl_db_of_capacity(q->kernels->capacity(after, n) / (float)n) -
                                 gl_db_of_capacity(q->kernels->capacity(before, n) / (float)n);
    const bool bursts = quality->clear_db > quality->effective_db;
    const bool blocked = quality->hit_db < quality->clear_db;
    quality->effective_db += cells_db(q, MERGED) - cells_db(q, 0);
    quality->effective_db = fmaxf(quality->effective_db, other->effective_db);
    quality->clear_db =
        fmaxf(quality->effective_db, bursts ? quality->clear_db + steady_gain_db : -INFINITY);
    quality->hit_db = blocked ? fminf(added_db(quality->hit_db, other->hit_db), quality->clear_db)
                              : quality->clear_db;
    quality->snr_db = added_db(quality->snr_db, other->snr_db);
    quality->level_db = added_db(quality->level_db, other->level_db);
}

/* Of a stream that has the mean capacity of the two. */
static void interleave_quality(gl_map map, gl_frame_quality *quality, const gl_frame_quality *other)
{
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        if (gl_map_has(map, s))
            quality->subband_snr_db[s] =
                mean_db(quality->subband_snr_db[s], other->subband_snr_db[s]);
    quality->snr_db = mean_db(quality->snr_db, other->snr_db);
    quality->effective_db = mean_db(quality->effective_db, other->effective_db);
    quality->clear_db = mean_db(quality->clear_db, other->clear_db);
    quality->hit_db = mean_db(quality->hit_db, other->hit_db);
    quality->erased = (quality->erased + other->erased) / 2;
}

void gl_gather_quality(const gl_gather *q, gl_map map, gl_frame_quality *quality,
                       const gl_frame_quality *of_beam_1)
{
    if (q->gathering == GL_GATHER_SUM)
        sum_quality(q, map, quality, of_beam_1);
    else if (q->gathering == GL_GATHER_INTERLEAVE)
        interleave_quality(map, quality, of_beam_1);
}
