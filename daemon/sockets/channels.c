#include "daemon/sockets/channels.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/text.h"

enum { MAX_CHANNELS = 64, MAX_HELD_BYTES = 4 << 20, BATCH_MESSAGES = 64, MAX_ROUTE_BYTES = 255 };

/* On the link, a message is the length of its channel's name, the name, and the data. */
static_assert(1 + GL_MAX_NAME_BYTES + GL_MAX_DATA_BYTES <= GL_MAX_MESSAGE_BYTES, "it must fit");

typedef struct held {
    STAILQ_ENTRY(held) next;
    uint64_t arrival;
    size_t n_bytes;
    uint8_t bytes[];
} held;

/* Free while it has neither a listener nor messages. */
typedef struct {
    char name[GL_MAX_NAME_BYTES + 1];
    uint8_t listener[MAX_ROUTE_BYTES];
    size_t listener_bytes;
    gl_curve_key listener_key;
    int connection;
    STAILQ_HEAD(, held) messages;
} channel;

struct gl_channels {
    gl_sockets *sockets;
    gl_wiring *wiring;
    channel channels[MAX_CHANNELS];
    gl_own_listener *own_listener;
    void *own_context;
    size_t held_bytes;
    uint64_t arrivals, dropped;
};

gl_channels *gl_channels_create(gl_sockets *sockets, gl_wiring *wiring, gl_error *err)
{
    gl_channels *q = GL_NEW(gl_channels, 1);
    if (!q)
        return gl_no_memory(err, "the data socket");
    q->sockets = sockets;
    q->wiring = wiring;
    for (size_t i = 0; i < MAX_CHANNELS; i++)
        STAILQ_INIT(&q->channels[i].messages);
    return q;
}

static void release_first(gl_channels *q, channel *c)
{
    held *first = STAILQ_FIRST(&c->messages);
    STAILQ_REMOVE_HEAD(&c->messages, next);
    q->held_bytes -= sizeof *first + first->n_bytes;
    free(first);
}

void gl_channels_destroy(gl_channels *q)
{
    for (size_t i = 0; q && i < MAX_CHANNELS; i++)
        while (!STAILQ_EMPTY(&q->channels[i].messages))
            release_first(q, &q->channels[i]);
    gl_free(q);
}

static int tell(const gl_channels *q, gl_part client, const char *verb, gl_part name, gl_part data)
{
    const gl_part parts[] = {client, gl_part_of_text(verb), name, data};
    return gl_parts_send(q->sockets->socket[GL_DATA_SOCKET], parts, GL_COUNT(parts));
}

/* That a listener has hung up shows only in failing to reach it. */
static bool tell_listener(const gl_channels *q, channel *c, const char *verb, gl_part data)
{
    if (!gl_sockets_allow(q->sockets, GL_DATA_SOCKET, &c->listener_key))
        c->listener_bytes = 0;
    if (!c->listener_bytes)
        return false;
    const gl_part listener = {c->listener, c->listener_bytes};
    if (gl_connection_has_vanished(c->connection)) {
        tell(q, listener, "error", gl_part_of_text(c->name),
             gl_part_of_text("this listener could not be reached, and has lost its channel"));
        c->listener_bytes = 0;
        return false;
    }
    const int code = tell(q, listener, verb, gl_part_of_text(c->name), data);
    if (code == -EHOSTUNREACH)
        c->listener_bytes = 0;
    return code == 0;
}

static void check_listener(const gl_channels *q, channel *c)
{
    tell_listener(q, c, "listening", gl_part_of_text(""));
}

static bool drop_oldest_unclaimed(gl_channels *q)
{
    channel *oldest = NULL;
    for (channel *c = q->channels; c < q->channels + MAX_CHANNELS; c++)
        if (!c->listener_bytes && !STAILQ_EMPTY(&c->messages) &&
            (!oldest ||
             STAILQ_FIRST(&c->messages)->arrival < STAILQ_FIRST(&oldest->messages)->arrival))
            oldest = c;
    if (!oldest)
        return false;
    release_first(q, oldest);
    q->dropped++;
    return true;
}

static channel *find_or_claim(gl_channels *q, gl_part name)
{
    channel *spare = NULL;
    for (channel *c = q->channels; c < q->channels + MAX_CHANNELS; c++) {
        if (gl_part_is(name, c->name))
            return c;
        if (!spare && !c->listener_bytes && STAILQ_EMPTY(&c->messages))
            spare = c;
    }
    if (spare)
        snprintf(spare->name, sizeof spare->name, "%.*s", (int)name.n_bytes,
                 (const char *)name.bytes);
    return spare;
}

/* NULL if every channel has a listener that is still there. */
static channel *channel_named(gl_channels *q, gl_part name)
{
    channel *c = find_or_claim(q, name);
    for (size_t i = 0; !c && i < MAX_CHANNELS; i++)
        check_listener(q, &q->channels[i]);
    while (!c && !(c = find_or_claim(q, name)) && drop_oldest_unclaimed(q))
        continue;
    return c;
}

