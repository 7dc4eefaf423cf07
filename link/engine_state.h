/* What the engine's files share. The engine only passes events between the state machines. */
#pragma once

#include "link/channel/choice.h"
#include "link/channel/meeting.h"
#include "link/engine.h"
#include "link/mac/mac.h"
#include "link/mac/sharing.h"
#include "link/peer.h"
#include "link/rate/bursts.h"
#include "link/session/diagnosis.h"
#include "link/spectrum/division.h"
#include "link/spectrum/mode.h"

/* Of a block's number, in its HARQ tag. A block may go in either header, and must keep its tag. */
static inline unsigned gl_tag_bits(const gl_peer *peer)
{
    return (peer->session.keys.format >= 2 ? GL_PART_TAG_BITS : 16) - 2;
}

typedef struct gl_one_way gl_one_way;

struct gl_engine {
    gl_link_config config;
    gl_link_handlers handlers;
    gl_link_status status;
    uint64_t now;
    gl_durations durations;

    gl_mac mac;
    gl_sharing sharing;
    uint64_t reserve_until; /* see gl_sharing_reserve_until */
    gl_occupancy occupancy;
    float clear_floor_db; /* of the noise; infinite unless the sensor sees nothing else */
    gl_division division;
    gl_burst_watch bursts;
    gl_diagnosis diagnosis;
    gl_retuner retuner;
    gl_survey survey;
    gl_choice choice;
    gl_meeting meeting;
    gl_frequencies channel; /* where the link is, or is about to be */
    gl_peer peer;
    gl_one_way *one_way; /* NULL on a two-way link */

    uint8_t priority[GL_MAX_PRIORITY_BYTES], payload[GL_MAX_PAYLOAD_BYTES];
    uint8_t scratch[GL_MAX_PAYLOAD_BYTES], notice[GL_MAX_PRIORITY_BYTES];
};

/* Brings `durations` up to date. */
void gl_engine_retime(gl_engine *q);

/* Retimes for the MCS that the SNR allows: a weak link has long controls, so long frames and
 * timers. */
void gl_engine_pace(gl_engine *q);

static inline bool gl_engine_is_weak(const gl_engine *q)
{
    return q->durations.control_frame > q->peer.control_samples;
}

static inline float gl_engine_floor_db(const gl_engine *q)
{
    return gl_reach_floor_db(&q->config, q->peer.session.keys.format);
}

/* Against the full level. */
static inline float gl_engine_underlay_level_db(const gl_engine *q)
{
    return gl_underlay_level_db(&q->peer.underlay_level);
}

/* The latest air format that the peer reads and that can describe this map. */
static inline unsigned gl_engine_air_format(const gl_engine *q, const gl_mode *mode)
{
    return mode->map & ~GL_MAP_USABLE ? 1 : q->peer.session.keys.format;
}

/* Power control. The second brings the level up to date for a frame that is about to go. */
void gl_engine_report_level(gl_engine *q, const gl_sent_frame *frame, float effective_db);
void gl_engine_choose_level(gl_engine *q);

bool gl_engine_goes_unheard(const gl_engine *q);

/* Two sending antennas. The first sets the MCS and the streams, for a `full` frame or a sparse one.
 */
gl_mcs_plan gl_engine_choose_streams(gl_engine *q, bool full, gl_frame_format *format);
void gl_engine_add_sounding(const gl_engine *q, bool traffic, gl_mode *mode);
gl_precoder gl_engine_open_loop(const gl_engine *q);
bool gl_engine_wants_two_streams(const gl_engine *q);
float gl_engine_streams_headroom_db(const gl_engine *q, float bits_per_cell);
void gl_engine_show_streams(const gl_engine *q, gl_link_status *status);

/* Returns what must be added to the control's SNRs to make them those of one stream, as it is
 * usually precoded. */
float gl_engine_report_antennas(gl_engine *q, const gl_feedback_news *news,
                                const gl_control *control, uint64_t now);

/* Brings the peer's `mode` into line with the settings and the map requests. */
void gl_engine_choose_mode(gl_engine *q);

void gl_engine_announce(gl_engine *q, gl_link_event_kind kind, const char *reason);

/* A data frame should have been answered by now. */
static inline bool gl_engine_is_overdue(const gl_engine *q)
{
    return gl_since(q->now, q->peer.feedback.waiting_since) > q->durations.response;
}

static inline bool gl_by_underlay(const gl_frame *frame)
{
    return frame->format.mode.waveform == GL_UNDERLAY;
}

/* The envelope took n_clear bytes of the priority field. */
gl_heard gl_engine_take_hello(gl_engine *q, const gl_frame *frame, const gl_envelope *envelope,
                              size_t n_clear);
