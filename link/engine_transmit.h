/* What the engine's sending side shares: the schedule picks a frame, engine_transmit.c builds it,
 * and in TDD it is fitted into a turn. */
#pragma once

#include "link/engine_state.h"

typedef enum {
    GL_SEND_NOTHING,
    GL_SEND_ANSWER,
    GL_SEND_HELLO,
    GL_SEND_DATA,
    GL_SEND_PROBE,
    GL_SEND_UNDERLAY,
} gl_frame_type;

/* engine_schedule.c */
gl_frame_type gl_engine_next_frame(const gl_engine *q, uint64_t start);
void gl_engine_restart_timers(gl_engine *q, gl_frame_type type, const gl_outgoing *out);
bool gl_engine_data_may_flow(const gl_engine *q);
bool gl_engine_underlay_may_flow(const gl_engine *q);
bool gl_engine_wants_answer(const gl_engine *q);
bool gl_engine_follows_underlay(const gl_engine *q);
bool gl_peer_is_awaited(const gl_peer *peer);
bool gl_peer_seeks_level(const gl_peer *peer);
unsigned gl_engine_excused_turns(const gl_engine *q);
uint64_t gl_engine_duty_free_after(const gl_engine *q, const gl_outgoing *out);

/* engine_transmit.c */
gl_mode gl_engine_probe_mode(const gl_engine *q, bool after_underlay);

/* engine_antennas.c. The first comes before a frame is made, and the second when it is complete. */
void gl_engine_watch_antennas(gl_engine *q);
gl_antenna_note gl_engine_precode(gl_engine *q, gl_frame_type type, gl_outgoing *out);

/* engine_turn.c. Lengths are in samples, and 0 in FDD. */
uint64_t gl_engine_reservation(const gl_engine *q, uint64_t start);
uint64_t gl_engine_least_turn(const gl_engine *q, uint64_t start);
bool gl_engine_traffic_waits(const gl_engine *q, uint64_t start);

/* What remains of the turn after this frame; a full data frame would carry `full_room` bytes. */
uint64_t gl_engine_turn_left(const gl_engine *q, size_t full_room, const gl_outgoing *out);
uint64_t gl_engine_probe_room(const gl_engine *q, const gl_outgoing *underlay);

/* `out` is the turn's last frame, and `led_by` samples of underlay began it. */
void gl_engine_end_turn(gl_engine *q, gl_outgoing *out, uint64_t led_by, bool asked);
