/* What a session's frames carry: controls, and the headers of blocks. docs/air-format.md lays them
 * out. Nothing here is trusted. */
#pragma once

#include "link/core/wire.h"

enum {
    GL_WINDOW_BLOCKS = 256, /* from the oldest block that is not settled to the newest */
    GL_BLOCK_HEADER_BYTES = 8,
    GL_BLOCK_OVERHEAD = GL_BLOCK_HEADER_BYTES + GL_MAC_BYTES,
    GL_PART_LENGTH_BYTES = 2, /* a block in a part is padded, and ends with its length */
    GL_PART_OVERHEAD = GL_BLOCK_OVERHEAD + GL_PART_LENGTH_BYTES,
    GL_ACK_BITS = 16, /* of block numbers in acknowledgements */
    GL_OFFSET_BITS = 24,
};

enum { GL_TYPICAL_CONTROL_BYTES = 48, GL_LONG_CONTROL_BYTES = 72 };

typedef enum { GL_PACKETS, GL_MESSAGES, GL_STREAMS } gl_stream_kind;

/* Bit i stands for block next + i. All blocks before `next` are settled. */
typedef struct {
    uint16_t next;
    uint8_t n_bytes;
    uint8_t received[GL_WINDOW_BLOCKS / 8];
    uint8_t held[GL_WINDOW_BLOCKS /
                 8]; /* failed, and its LLRs are kept; in a part, failed with no burst to blame */
} gl_ack;

/* Why a receiver wants what it does. */
typedef enum {
    GL_REQUEST_CLEAR,
    GL_REQUEST_USER_CAME,
    GL_REQUEST_USER_LEFT,
    GL_REQUEST_NO_GAP,
    GL_REQUEST_NOT_SENSING,
    /* Format 2. The map lies in our half of a divided band: */
    GL_REQUEST_OTHER_LINK,    /* we see the other link */
    GL_REQUEST_LINK_REPORTED, /* only the peer does */
    GL_REQUEST_CAUSES
} gl_request_cause;

/* How a receiver asks to be sent to. */
typedef struct {
    gl_map map;
    bool neighbours; /* there are other users that a filter bank would keep out */
    gl_request_cause cause;
} gl_map_request;

/* What a receiver has lately seen of neighbours that come and go within frames. */
typedef struct {
    float blocked;     /* the share of the time that one covers most of our band */
    float gap_samples; /* the mean time between those bursts */
    float hit_db;      /* the effective SNR during them */
    float touched;     /* the share of the other time that has narrower ones */
    float erased;      /* the share of the capacity that they then take */
} gl_burst_report;

/* What a receiver has lately seen of the path. */
typedef struct {
    float doppler;      /* the greatest shift, in cycles a sample; 0: no frame has shown it */
    float delay_spread; /* rms, in samples */
} gl_path_report;

/* For a neighbour that defers to us; see link/mac/sharing.h. */
typedef struct {
    float share; /* of the time that the sender wants left to it */
    float phase; /* the share of the cycle that had passed as this frame began */
} gl_pause_request;

typedef enum {
    GL_MOVE_NO_NOTICE,
    GL_MOVE_REQUEST,
    GL_MOVE_ACCEPTANCE,
    GL_MOVE_UNLISTED, /* a refusal... */
    GL_MOVE_TOO_NEAR, /* ...and one for now: the answerer's receiver is too near */
    GL_MOVE_NOTICE_KINDS
} gl_move_notice_kind;

typedef enum {
    GL_MOVE_FOR_BETTER,
    GL_MOVE_FROM_TAKEN,
    GL_MOVE_FROM_FAILING,
    GL_MOVE_REASONS
} gl_move_reason;

/* See link/channel/move.h. */
typedef struct {
    gl_move_notice_kind kind;
    gl_move_reason reason;
    double frequency_hz; /* at which the asker is to receive */
    uint64_t left;       /* from the start of this frame until the move, in samples */
} gl_move_notice;

extern const char *const gl_move_reason_texts[];

/* See link/channel/survey.h. Sets of channels have a bit for each place on the sender's list. */
typedef struct {
    uint8_t list_check;
    uint32_t taken, to_visit;
    uint64_t left;   /* from the start of this frame until a pause, in samples */
    uint64_t length; /* of the pause; 0: there is none */
} gl_survey_notice;

enum { GL_KEY_PIECES = 4, GL_KEY_PIECE_BYTES = 12 };
enum { GL_KEY_EXTENSION_BYTES = 2 + GL_KEY_PIECE_BYTES }; /* what a piece takes of a control */

/* A message of the key exchange, or some of it. */
typedef struct {
    unsigned present; /* a bit for each piece */
    unsigned first;   /* they are written from this one on, as far as there is room */
    uint8_t bytes[GL_KEY_PIECES][GL_KEY_PIECE_BYTES];
} gl_key_pieces;

#define GL_LEAST_REPORT_DB (-26.f) /* a lower SNR is reported as this */

enum { GL_EPOCHS = 16, GL_NO_DATA_HEARD = 255 };

typedef struct {
    bool poll;  /* answer this */
    bool quiet; /* a quiet period follows this frame */
    bool busy;  /* more traffic waits */
    bool has_turn, has_discard, has_request;

    uint32_t heard;   /* the latest of the other end's frames that was heard */
    uint8_t data_lag; /* how far before that the latest with a data waveform was */
    float data_db;    /* that frame's effective SNR */
    float snr_db;     /* of the frame `heard` */
    unsigned echo_samples;

    gl_ack ack;
    uint32_t delivered[GL_STREAMS]; /* all before it has been delivered */
    uint16_t oldest;                /* no block before it will be sent again */
    uint32_t discard;               /* packets before it have been given up */

    uint64_t keepalive; /* the longest that the sender stays silent, in samples */
    uint64_t turn_left; /* from the end of this frame to the end of its turn, in samples */

    unsigned request_epoch; /* of `request`; never 0 */
    unsigned granted_epoch; /* of the other end's request that this frame follows; 0: none yet */
    gl_map_request request;

    /* Extensions, for a peer that has format 2. */
    bool has_bursts, has_path;
    gl_burst_report bursts;
    gl_path_report path;
    bool has_pause;
    gl_pause_request pause;
    gl_move_notice move;
    bool has_survey;
    gl_survey_notice survey;
    gl_sounding sounding; /* of the frame that data_db tells of */
    gl_key_pieces key;
    size_t least_bytes; /* it is padded to this */
} gl_control;

/* The start of every payload, always in clear. */
typedef struct {
    uint32_t number;
    gl_stream_kind stream;
    uint32_t offset;
} gl_block_header;

/* Returns the bytes that it wrote. With an envelope and a MAC, they fit a priority field. */
size_t gl_control_write(uint8_t *out, const gl_control *control);
void gl_block_header_write(uint8_t out[GL_BLOCK_HEADER_BYTES], const gl_block_header *header);

/* False unless the bytes are exactly one such message. */
bool gl_control_read(gl_control *control, const uint8_t *in, size_t n_bytes);
bool gl_block_header_read(gl_block_header *header, const uint8_t in[GL_BLOCK_HEADER_BYTES]);

static inline bool gl_bit(const uint8_t *bits, size_t index)
{
    return bits[index / 8] >> index % 8 & 1;
}
