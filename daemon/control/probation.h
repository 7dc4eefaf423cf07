/* A change of settings over the link, which each end undoes unless they meet again in time.
 *
 *     asker    PROPOSE       GO        | pause, apply, settle |  PROBE     KEEP
 *     other           READY     GOING  | pause, apply, settle |        MET      KEPT
 *
 * The ends share no clock. The other end's time runs from sending READY, and the asker's from
 * receiving it, so the other has always given up first. READY names a new id for the rest, so a
 * late or repeated PROPOSE changes nothing. MET and KEEP are sent only once both ends have changed,
 * and prove a direction each.
 *
 * It does no I/O, and is handed the time. */
#pragma once

#include "daemon/control/peer_message.h"

enum { GL_LEAST_PATIENCE_S = 8, GL_MOST_PATIENCE_S = 60 };

typedef struct {
    void *context;
    /* Whether the peer may have these settings. */
    int (*check)(void *context, const json_t *settings, gl_error *err);
    /* Returns a new object of those that changed, or NULL. */
    json_t *(*apply)(void *context, const json_t *settings, bool for_peer, gl_error *err);
    void (*send)(void *context, const gl_peer_message *message);
    /* `failure` is NULL if it held. Otherwise the host undoes what it has applied. */
    void (*end)(void *context, bool asker, json_t *changed, json_t *peer_changed,
                const gl_error *failure);
    uint64_t (*new_id)(void *context);
} gl_probation_host;

typedef enum {
    GL_PROBATION_IDLE,
    GL_PROBATION_PROPOSED,
    GL_PROBATION_AGREED,
    GL_PROBATION_PAUSING, /* so that GOING gets across as things were */
    GL_PROBATION_SETTLING,
    GL_PROBATION_MEETING,
    GL_PROBATION_KEEPING,
} gl_probation_state;

/* Set the host, and zero the rest. */
typedef struct {
    gl_probation_host host;
    gl_probation_state state;
    bool asker, probed;
    uint64_t id;
    double patience_s, step_at_s, end_at_s;
    json_t *settings, *changed; /* of this end */
} gl_probation;

/* `ours` may be empty. Unless it fails, the host's `end` follows within twice the patience and a
 * second. */
int gl_probation_start(gl_probation *q, json_t *ours, json_t *theirs, double patience_s,
                       double now_s, gl_error *err);

void gl_probation_hear(gl_probation *q, const gl_peer_message *message, double now_s);
void gl_probation_run_timers(gl_probation *q, double now_s);

/* Ends a trial, if there is one, and tells the peer. */
void gl_probation_abandon(gl_probation *q, const char *why);