/* A frame whose header was read, but not its priority field. */
void gl_engine_note_unread(gl_engine *q, const gl_frame *frame);
void gl_engine_send_hello(gl_engine *q, bool answer, gl_outgoing *out);
gl_envelope gl_engine_envelope(gl_engine *q, gl_message_kind kind);

void gl_engine_end_session(gl_engine *q, gl_session_event why);

/* The key exchange's part of a control. */
void gl_engine_write_exchange(const gl_engine *q, gl_control *control, bool by_underlay);
void gl_engine_read_exchange(gl_engine *q, const gl_control *control);

/* For an authentic frame. The first returns true if the peer had been out of contact. */
bool gl_engine_note_contact(gl_engine *q, const gl_frame *frame);
void gl_engine_note_call_sign(gl_engine *q, const gl_envelope *envelope);

void gl_engine_show_quality(gl_engine *q, const gl_frame *frame);

/* Hands over what is whole. */
void gl_engine_deliver(gl_engine *q);

void gl_engine_run_timers(gl_engine *q, const gl_link_clock *clock);

/* The link is up with a peer that can move, and no move is under way. */
bool gl_engine_may_move(const gl_engine *q);
void gl_engine_run_channels(gl_engine *q);
void gl_engine_configure_channels(gl_engine *q, const gl_link_config *former);
void gl_engine_read_move(gl_engine *q, const gl_frame *frame, const gl_control *control);

/* For a frame made with our key, which may be a recording. */
void gl_engine_meet(gl_engine *q, const gl_frame *frame, bool hello, bool new_keys);

/* Adds where we listen, if the peer may not know, and sets the frame's length. */
void gl_engine_finish_hello(gl_engine *q, gl_outgoing *out);

/* After a silence that both ends agreed on. */
void gl_engine_resume(gl_engine *q);

void gl_engine_flee(gl_engine *q, double refuge_hz);
void gl_engine_run_survey(gl_engine *q);
double gl_engine_refuge_hz(const gl_engine *q); /* see gl_meeting_moment */
uint64_t gl_engine_escape_reservation(const gl_engine *q, uint64_t start);
void gl_engine_write_survey(const gl_engine *q, uint64_t start, gl_control *control);
void gl_engine_read_survey(gl_engine *q, const gl_frame *frame, const gl_control *control);
void gl_engine_show_survey(const gl_engine *q, gl_link_status *status);

/* What lies ahead of a frame that would begin at `start`. */
typedef struct {
    bool frame_fits;      /* a full frame would end before a retune or a survey's pause */
    bool pause_is_near;   /* one that is left to a neighbour: a turn may go on, but none begin */
    uint64_t until_pause; /* to which a frame is cut; GL_NEVER if there are none */
} gl_room;

gl_room gl_engine_room(const gl_engine *q, uint64_t start);

/* The bytes that could be sent now. */
uint64_t gl_engine_backlog(const gl_engine *q);

/* Given the frame's start, mode and priority field, these choose its MCS and, if traffic is
 * `flowing`, add a block. The first returns what a full frame would carry. */
size_t gl_engine_load_data(gl_engine *q, bool flowing, gl_outgoing *out);
void gl_engine_load_underlay(gl_engine *q, bool flowing, gl_outgoing *out);

/* What was on its way at full rate would hold up fresh packets for many seconds. Call it before the
 * control is made, which tells the peer not to wait for that. */
void gl_engine_shed_for_underlay(gl_engine *q);

/* A control as a frame of the underlay would carry it now. */
gl_control gl_engine_underlay_control(const gl_engine *q);

/* Acts on the reports and the request in the latest control. */
void gl_engine_follow_control(gl_engine *q, const gl_frame *frame, const gl_control *control);

/* The standing underlay. The second says whether the peer's is worth a search. */
void gl_engine_run_standing(gl_engine *q);
bool gl_engine_expects_standing(const gl_engine *q, uint64_t time);
float gl_engine_standing_level_db(const gl_engine *q);
void gl_engine_take_notice(gl_engine *q, const gl_frame *frame, const gl_envelope *envelope,
                           size_t n_clear);

/* On a one-way link, these take the place of the engine's own. */
int gl_one_way_create(gl_engine *q, const uint8_t entropy[GL_ENTROPY_BYTES], gl_error *err);
void gl_one_way_destroy(gl_one_way *q);
bool gl_one_way_transmit(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out);
bool gl_one_way_is_busy(const gl_engine *q);
gl_heard gl_one_way_receive(gl_engine *q, const gl_frame *frame);
void gl_one_way_read_status(const gl_engine *q, gl_link_status *status);
