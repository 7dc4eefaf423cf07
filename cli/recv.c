#include <string.h>

#include "base/clock.h"
#include "base/output.h"
#include "cli/commands.h"
#include "cli/transfer/transfer.h"

/* How long to stay after the end, in case the sender has not heard of it. */
static const double farewell_s = 3;

/* The link keeps what a sender said before it died, so the receiver answers every offer, and binds
 * itself only to a sender that answers back. */
typedef struct {
    gl_transfer transfer;
    gl_output *file;
    uint32_t ticket;
    uint64_t received;
} receiver;

static void answer(receiver *q, gl_note_kind kind, const gl_note *note)
{
    gl_transfer_tell(&q->transfer, &(gl_note){kind, note->pass, note->id, q->received, {0}});
}

static int finish(receiver *q, const gl_note *note)
{
    gl_error *err = &q->transfer.call->err;
    const gl_digest digest = gl_transfer_digest(&q->transfer);
    if (note->offset != q->received || note->body.n_bytes != sizeof digest ||
        memcmp(note->body.bytes, &digest, sizeof digest) != 0)
        return gl_fail(err, -EIO, "what arrived does not match the sender's hash");
    if (gl_output_finish(q->file, err) < 0)
        return -EIO;
    answer(q, GL_NOTE_DONE, note);
    return 1;
}

static int store(receiver *q, const gl_note *note)
{
    const uint64_t known = q->received - note->offset;
    if (known < note->body.n_bytes) {
        const uint8_t *fresh = (const uint8_t *)note->body.bytes + known;
        const size_t n_bytes = note->body.n_bytes - known;
        if (gl_output_write(q->file, fresh, n_bytes, &q->transfer.call->err) < 0)
            return -EIO;
        crypto_generichash_update(&q->transfer.hash, fresh, n_bytes);
        q->received += n_bytes;
        gl_progress_update(&q->transfer.progress, (double)q->received);
    }
    answer(q, GL_NOTE_HAVE, note);
    return 0;
}

static int take_note(void *context, const gl_note *note)
{
    receiver *q = context;
    gl_transfer *transfer = &q->transfer;
    if (!transfer->id && note->kind == GL_NOTE_OFFER) {
        gl_transfer_tell(transfer, &(gl_note){GL_NOTE_INVITE, q->ticket, note->id, 0, {0}});
    } else if (!transfer->id && note->kind == GL_NOTE_OPEN && note->pass == q->ticket) {
        transfer->id = note->id;
        gl_transfer_begin(transfer, note->offset);
    }
    if (note->id != transfer->id)
        return 0;
    if (note->kind == GL_NOTE_OPEN || note->kind == GL_NOTE_OFFER)
        answer(q, GL_NOTE_HAVE, note);
    else if (note->offset > q->received)
        answer(q, GL_NOTE_MISSED, note);
    else
        return note->kind == GL_NOTE_END ? finish(q, note) : store(q, note);
    return 0;
}

static int take_last_note(void *context, const gl_note *note)
{
    receiver *q = context;
    if (note->id == q->transfer.id && note->kind == GL_NOTE_END)
        answer(q, GL_NOTE_DONE, note);
    return note->id == q->transfer.id && note->kind == GL_NOTE_BYE;
}

static int receive_file(receiver *q)
{
    q->ticket = randombytes_random();
    int result;
    while ((result = gl_transfer_step(&q->transfer, 0.1, -1, take_note, q)) == 0)
        continue;
    if (result < 0)
        return GL_EXIT_FAILED;
    gl_transfer_report(&q->transfer, q->received);
    const double end_s = gl_now_s() + farewell_s;
    while (gl_now_s() < end_s && gl_transfer_step(&q->transfer, 0.1, -1, take_last_note, q) == 0)
        continue;
    return GL_EXIT_DONE;
}

static int run(gl_call *call)
{
    const char *path = gl_claim_output(call);
    if (!path)
        return GL_EXIT_USAGE;
    receiver q = {.file = gl_output_open(path, false, &call->err)};
    if (!q.file)
        return GL_EXIT_FAILED;
    int status = gl_transfer_open(&q.transfer, call, false);
    status = gl_transfer_close(&q.transfer, status == GL_EXIT_DONE ? receive_file(&q) : status);
    gl_output_close(q.file);
    return status;
}

const gl_command gl_recv_command = {
    .name = "recv",
    .operands = "FILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Receive a file from `gaplink send` at the other end",
    .description = "Either may start first. FILE appears only once all of it has come and its hash "
                   "matches; until then a file of that name is left as it was. FILE may be -, for "
                   "standard output.",
    GL_OPTIONS(gl_transfer_option_rows, gl_transfer_options),
    .run = run,
};
