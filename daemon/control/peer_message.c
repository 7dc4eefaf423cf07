#include "daemon/control/peer_message.h"

#include <errno.h>
#include <stdlib.h>

#include "base/text.h"
#include "daemon/sockets/channels.h"
#include "link/core/bytes.h"

enum { HEADER_BYTES = 1 + GL_PEER_ID_BYTES, MAX_DEPTH = 8 };

static const struct {
    int code;
    const char *name;
} refusals[] = {{-EPERM, "not_allowed"}, {-EINVAL, "invalid"}, {-EBUSY, "busy"}};

size_t gl_peer_message_pack(const gl_peer_message *message, uint8_t *bytes, size_t size)
{
    if (size < HEADER_BYTES + 2)
        return 0;
    gl_put(&bytes, message->kind, 1);
    gl_put(&bytes, message->id, GL_PEER_ID_BYTES);
    if (!message->body) {
        gl_put_bytes(&bytes, "{}", 2);
        return HEADER_BYTES + 2;
    }
    const size_t room = size - HEADER_BYTES;
    const size_t length =
        json_dumpb(message->body, (char *)bytes, room, JSON_COMPACT | JSON_REAL_PRECISION(15));
    return length && length <= room ? HEADER_BYTES + length : 0;
}

/* The peer's text ends up in logs and on terminals. Keys are refused, and values mended. */
/* NOLINTNEXTLINE(misc-no-recursion): the depth is bounded */
static bool make_printable(json_t *value, unsigned depth)
{
    bool sound = depth <= MAX_DEPTH;
    if (json_is_string(value)) {
        char *text = strdup(json_string_value(value));
        if (text)
            gl_text_make_printable(text);
        sound &= json_string_set(value, text) == 0;
        free(text);
    }
    for (size_t i = 0; sound && i < json_array_size(value); i++)
        sound = make_printable(json_array_get(value, i), depth + 1);
    for (void *at = json_object_iter(value); sound && at; at = json_object_iter_next(value, at)) {
        for (const char *letter = json_object_iter_key(at); *letter; letter++)
            sound &= *letter >= ' ' && *letter <= '~';
        sound = sound && make_printable(json_object_iter_value(at), depth + 1);
    }
    return sound;
}

bool gl_peer_message_unpack(gl_peer_message *message, const uint8_t *bytes, size_t n_bytes)
{
    if (n_bytes <= HEADER_BYTES || n_bytes > GL_MAX_OWN_BYTES || bytes[0] >= GL_PEER_KINDS)
        return false;
    gl_reader reader = {bytes, n_bytes, false};
    message->kind = (gl_peer_kind)gl_get(&reader, 1);
    message->id = gl_get(&reader, GL_PEER_ID_BYTES);
    message->body = json_loadb((const char *)reader.at, reader.left, JSON_REJECT_DUPLICATES, NULL);
    if (json_is_object(message->body) && make_printable(message->body, 0))
        return true;
    json_decref(message->body);
    return false;
}

json_t *gl_peer_refusal(const gl_error *err)
{
    const char *name = err->code == -ERANGE || err->code == -EILSEQ ? "invalid" : "failed";
    for (size_t i = 0; i < GL_COUNT(refusals); i++)
        if (refusals[i].code == err->code)
            name = refusals[i].name;
    gl_error shown = *err;
    gl_text_make_printable(shown.text);
    return json_pack("{ss ss}", "code", name, "error", shown.text);
}

int gl_peer_refusal_read(const json_t *body, gl_error *err)
{
    const char *name = "", *text = "it gives no reason";
    json_unpack((json_t *)body, "{s?s s?s}", "code", &name, "error", &text);
    int code = -EIO;
    for (size_t i = 0; i < GL_COUNT(refusals); i++)
        if (strcmp(refusals[i].name, name) == 0)
            code = refusals[i].code;
    return gl_fail(err, code, "the peer refuses: %s", text);
}
