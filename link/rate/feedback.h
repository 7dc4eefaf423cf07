/* What is known of the way from us to the peer: which of our frames it has heard, and whether the
 * data waveform still gets there. */
#pragma once

#include "link/core/control.h"
#include "link/core/timers.h"
#include "link/rate/precoding.h"

enum { GL_REMEMBERED_FRAMES = 1024 };

/* How a frame went over two antennas; all zeros with one. */
typedef struct {
    gl_precoding_note precoding;
    gl_spatial_streams streams;
    float deviation_db; /* of the forecast for two streams */
} gl_antenna_note;

typedef struct {
    uint64_t end;
    float deviation_db; /* see link/rate/mcs.h */
    bool underlay, poll;
    uint8_t underlay_mcs;
    float level_db;   /* of a data frame, before the drive */
    float lowered_db; /* for its peaks, against the drive's level */
    bool brief;       /* it had no payload */
    gl_antenna_note antennas;
} gl_sent_frame;

typedef struct {
    uint64_t next;              /* the number of our next frame */
    uint64_t heard, data_heard; /* the latest that arrived: of all, and with a data waveform */
    uint64_t heard_at, data_heard_at; /* when we learnt of them */
    uint64_t waiting_since;           /* the end of the first data frame that is owed an answer */
    double round_trip;                /* smoothed, in samples; 0 until it is measured */
    gl_sent_frame frames[GL_REMEMBERED_FRAMES];
} gl_feedback;

void gl_feedback_restart(gl_feedback *q, uint64_t now);

/* Notes frame `next` as sent. */
void gl_feedback_sent(gl_feedback *q, const gl_sent_frame *frame);

static inline const gl_sent_frame *gl_feedback_latest(const gl_feedback *q)
{
    return &q->frames[(q->next - 1) % GL_REMEMBERED_FRAMES];
}

/* The end of the data frame that follows the latest reported; GL_NEVER if there is none. */
uint64_t gl_feedback_unheard_since(const gl_feedback *q);

/* Frames that the peer had not reported before. NULL if there is none, or it is too old. */
typedef struct {
    const gl_sent_frame *latest, *data;
} gl_feedback_news;

gl_feedback_news gl_feedback_report(gl_feedback *q, const gl_control *control, uint64_t now,
                                    uint64_t timeout);
