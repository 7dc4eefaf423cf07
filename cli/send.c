#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/ring.h"
#include "cli/commands.h"
#include "cli/transfer/transfer.h"

enum { MIN_CHUNK_BYTES = 512, MIN_WINDOW_BYTES = 4096, MAX_WINDOW_BYTES = 2 << 20 };

static const double offer_interval_s = 0.25, probe_interval_s = 1;

/* The window is what was confirmed in about this long. So it fills a fast link, and never leaves
 * minutes of data queued on a slow one. */
static const double window_span_s = 2;

typedef struct {
    gl_transfer transfer;
    int file;
    uint64_t size;
    gl_ring *unconfirmed; /* kept so that even a pipe can be sent again */
    uint64_t confirmed, sent;
    bool all_read, end_sent;
    uint32_t pass;
    double recent_bytes, recent_s, told_s;
    unsigned unanswered;
} sender;

static int open_input(sender *q, gl_call *call)
{
    const char *path = call->operands[0];
    q->file = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (q->file < 0 || fstat(q->file, &status) < 0)
        return gl_fail(&call->err, -errno, "cannot read %s: %s", path, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return gl_fail(&call->err, -EISDIR, "%s is a folder: send an archive of it", path);
    q->size = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : GL_SIZE_UNKNOWN;
    return (q->unconfirmed = gl_ring_create(MAX_WINDOW_BYTES, &call->err)) ? 0 : -ENOMEM;
}

static bool wants_input(const sender *q)
{
    return q->transfer.begun && !q->all_read && gl_ring_used(q->unconfirmed) < MAX_WINDOW_BYTES;
}

static int read_input(sender *q)
{
    if (!wants_input(q) || poll(&(struct pollfd){.fd = q->file, .events = POLLIN}, 1, 0) <= 0)
        return 0;
    size_t room;
    uint8_t *bytes = gl_ring_room(q->unconfirmed, &room);
    const ssize_t n_bytes = read(q->file, bytes, room);
    gl_call *call = q->transfer.call;
    if (n_bytes < 0)
        return errno == EINTR || errno == EAGAIN ? 0
                                                 : gl_fail(&call->err, -errno, "cannot read %s: %s",
                                                           call->operands[0], strerror(errno));
    crypto_generichash_update(&q->transfer.hash, bytes, (size_t)n_bytes);
    gl_ring_commit(q->unconfirmed, (size_t)n_bytes);
    q->all_read = n_bytes == 0;
    return 0;
}

static bool tell(sender *q, gl_note_kind kind, uint64_t offset, gl_part body)
{
    q->told_s = gl_now_s();
    return gl_transfer_tell(&q->transfer, &(gl_note){kind, q->pass, q->transfer.id, offset, body});
}

/* A link that is down keeps all that it is given, so the questions come ever more slowly. */
static bool should_ask(sender *q, double interval_s)
{
    if (gl_now_s() - q->told_s < interval_s * (1 + GL_MIN(q->unanswered, 32) / 8.0))
        return false;
    q->unanswered++;
    return true;
}

static void send_what_is_due(sender *q)
{
    const gl_part nothing = {0};
    if (!q->transfer.begun) {
        if (should_ask(q, offer_interval_s))
            tell(q, GL_NOTE_OFFER, 0, nothing);
        return;
    }
    size_t held;
    const uint8_t *bytes = gl_ring_data(q->unconfirmed, &held);
    const size_t window = MIN_WINDOW_BYTES + (size_t)q->recent_bytes;
    const size_t chunk = GL_CLAMP(window / 8, MIN_CHUNK_BYTES, GL_MAX_CHUNK_BYTES);
    for (size_t at; (at = q->sent - q->confirmed) < GL_MIN(held, window);) {
        const gl_part body = {bytes + at, GL_MIN(chunk, held - at)};
        if (!tell(q, GL_NOTE_DATA, q->sent, body))
            return;
        q->sent += body.n_bytes;
    }
    const bool at_end = q->all_read && q->sent == q->confirmed + held;
    if (at_end && (!q->end_sent || should_ask(q, probe_interval_s))) {
        const gl_digest digest = gl_transfer_digest(&q->transfer);
        q->end_sent = tell(q, GL_NOTE_END, q->sent, (gl_part){&digest, sizeof digest});
    } else if (should_ask(q, probe_interval_s)) {
        tell(q, GL_NOTE_DATA, q->sent, nothing);
    }
}

static void confirm(sender *q, uint64_t offset)
{
    if (offset <= q->confirmed || offset - q->confirmed > gl_ring_used(q->unconfirmed))
        return;
    const size_t n_bytes = offset - q->confirmed;
    const double now_s = gl_now_s();
    q->recent_bytes =
        q->recent_bytes * exp((q->recent_s - now_s) / window_span_s) + (double)n_bytes;
    q->recent_s = now_s;
    gl_ring_consume(q->unconfirmed, n_bytes);
    q->confirmed = offset;
    q->sent = GL_MAX(q->sent, offset);
    gl_progress_update(&q->transfer.progress, (double)offset);
}

/* The window opens at what the link can carry, which matters where a round trip is long. */
static void begin(sender *q)
{
    json_t *status = gl_client_ask(q->transfer.client, "status", NULL, NULL);
    const json_t *capacity = json_object_get(json_object_get(status, "tx"), "capacity_bps");
    q->recent_bytes = GL_CLAMP(json_number_value(capacity) / 8, 0, MAX_WINDOW_BYTES);
    q->recent_s = gl_now_s();
    json_decref(status);
    gl_transfer_begin(&q->transfer, q->size);
}

static int take_note(void *context, const gl_note *note)
{
    sender *q = context;
    if (note->kind == GL_NOTE_INVITE) {
        if (!q->transfer.begun)
            gl_transfer_tell(&q->transfer,
                             &(gl_note){GL_NOTE_OPEN, note->pass, note->id, q->size, {0}});
        return 0;
    }
    if (!q->transfer.begun)
        begin(q);
    q->unanswered = 0;
    confirm(q, note->offset);
    if (note->kind == GL_NOTE_MISSED && note->pass == q->pass) {
        q->pass++;
        q->sent = q->confirmed;
        q->end_sent = false;
    }
    return note->kind == GL_NOTE_DONE && q->all_read && !gl_ring_used(q->unconfirmed);
}

static int send_file(sender *q)
{
    int result = 0;
    while (result == 0 && (result = read_input(q)) == 0) {
        send_what_is_due(q);
        result = gl_transfer_step(&q->transfer, 0.05, wants_input(q) ? q->file : -1, take_note, q);
    }
    if (result < 0)
        return GL_EXIT_FAILED;
    tell(q, GL_NOTE_BYE, q->confirmed, (gl_part){0});
    gl_transfer_report(&q->transfer, q->confirmed);
    return GL_EXIT_DONE;
}

static int run(gl_call *call)
{
    sender q = {0};
    int status = GL_EXIT_FAILED;
    if (open_input(&q, call) == 0) {
        status = gl_transfer_open(&q.transfer, call, true);
        status = gl_transfer_close(&q.transfer, status == GL_EXIT_DONE ? send_file(&q) : status);
    }
    gl_ring_destroy(q.unconfirmed);
    if (q.file >= 0)
        close(q.file);
    return status;
}

const gl_command gl_send_command = {
    .name = "send",
    .operands = "FILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Send a file to `gaplink recv` at the other end",
    .description = "Either may start first. It succeeds only when the other end has the whole file "
                   "and its hash matches, and it carries on after an outage or a restart of either "
                   "daemon. FILE may be -, for standard input.",
    GL_OPTIONS(gl_transfer_option_rows, gl_transfer_options),
    .run = run,
};