/* Each of these returns NULL, or why it refuses. */
static const char *listen_for(gl_channels *q, const gl_parts *request, gl_part name)
{
    const gl_part client = request->part[0];
    channel *c = channel_named(q, name);
    if (!c)
        return "too many channels are in use";
    if (c->listener_bytes != client.n_bytes ||
        memcmp(c->listener, client.bytes, client.n_bytes) != 0) {
        check_listener(q, c);
        if (c->listener_bytes)
            return "another program is listening on this channel";
        c->listener_bytes = GL_MIN(client.n_bytes, sizeof c->listener);
        memcpy(c->listener, client.bytes, c->listener_bytes);
    }
    c->listener_key = gl_sockets_sender(request);
    c->connection = gl_parts_connection(request);
    check_listener(q, c);
    return NULL;
}

static bool queue(gl_channels *q, gl_part name, gl_part data)
{
    uint8_t *message = gl_ring_reserve(q->wiring->messages_out, 1 + name.n_bytes + data.n_bytes);
    if (!message)
        return false;
    message[0] = (uint8_t)name.n_bytes;
    memcpy(message + 1, name.bytes, name.n_bytes);
    memcpy(message + 1 + name.n_bytes, data.bytes, data.n_bytes);
    gl_ring_publish(q->wiring->messages_out, 1 + name.n_bytes + data.n_bytes);
    return true;
}

static const char *send_on(gl_channels *q, gl_part name, gl_part data)
{
    if (data.n_bytes > GL_MAX_DATA_BYTES)
        return "a message may have at most 64000 bytes";
    return queue(q, name, data) ? NULL : "the link has no room";
}

bool gl_channels_send_own(gl_channels *q, const uint8_t *bytes, size_t n_bytes)
{
    return queue(q, gl_part_of_text(""), (gl_part){bytes, n_bytes});
}

void gl_channels_hear_own(gl_channels *q, gl_own_listener *listener, void *context)
{
    q->own_listener = listener;
    q->own_context = context;
}

static void obey(gl_channels *q, const gl_parts *request)
{
    enum { CLIENT, VERB, NAME, DATA };
    const gl_part *part = request->part;
    const bool named =
        request->count > NAME && gl_is_plain_name(part[NAME].bytes, part[NAME].n_bytes);
    const bool sends = request->count == DATA + 1 && gl_part_is(part[VERB], "send");
    const bool listens = request->count == NAME + 1 && gl_part_is(part[VERB], "listen");
    const char *refusal = !sends && !listens
                              ? "expected [\"send\", CHANNEL, DATA] or [\"listen\", CHANNEL]"
                          : !named ? "a channel's name is " GL_PLAIN_NAME_RULE
                          : sends  ? send_on(q, part[NAME], part[DATA])
                                   : listen_for(q, request, part[NAME]);
    if (refusal)
        tell(q, part[CLIENT], "error", named ? part[NAME] : gl_part_of_text(""),
             gl_part_of_text(refusal));
}

/* False if it must wait for a listener to make room. */
static bool hold(gl_channels *q, const uint8_t *message, size_t n_bytes)
{
    if (n_bytes && !message[0] && q->own_listener) {
        q->own_listener(q->own_context, message + 1, n_bytes - 1);
        return true;
    }
    while (q->held_bytes + n_bytes > MAX_HELD_BYTES)
        if (!drop_oldest_unclaimed(q))
            return false;
    const gl_part name = {message + 1, n_bytes ? message[0] : 0};
    const bool valid = name.n_bytes < n_bytes && gl_is_plain_name(name.bytes, name.n_bytes);
    channel *c = valid ? channel_named(q, name) : NULL;
    held *copy = c ? malloc(sizeof *copy + n_bytes) : NULL;
    if (!copy) {
        q->dropped++;
        return true;
    }
    copy->arrival = q->arrivals++;
    copy->n_bytes = n_bytes - 1 - name.n_bytes;
    memcpy(copy->bytes, message + 1 + name.n_bytes, copy->n_bytes);
    STAILQ_INSERT_TAIL(&c->messages, copy, next);
    q->held_bytes += sizeof *copy + copy->n_bytes;
    return true;
}

static void pass_on(gl_channels *q, channel *c)
{
    const held *first;
    while ((first = STAILQ_FIRST(&c->messages)) &&
           tell_listener(q, c, "message", (gl_part){first->bytes, first->n_bytes}))
        release_first(q, c);
}

void gl_channels_serve(gl_channels *q)
{
    gl_parts request;
    for (unsigned i = 0; i < BATCH_MESSAGES && gl_channels_can_accept(q) &&
                         gl_sockets_receive(q->sockets, GL_DATA_SOCKET, &request);
         i++) {
        obey(q, &request);
        gl_parts_release(&request);
    }
    const uint8_t *message;
    size_t n_bytes;
    while ((message = gl_ring_peek(q->wiring->messages_in, &n_bytes)) && hold(q, message, n_bytes))
        gl_ring_pop(q->wiring->messages_in);
    for (size_t i = 0; i < MAX_CHANNELS; i++)
        pass_on(q, &q->channels[i]);
}

bool gl_channels_can_accept(const gl_channels *q)
{
    return gl_ring_reserve(q->wiring->messages_out, GL_MAX_MESSAGE_BYTES + 2 * GL_MAX_OWN_BYTES);
}

bool gl_channels_are_blocked(const gl_channels *q)
{
    for (size_t i = 0; i < MAX_CHANNELS; i++)
        if (q->channels[i].listener_bytes && !STAILQ_EMPTY(&q->channels[i].messages))
            return true;
    return false;
}

uint64_t gl_channels_dropped(const gl_channels *q)
{
    return q->dropped;
}
