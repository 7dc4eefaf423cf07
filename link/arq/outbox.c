#include "link/arq/outbox.h"

#include "base/maths.h"

typedef enum { SENT, ACKED, NACKED, RELEASED, GIVEN_UP } event;

#define UNSETTLED (GL_IN(GL_BLOCK_IN_FLIGHT) | GL_IN(GL_BLOCK_HELD))

static const gl_transition TABLE[] = {
    {GL_IN_ANY, SENT, GL_BLOCK_IN_FLIGHT, "a frame carries it"},
    {UNSETTLED, ACKED, GL_BLOCK_SETTLED, "it has arrived"},
    {GL_IN(GL_BLOCK_IN_FLIGHT), NACKED, GL_BLOCK_HELD, "it failed, and the peer has its LLRs"},
    {UNSETTLED, RELEASED, GL_BLOCK_SETTLED, "its bytes went back to their stream"},
    {UNSETTLED, GIVEN_UP, GL_BLOCK_SETTLED, "its packets were given up"},
    {0},
};

static gl_arq_block *block_at(gl_outbox *q, uint64_t number)
{
    return &q->blocks[number % GL_WINDOW_BLOCKS];
}

void gl_outbox_restart(gl_outbox *q)
{
    q->counters[GL_PACKETS_GIVEN_UP] += gl_outbound_restart(&q->streams[GL_PACKETS]).records;
    q->counters[GL_MESSAGES_GIVEN_UP] += gl_outbound_restart(&q->streams[GL_MESSAGES]).records;
    q->oldest = q->next = q->keyed_from = GL_FIRST_COUNT;
    q->head_losses = 0;
    q->loss = 0;
    q->discarding = false;
}

void gl_outbox_rekeyed(gl_outbox *q)
{
    q->keyed_from = q->next;
}

static void raise_event(gl_outbox *q, gl_arq_block *block, event what)
{
    if (gl_fsm_raise(&block->fsm, TABLE, what))
        q->counters[GL_FRAMES_GIVEN_UP] += what == GIVEN_UP;
    while (q->oldest < q->next && block_at(q, q->oldest)->fsm.state == GL_BLOCK_SETTLED)
        q->oldest++;
}

/* Another block that is on its way with the same bytes, or NULL. */
static gl_arq_block *twin_of(gl_outbox *q, const gl_arq_block *block)
{
    for (uint64_t number = q->oldest; block->twinned && number < q->next; number++) {
        gl_arq_block *other = block_at(q, number);
        if (other != block && other->fsm.state != GL_BLOCK_SETTLED &&
            other->stream == block->stream && other->range.start == block->range.start &&
            other->range.end == block->range.end)
            return other;
    }
    return NULL;
}

void gl_outbox_release(gl_outbox *q, gl_arq_block *block)
{
    if (!twin_of(q, block))
        gl_outbound_lose(&q->streams[block->stream], block->range);
    raise_event(q, block, RELEASED);
}

static void confirm_block(gl_outbox *q, gl_arq_block *block)
{
    for (gl_arq_block *twin; (twin = twin_of(q, block));)
        raise_event(q, twin, ACKED);
    raise_event(q, block, ACKED);
}

static void give_up_packets_before(gl_outbox *q, uint64_t offset)
{
    q->counters[GL_PACKETS_GIVEN_UP] +=
        gl_outbound_give_up(&q->streams[GL_PACKETS], offset).records;
    q->head_losses = 0;
}

void gl_outbox_give_up_packets(gl_outbox *q)
{
    give_up_packets_before(q, UINT64_MAX);
    for (uint64_t number = q->oldest; number < q->next; number++)
        if (block_at(q, number)->stream == GL_PACKETS)
            raise_event(q, block_at(q, number), GIVEN_UP);
    q->discarding = true;
}

bool gl_outbox_window_open(const gl_outbox *q)
{
    return q->next - q->oldest < GL_WINDOW_BLOCKS;
}

