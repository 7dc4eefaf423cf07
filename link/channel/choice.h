/* What was seen on the receive channels, which to look at next, and whether one is clearly better.
 *
 * A channel's level is the mean in dB, over time and sub-bands, of noise and other users. At a high
 * SNR the capacity falls by a bit for each 3 dB of it, however the users are spread. */
#pragma once

#include "link/channel/survey.h"

typedef struct {
    unsigned n_looks;
    float level_db;
    uint64_t seen_at;
    uint64_t shunned_until; /* a move there came to nothing */
    double sum_db;          /* over the FFT frames of the present pause */
    unsigned n_frames;
} gl_channel_memory;

/* All zeros has seen nothing. Sets of channels have a bit for each place on the receive list. */
typedef struct {
    gl_channel_memory channels[GL_MAX_CHANNELS];
    uint32_t taken_at_peer;
    uint32_t left; /* the channel that the link was on before this one */

    double home_hz, asked_hz;
    bool troubled, fleeing;
    gl_move_reason
        reason;       /* to leave: the signs of a trouble come and go, and this outlasts them */
    bool proved;      /* the channel has been free of trouble for a while since we came */
    unsigned n_quick; /* looks that have been hurried in the present trouble */
    uint64_t progress, n_moves;
    uint64_t idle_at; /* when none of our traffic was last under way */
    uint64_t may_flee_at;
    uint64_t troubled_at, flowed_at, calm_since, stay_until, paused_until, last_pause;
} gl_choice;

/* Call it while no move is under way. It returns whether the link has moved. `trouble` is
 * GL_MOVE_FOR_BETTER if there is none. `progress` is any count that
 * grows while traffic flows. */
bool gl_choice_follow(gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link,
                      gl_move_reason trouble, uint64_t progress);

/* Whether it is in trouble, and still looking for a way out. */
bool gl_choice_hurries(const gl_choice *q, const gl_retuner *retuner, uint64_t now);

/* The channels to visit in a pause that is announced now; none if it is not time. */
uint32_t gl_choice_due(const gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link);

/* A pause of that length has ended: what was summed in it is remembered. */
void gl_choice_remember(gl_choice *q, uint64_t now, uint64_t length);

/* The least level of all; infinite if none is known. */
float gl_choice_quietest_db(const gl_choice *q);

/* The channels that are clearly worse here than the quietest. */
uint32_t gl_choice_taken(const gl_choice *q);

/* For ends that cannot agree on a move: of the channels not known to be taken, the likeliest to be
 * free. 0 if there is none. */
double gl_choice_refuge_hz(const gl_choice *q, const gl_channel_list *list, double home_hz);

/* The refuge, if the link is to go there now without a look; otherwise 0. It flees a newcomer if it
 * is `stuck`, or its radio slow. */
double gl_choice_flee(gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link,
                      bool stuck);

/* The place of a channel to move to, or -1. It is none of those `refused`. */
int gl_choice_better(const gl_choice *q, const gl_retuner *retuner, const gl_survey_moment *link,
                     uint32_t refused);
