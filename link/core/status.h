/* What a link says about itself: its state, its counters and its events. */
#pragma once

#include "dsp/spectrum/bursts.h"
#include "link/core/config.h"
#include "link/core/fsm.h"

typedef enum {
    GL_LINK_DOWN,
    GL_LINK_CONNECTING, /* the peer has been heard, and has yet to prove that it hears us */
    GL_LINK_UP,
} gl_link_state;

typedef enum {
    GL_DOWN_NOT, /* the link is up */
    GL_DOWN_NOTHING_HEARD,
    GL_DOWN_TOO_WEAK,
    GL_DOWN_WRONG_KEY,
    GL_DOWN_OTHER_SETTINGS,
    GL_DOWN_OTHER_VERSION,
    GL_DOWN_OTHER_DIRECTION,
    GL_DOWN_PEER_TOO_OLD,
    GL_DOWN_NOT_HEARD_BY_PEER,
    GL_DOWN_NOT_TRANSMITTING,
    GL_DOWN_OTHER_RATE,
    GL_DOWN_CARRIER_OFFSET,
    GL_DOWN_UNREADABLE,
    GL_DOWN_OVERDRIVEN,
    GL_DOWN_LATE_BURSTS,
    GL_DOWN_REASONS
} gl_down_reason;

/* What was measured of a sender that is too far out to decode. */
typedef struct {
    double sample_rate_hz, offset_hz;
} gl_mistuning;

typedef enum {
    GL_PACKETS_SENT, /* taken from the queue */
    GL_PACKETS_DELIVERED,
    GL_PACKETS_DROPPED,  /* by the queue: it was full or slow, or the link was down */
    GL_PACKETS_GIVEN_UP, /* sent and never confirmed */
    GL_MESSAGES_SENT,
    GL_MESSAGES_CONFIRMED,
    GL_MESSAGES_DELIVERED,
    GL_MESSAGES_GIVEN_UP, /* unconfirmed when the peer restarted */
    GL_BYTES_CONFIRMED,   /* of packets and messages */
    GL_BYTES_DELIVERED,
    GL_FRAMES_SENT,
    GL_FRAMES_RESENT,
    GL_FRAMES_GIVEN_UP,
    GL_FRAMES_RECEIVED,
    GL_FRAMES_DAMAGED,
    GL_FRAMES_MISSED,   /* gaps in the numbers of those received */
    GL_FRAMES_COMBINED, /* saved by soft combining */
    GL_FRAMES_DUPLICATE,
    GL_FRAMES_FORGED, /* failed authentication */
    GL_FRAMES_REPLAYED,
    GL_SAMPLES_SENT,
    GL_SESSIONS,
    GL_MAP_CHANGES,
    GL_WAVEFORM_CHANGES,
    GL_KEY_EXCHANGES,
    GL_BYTES_BROADCAST, /* of packets and messages, sent one way */
    GL_REPAIRS_SENT,
    GL_FRAMES_REPAIRED, /* rebuilt by the erasure code */
    GL_NOTICES_RECEIVED,
    GL_UNDERLAY_REQUESTS, /* new map requests that came by the underlay */
    GL_MOVES,             /* to another channel */
    GL_MOVES_UNDONE,
    GL_SURVEY_PAUSES,
    GL_LINK_COUNTERS
} gl_link_counter;

typedef enum {
    GL_EVENT_UP,
    GL_EVENT_DOWN,
    GL_EVENT_SESSION,  /* new keys: the first connection, or the peer has restarted */
    GL_EVENT_WAVEFORM, /* the one that we send */
    GL_EVENT_MAP,      /* the one that we send */
    GL_EVENT_CALL_SIGN,
    GL_EVENT_MOVE, /* to another channel, or back */
} gl_link_event_kind;

/* Each is ended by NULL. Names are keys such as "wrong_key"; a reason's text is a sentence. */
extern const char *const gl_link_state_names[];
extern const char *const gl_down_reason_names[];
extern const char *const gl_down_reason_texts[];
extern const char *const gl_link_counter_names[];
extern const char *const gl_link_event_names[];