uint64_t gl_outbox_due(const gl_outbox *q)
{
    uint64_t due = 0;
    for (size_t s = 0; s < GL_STREAMS && gl_outbox_window_open(q); s++)
        due += gl_outbound_due(&q->streams[s]);
    for (uint64_t number = q->oldest; number < q->next; number++) {
        const gl_arq_block *block = &q->blocks[number % GL_WINDOW_BLOCKS];
        if (block->fsm.state == GL_BLOCK_HELD)
            due += block->range.end - block->range.start;
    }
    return due;
}

bool gl_outbox_unconfirmed(const gl_outbox *q)
{
    return q->oldest < q->next || q->discarding;
}

gl_arq_block *gl_outbox_repeat(gl_outbox *q)
{
    for (uint64_t number = q->oldest; number < q->next; number++) {
        gl_arq_block *block = block_at(q, number);
        if (block->fsm.state != GL_BLOCK_HELD)
            continue;
        /* Bytes behind the head may have been overwritten, and a number must never seal others. */
        if (block->range.start >= q->streams[block->stream].head && number >= q->keyed_from)
            return block;
        gl_outbox_release(q, block);
    }
    return NULL;
}

gl_arq_block *gl_outbox_cut(gl_outbox *q, size_t most_bytes)
{
    if (!gl_outbox_window_open(q))
        return NULL;
    for (size_t i = 1; i <= GL_STREAMS; i++) {
        const gl_stream_kind kind = (q->last_cut + i) % GL_STREAMS;
        gl_outbound *stream = &q->streams[kind];
        gl_range range = gl_outbound_next(stream);
        if (range.start == range.end)
            continue;
        range.end = GL_MIN(range.end, range.start + most_bytes);
        q->counters[GL_FRAMES_RESENT] += range.start < stream->sent;
        gl_outbound_take(stream, range.end);
        q->last_cut = kind;
        gl_arq_block *block = block_at(q, q->next);
        *block = (gl_arq_block){.number = q->next++, kind, range, .plan = GL_NO_PLAN};
        return block;
    }
    return NULL;
}

gl_arq_block *gl_outbox_copy(gl_outbox *q, uint64_t number, size_t most_bytes)
{
    gl_arq_block *original = block_at(q, number), *block = block_at(q, q->next);
    if (!gl_outbox_window_open(q) || original->fsm.state != GL_BLOCK_IN_FLIGHT ||
        number < q->oldest || number >= q->next ||
        original->range.start < q->streams[original->stream].head ||
        original->range.end - original->range.start > most_bytes)
        return NULL;
    original->twinned = true;
    *block = (gl_arq_block){.number = q->next++,
                            original->stream,
                            original->range,
                            .twinned = true,
                            .plan = GL_NO_PLAN};
    q->counters[GL_FRAMES_RESENT]++;
    return block;
}

const gl_arq_block *gl_outbox_in_flight_from(const gl_outbox *q, gl_stream_kind stream,
                                             uint64_t offset)
{
    const gl_arq_block *first = NULL;
    for (uint64_t number = q->oldest; number < q->next; number++) {
        const gl_arq_block *block = &q->blocks[number % GL_WINDOW_BLOCKS];
        if (block->fsm.state == GL_BLOCK_IN_FLIGHT && block->stream == stream &&
            block->range.start >= offset && (!first || block->range.start <= first->range.start))
            first = block;
    }
    return first;
}

size_t gl_outbox_send(gl_outbox *q, gl_arq_block *block, uint64_t frame, uint8_t *payload)
{
    const gl_block_header header = {(uint32_t)block->number, block->stream,
                                    (uint32_t)block->range.start};
    gl_block_header_write(payload, &header);
    gl_outbound_copy(&q->streams[block->stream], payload + GL_BLOCK_HEADER_BYTES, block->range);
    q->counters[GL_FRAMES_RESENT] += block->tries > 0;
    raise_event(q, block, SENT);
    block->frame = frame;
    block->tries++;
    return GL_BLOCK_HEADER_BYTES + block->range.end - block->range.start;
}

