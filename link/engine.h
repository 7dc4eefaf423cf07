/* The link engine: frames in, frames out, and the time. It sees no samples, so tests run it at
 * frame level; link/node.h joins it to the chains, and its contracts hold here too. */
#pragma once

#include "dsp/receiver.h"
#include "dsp/spectrum/comb.h"
#include "dsp/spectrum/sensor.h"
#include "hw/radio/capabilities.h"
#include "hw/radio/faults.h"
#include "link/channel/retuner.h"
#include "link/core/control.h"
#include "link/core/traffic.h"
#include "link/session/keys.h"

typedef struct {
    gl_link_config config;
    gl_radio_capabilities radio;
    gl_link_handlers handlers;
    /* Secret, and never the same twice: every session key depends on it. */
    uint8_t entropy[GL_ENTROPY_BYTES];
    gl_entropy_source *more_entropy; /* for each key exchange; NULL in a seeded simulation */
} gl_node_params;

typedef struct gl_engine gl_engine;

gl_engine *gl_engine_create(const gl_node_params *params, gl_error *err);
void gl_engine_destroy(gl_engine *q);

void gl_engine_configure(gl_engine *q, const gl_link_config *config);

void gl_engine_send_packet(gl_engine *q, const uint8_t *bytes, size_t n_bytes, uint64_t now);
bool gl_engine_send_message(gl_engine *q, const uint8_t *bytes, size_t n_bytes);

typedef struct {
    uint64_t now;
    uint64_t listened; /* every frame that ended before this has been handed in */
    uint64_t queued;   /* see gl_node_transmit */
} gl_link_clock;

/* Its pointers last until the next call. */
typedef struct {
    gl_frame_format format;
    const uint8_t *priority, *payload;
    uint64_t start;
    size_t n_samples, n_quiet; /* of the frame, and of the silence that must follow it */
    size_t n_reserved;         /* before `start`, filled to keep a neighbour that defers waiting */
    bool timed;                /* if not, `start` is an estimate and it follows what is queued */
    bool more;                 /* the turn goes on */
    float level_db;            /* of its mean power, against the level that the settings give */
} gl_outgoing;

/* Runs the timers, and gives the next frame if one is due. */
bool gl_engine_transmit(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out);
uint64_t gl_engine_deadline(const gl_engine *q);

enum { GL_MAX_NOTICE_SAMPLES = 1 << 18 };

/* While the underlay stands: its next notice, which goes under whatever else is sent. */
bool gl_engine_notice(gl_engine *q, uint64_t start, gl_outgoing *out);

/* If no frame was due: a stretch with no fields, that keeps the notices on the air. */
bool gl_engine_filler(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out);

/* With a channel list, the engine has the say over both frequencies. The first gives the next
 * retune, as gl_node_command does; the second where those given so far lead, or NULL with no list.
 */
bool gl_engine_retune(gl_engine *q, uint64_t now, uint64_t queued, gl_retune *retune);
const gl_frequencies *gl_engine_tuned(const gl_engine *q);

/* Asks the peer to move the direction that we receive; on one frequency, both. False if no move can
 * begin now, or the link may not go there. */
bool gl_engine_request_move(gl_engine *q, double rx_hz, gl_move_reason reason);

/* What the survey wants measured: in a pause every other channel, and its own while quiet. */
typedef struct {
    bool in_pause;
    double home_hz;
    uint64_t quiet_at, quiet_until;
} gl_looking;

gl_looking gl_engine_looking(const gl_engine *q);

/* The level of one FFT frame; see link/channel/choice.h. */
void gl_engine_note_level(gl_engine *q, double frequency_hz, float level_db);

/* What the receive chain and the sensor should make of a frame. */
typedef struct {
    bool first_contact; /* what was sensed lately may have been the peer */
    bool new_session;   /* soft bits that are kept belong to other keys */
    bool from_peer;     /* a data frame of this session */
    bool quiet_follows; /* for GL_QUIET_SAMPLES */
    bool authentic;     /* it was the peer's, and no replay */
    bool stood_alone;   /* the peer's data gave way to it, so its noise is other users' */
} gl_heard;

/* The frame's times are on the link's clock. */
gl_heard gl_engine_receive(gl_engine *q, const gl_frame *frame);

/* Something was heard that gave no frame: GL_DOWN_TOO_WEAK or GL_DOWN_OTHER_VERSION. */
void gl_engine_overhear(gl_engine *q, gl_down_reason what, uint64_t time);

/* A header of another link was heard. */
void gl_engine_overhear_link(gl_engine *q, unsigned identity, uint64_t time);

/* More evidence of why a link is down; see link/session/diagnosis.h. */
void gl_engine_overhear_comb(gl_engine *q, const gl_comb *comb, double steered_hz, uint64_t time);
void gl_engine_note_radio(gl_engine *q, const gl_radio_faults *faults);

/* A frame is on the air until `end`. */
void gl_engine_carrier(gl_engine *q, uint64_t end);

/* Call it every millisecond or so. */
void gl_engine_sense(gl_engine *q, const gl_sensor_report *report, uint64_t time);
void gl_engine_retuned(gl_engine *q);

typedef struct {
    bool underlay;     /* search for it */
    bool data;         /* frames are arriving, so the underlay says nothing of their strength */
    gl_map peer_map;   /* where the peer's signal may be, outside quiet periods */
    gl_map taken;      /* by other users */
    gl_map ceded;      /* to another link */
    float squelch;     /* the peer's frames lie far above this power; 0 if that is not sure */
    bool yielding;     /* we take turns with a neighbour */
    unsigned identity; /* that the peer's headers bear, if any */
    uint64_t dwell;    /* a peer that is there sends a frame within so long */
    uint64_t silent;   /* both ends, for so long yet */
} gl_listening;

gl_listening gl_engine_listening(const gl_engine *q, uint64_t time);

void gl_engine_read_status(const gl_engine *q, gl_link_status *status);
