/* Which precoder our frames take with two sending antennas, and when they carry a sounding.
 *
 * While the peer answers, its soundings name the precoder. A peer with format 1 cannot be sounded,
 * so a frame now and then tries another. While nothing answers, frames search among the antennas,
 * and what is heard is kept. */
#pragma once

#include "dsp/frame/format.h"
#include "link/core/timers.h"

/* What is remembered of a frame until its report. */
typedef struct {
    gl_precoder used;
    gl_precoder expected; /* the best, by the latest sounding then */
    bool searching, trial;
    unsigned tuning;
} gl_precoding_note;

typedef struct {
    gl_precoder chosen;    /* for data frames, while they are `answered` */
    gl_precoder open_loop; /* the likeliest to be heard, whatever the antennas' phases */
    bool answered;
    unsigned n_unanswered[2]; /* data frames, and those of the underlay */
    unsigned tuning;          /* counts the sender's retunes */

    unsigned n_soundings;
    gl_precoder latest;
    float votes[GL_PRECODERS]; /* for the best, with a fading memory */
    float steadiness;          /* the share of soundings whose best was the one expected */
    float imbalance_db;        /* of the first antenna over the second */
    float two_streams_db;      /* when the pause was last set */
    uint64_t sounded_at, pause;

    float advantage_db[GL_PRECODERS]; /* over the chosen one, by trials */
    unsigned n_trials, since_trial;   /* since it was chosen; frames */
} gl_precoding;

void gl_precoding_restart(gl_precoding *q);

/* Data frames go unheard. */
void gl_precoding_lost(gl_precoding *q);

/* The sender has retuned, which leaves a new phase between its antennas. */
void gl_precoding_retuned(gl_precoding *q);

gl_precoding_note gl_precoding_next(gl_precoding *q);
gl_precoding_note gl_precoding_next_underlay(gl_precoding *q, bool heard);

/* For a frame that cannot be sounded, and whose report is likely: makes it a trial, if one is due.
 */
void gl_precoding_try(gl_precoding *q, gl_precoding_note *note);

/* Soundings go on from when they are due until one is reported, and no sooner than least_pause. */
bool gl_precoding_sounding_due(const gl_precoding *q, uint64_t now, uint64_t least_pause);

/* The peer heard a data frame, at surplus_db over the forecast. */
void gl_precoding_heard(gl_precoding *q, const gl_precoding_note *note, float surplus_db);
void gl_precoding_underlay_heard(gl_precoding *q, const gl_precoding_note *note);

/* That frame had a sounding. The path is `moving` if it may fade within a round trip. */
void gl_precoding_sounded(gl_precoding *q, const gl_durations *t, uint64_t now,
                          const gl_precoding_note *note, const gl_sounding *sounding, bool moving);