static void confirm(gl_outbox *q, const gl_control *control)
{
    for (size_t s = 0; s < GL_STREAMS; s++) {
        gl_outbound *stream = &q->streams[s];
        const gl_tally news = gl_outbound_confirm(
            stream, gl_unwrap(control->delivered[s], GL_OFFSET_BITS, stream->head));
        q->counters[GL_BYTES_CONFIRMED] += news.bytes;
        if (s == GL_MESSAGES)
            q->counters[GL_MESSAGES_CONFIRMED] += news.records;
        else if (news.records)
            q->head_losses = 0;
    }
}

/* True if no earlier byte of its stream is still wanted. */
static bool holds_up_stream(gl_outbox *q, const gl_arq_block *block)
{
    const gl_outbound *stream = &q->streams[block->stream];
    for (uint64_t number = q->oldest; number < q->next; number++) {
        const gl_arq_block *other = block_at(q, number);
        if (other->fsm.state != GL_BLOCK_SETTLED && other->stream == block->stream &&
            other->range.start < block->range.start && other->range.end > stream->head)
            return false;
    }
    return block->range.end > stream->head && gl_outbound_next(stream).start >= block->range.start;
}

static void lose(gl_outbox *q, gl_arq_block *block, bool held, const gl_link_config *config,
                 float blocked)
{
    /* `link.retries` is for a bad path. Tries that bursts take anyway count for less. */
    const float weight = block->in_part && !held ? 1 - blocked : 1;
    if (block->stream == GL_PACKETS && !twin_of(q, block) && holds_up_stream(q, block) &&
        (q->head_losses += weight) > (float)config->retries) {
        give_up_packets_before(q, block->range.end);
        raise_event(q, block, GIVEN_UP);
    } else if ((held || block->by_underlay) && config->soft_combining && !block->in_part &&
               block->tries < GL_HARQ_TRIES) {
        raise_event(q, block, NACKED);
    } else {
        gl_outbox_release(q, block);
    }
}

void gl_outbox_acknowledge(gl_outbox *q, const gl_control *control, uint64_t heard,
                           const gl_link_config *config, gl_mcs_selector *const selectors[2])
{
    const gl_ack *ack = &control->ack;
    const uint64_t first = gl_unwrap(ack->next, GL_ACK_BITS, q->oldest);
    confirm(q, control);
    for (uint64_t number = q->oldest; number < q->next; number++) {
        gl_arq_block *block = block_at(q, number);
        const bool listed = number >= first && number - first < 8U * ack->n_bytes;
        const bool arrived = number < first || (listed && gl_bit(ack->received, number - first));
        const bool lost = block->fsm.state == GL_BLOCK_IN_FLIGHT && block->frame <= heard;
        if (block->fsm.state == GL_BLOCK_SETTLED || !(arrived || lost))
            continue;
        /* A frame that vanished whole would have done so at any rate. */
        const bool held = listed && gl_bit(ack->held, number - first);
        if (arrived ? block->tries <= block->plan.tries
                    : block->tries == block->plan.tries &&
                          (held || !(config->soft_combining || block->in_part)))
            gl_mcs_learn(selectors[block->plan.two_streams], block->plan, arrived);
        if (!held || block->tries >= block->plan.tries) {
            gl_note_loss(&q->loss, !arrived);
            q->losses_in_a_row = arrived ? 0 : q->losses_in_a_row + 1;
        }
        if (block->tries == 1 && block->frame == heard)
            block->barely_heard =
                gl_mcs_barely_heard(control->data_db, block->modulation, block->code_rate);
        if (arrived)
            confirm_block(q, block);
        else
            lose(q, block, held, config, selectors[0]->bursts.blocked);
    }
    const gl_outbound *packets = &q->streams[GL_PACKETS];
    q->discarding =
        gl_unwrap(control->delivered[GL_PACKETS], GL_OFFSET_BITS, packets->head) < packets->discard;
}
