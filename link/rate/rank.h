/* Rank adaptation: one stream or two.
 *
 * Each has an MCS selector of its own. The one in use is told how its frames arrived, and the other
 * what the sounding promised, with the bias that such promises have had. A frame takes the one that
 * will carry more. */
#pragma once

#include "link/rate/mcs.h"

/* All zeros has had no sounding. */
typedef struct {
    gl_mcs_selector selector; /* for two streams */
    /* For one stream and for two: the effective SNR of frames, less what their soundings promised.
     */
    float bias_db[GL_MAX_ANTENNAS];
    bool sounded;   /* since frames last went unheard */
    bool separable; /* the peer has two antennas */
    bool in_use;    /* the latest full frame had two streams */
    float gain;     /* of two streams over one, in capacity: a slow mean */
    bool wanted;    /* by so much that the waveform should be one that has them */
} gl_rank;

static inline bool gl_rank_is_possible(const gl_rank *q)
{
    return q->sounded && q->separable;
}

/* Frames go unheard, which may be the second stream's fault. */
void gl_rank_lost(gl_rank *q);

/* A frame with a sounding arrived at effective_db; see gl_mcs_report for deviation_then. Returns
 * the effective SNR that one stream would have had. */
float gl_rank_report(gl_rank *q, bool two_streams, const gl_sounding *sounding, float effective_db,
                     float deviation_then);

/* Gives the two streams' selector what the other is told of the path and the drive. */
void gl_rank_inform(gl_rank *q, const gl_mcs_selector *one_stream);

/* What a frame of this format and length would deliver, in bytes a sample. */
float gl_rank_goodput(const gl_frame_format *format, gl_mcs_plan plan, uint64_t most_samples);

/* By how much two streams are weaker than one, if they would carry more than bits_per_cell at a
 * level that is raised_db higher; otherwise 0. Power control must leave them that. */
float gl_rank_headroom_db(const gl_rank *q, const gl_mcs_selector *one_stream, float bits_per_cell,
                          float raised_db);