/* Plain data, which may be copied between threads. */
typedef struct {
    gl_link_event_kind kind;
    uint64_t time;
    const char *reason; /* static text */
    gl_mode mode;       /* the one that we send from now on */
    char call_sign[GL_CALL_SIGN_BYTES];
    gl_frequencies channel; /* where the link is from now on */
} gl_link_event;

/* One line for a log. Not for a real-time thread. */
void gl_link_event_describe(const gl_link_event *event, double sample_rate_hz, char *text,
                            size_t size);

/* One direction, as its receiver measures it. */
typedef struct {
    gl_mode mode; /* of the latest payload */
    float snr_db;
    float frame_loss;                  /* recent, 0 to 1 */
    float doppler_hz, delay_spread_us; /* the greatest shift, and the rms spread; NaN if unknown */
} gl_link_direction;

enum { GL_LOSS_FRAMES = 64 };

/* A mean over that many frames. It stops short of 0, for subnormal numbers are slow. */
static inline void gl_note_loss(float *mean, bool lost)
{
    *mean += ((lost ? 1 : 1e-9f) - *mean) / GL_LOSS_FRAMES;
}

/* Where one of the protocol's state machines is, and why. All is static text. */
typedef struct {
    const char *name, *state, *cause;
} gl_machine_status;

static inline gl_machine_status gl_machine_describe(const char *name, const char *const *states,
                                                    const gl_fsm *fsm)
{
    return (gl_machine_status){name, states[fsm->state],
                               fsm->cause ? fsm->cause : "it has just started"};
}

enum { GL_MACHINES = 12 };

/* What the survey has seen of a receive channel. The figures are NaN before the first look. */
typedef struct {
    double frequency_hz;
    float excess_db; /* of noise and other users, over the quietest channel's */
    float age_s;
    bool taken_at_peer;
} gl_channel_status;

typedef struct {
    gl_link_state state;
    gl_down_reason reason;
    gl_mistuning mistuning; /* for GL_DOWN_OTHER_RATE and GL_DOWN_CARRIER_OFFSET */
    bool time_division;
    bool forward_secrecy;     /* the key file would not open this session's traffic */
    unsigned format;          /* the air format agreed with the peer; 0 before a session */
    bool path_needs_format_2; /* for its pilots or its prefix, and the peer lacks that */
    bool sharing_needs_format_2;
    bool moves_need_format_2;
    gl_frequencies channel;  /* where the link is, whatever the receiver is surveying */
    const char *move_reason; /* of the latest move that held; NULL before one */
    unsigned n_channels;
    gl_channel_status channels[GL_MAX_CHANNELS];
    float time_yielded; /* the share left to a neighbour that defers to us */
    bool paced;         /* traffic waits because one of the hosts lags */
    gl_link_direction tx, rx;
    unsigned streams;           /* that our traffic goes in */
    const char *streams_reason; /* static text; NULL with one sending antenna */
    float tx_level_db;          /* of our data, against the settings' level */
    float rx_level_db, carrier_offset_hz, clock_ppm, echo_samples;
    float round_trip_ms;
    float underlay_level_db; /* of its next frame, against the full level; NaN if it is off */
    float capacity_bps;      /* what we could send in the present mode */
    size_t frame_bytes;      /* what a full frame carries in it */
    size_t queued_bytes;     /* waiting or unconfirmed */
    size_t waiting_bytes;    /* of packets that no frame has taken yet */
    char peer_call_sign[GL_CALL_SIGN_BYTES]; /* printable ASCII */
    gl_bursts bursts;                        /* in the band that we receive */
    gl_machine_status machines[GL_MACHINES]; /* those that do not run have no name */
    uint64_t counters[GL_LINK_COUNTERS];
} gl_link_status;

/* The reason's text, with what was measured. Not for a real-time thread. */
void gl_down_reason_describe(const gl_link_status *status, char *text, size_t size);
