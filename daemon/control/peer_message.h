/* What the two daemons say to each other, in the link's stream of messages. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

enum { GL_PEER_ID_BYTES = 6 };

/* The numbers are on the air. */
typedef enum {
    GL_PEER_REFUSED,
    GL_PEER_ASK_STATUS,
    GL_PEER_STATUS,
    GL_PEER_PROPOSE,
    GL_PEER_READY,
    GL_PEER_GO,
    GL_PEER_GOING,
    GL_PEER_PROBE,
    GL_PEER_MET,
    GL_PEER_KEEP,
    GL_PEER_KEPT,
    GL_PEER_KINDS
} gl_peer_kind;

typedef struct {
    gl_peer_kind kind;
    uint64_t id;  /* of the exchange that it belongs to */
    json_t *body; /* an object; NULL is sent as an empty one */
} gl_peer_message;

/* Returns its size, or 0 if it does not fit. */
size_t gl_peer_message_pack(const gl_peer_message *message, uint8_t *bytes, size_t size);

/* If it is true, the body is a new reference, shallow, and with nothing but printable text. */
bool gl_peer_message_unpack(gl_peer_message *message, const uint8_t *bytes, size_t n_bytes);

/* An error as the body of GL_PEER_REFUSED, and back. */
json_t *gl_peer_refusal(const gl_error *err);
int gl_peer_refusal_read(const json_t *body, gl_error *err);
