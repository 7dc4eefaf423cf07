/* What the engine makes of frames. Nothing of the link changes until all that a frame holds has
 * proved authentic and new. */
#include "link/core/bytes.h"
#include "link/engine_state.h"

enum { FAILING_FRAMES = 2 }; /* lost in a row: a user who is seen then is left at once */

static const float REACK_BLOCKED = 0.05f; /* under it, two ACKs in a row are seldom hit */
static const float STATUS_FRAMES = 8;     /* over which levels are shown */
/* An ACK waits this long for traffic to ride with, or this share of a slow radio's reply time. */
static const double ACK_DELAY_MS = 0.5, ACK_DELAY_SHARE = 0.03;

typedef struct {
    uint64_t number;
    gl_block_header header;
    const uint8_t *bytes; /* in the engine's scratch */
    size_t n_bytes;
} opened_block;

typedef struct {
    opened_block block[GL_MAX_PAYLOAD_PARTS];
    size_t count;
} opened_blocks;

static bool open_block(gl_engine *q, const uint8_t *sealed, size_t n_bytes, bool in_part,
                       uint8_t *out, opened_block *block)
{
    if (n_bytes < (in_part ? GL_PART_OVERHEAD : GL_BLOCK_OVERHEAD) ||
        !gl_block_header_read(&block->header, sealed))
        return false;
    block->number = gl_unwrap(block->header.number, GL_COUNT_BITS, q->peer.inbox.next);
    block->bytes = out;
    block->n_bytes = n_bytes - GL_BLOCK_OVERHEAD;
    if (!gl_keys_open(&q->peer.session.keys, GL_SEAL_BLOCK, block->number, out, sealed,
                      GL_BLOCK_HEADER_BYTES, n_bytes))
        return false;
    if (!in_part)
        return true;
    const size_t room = n_bytes - GL_PART_OVERHEAD;
    block->n_bytes =
        gl_get(&(gl_reader){out + room, GL_PART_LENGTH_BYTES, false}, GL_PART_LENGTH_BYTES);
    return block->n_bytes <= room;
}

/* False unless all that passed a CRC is authentic. */
static bool open_blocks(gl_engine *q, const gl_frame *frame, opened_blocks *opened)
{
    const gl_frame_format *format = &frame->format;
    const size_t n_bytes = format->payload_bytes / GL_MAX(format->parts, 1U);
    const uint8_t *payload = format->parts ? frame->parts : frame->payload;
    opened->count = 0;
    for (uint64_t rest = format->parts ? frame->parts_held : payload != NULL; rest;
         rest &= rest - 1) {
        const size_t at = (size_t)__builtin_ctzll(rest) * n_bytes;
        if (at + n_bytes > sizeof q->scratch ||
            !open_block(q, payload + at, n_bytes, format->parts, q->scratch + at,
                        &opened->block[opened->count++]))
            return false;
    }
    return true;
}

/* Returns whether it was new. */
static bool take_block(gl_engine *q, const gl_frame *frame, const opened_block *block)
{
    if (!gl_inbox_is_new(&q->peer.inbox, block->number)) {
        q->status.counters[GL_FRAMES_DUPLICATE]++;
        return false;
    }
    q->status.counters[GL_FRAMES_COMBINED] += frame->combined;
    gl_inbox_store(&q->peer.inbox, block->number, &block->header, block->bytes, block->n_bytes);
    return true;
}

/* Notes the blocks that failed for want of SNR, which rate control must hear of. */
static void hold_failures(gl_peer *peer, const gl_frame *frame)
{
    gl_inbox *inbox = &peer->inbox;
    if (frame->remembered && !frame->payload)
        gl_inbox_hold(inbox, gl_unwrap(frame->format.tag, gl_tag_bits(peer), inbox->next));
    for (uint64_t rest = frame->parts_weak; rest; rest &= rest - 1)
        gl_inbox_hold(inbox, gl_unwrap(frame->format.tag, GL_PART_TAG_BITS, inbox->next) +
                                 (uint64_t)__builtin_ctzll(rest));
}

static void note_losses(gl_engine *q, const gl_frame *frame, uint64_t missed)
{
    gl_heard_peer *heard = &q->peer.heard;
    const bool failed = frame->format.payload_bytes && !frame->payload;
    const unsigned run =
        heard->losses_in_a_row + (unsigned)GL_MIN(missed, (uint64_t)FAILING_FRAMES) + failed;
    if (run >= FAILING_FRAMES && !q->bursts.reported)
        heard->failing_until = frame->end + q->durations.keepalive;
    heard->losses_in_a_row = failed ? GL_MIN(run, (unsigned)FAILING_FRAMES) : 0;
}

static void note_frame(gl_engine *q, const gl_frame *frame, const gl_control *control,
                       uint64_t number)
{
    const gl_frame_quality *quality = &frame->quality;
    gl_heard_peer *heard = &q->peer.heard;
    q->status.counters[GL_FRAMES_MISSED] += number - heard->frame - 1;
    note_losses(q, frame, number - heard->frame - 1);
    heard->frame = number;
    heard->at = frame->end;
    heard->frame_samples = frame->end - frame->start;
    heard->keepalive = control->keepalive;
    heard->busy = control->busy;
    heard->snr_db = gl_by_underlay(frame) ? quality->effective_db : quality->snr_db;
    gl_engine_retime(q);
    if (gl_by_underlay(frame))
        return;
    /* If data gets through again one way, a probe is likely to the other way. */
    if (gl_since(frame->end, heard->data_at) > q->durations.data_timeout)
        q->peer.rate.probes = 0;
    heard->control_samples = gl_reach_control_samples(&frame->format.mode);
    heard->data_frame = number;
    heard->data_at = frame->end;
    heard->data_db = quality->effective_db;
    heard->clear_db = quality->clear_db;
    heard->sounding = quality->sounding;
    heard->map = frame->format.mode.map;
    gl_path_watch_frame(&heard->path, frame);
}

void gl_engine_show_quality(gl_engine *q, const gl_frame *frame)
{
    const gl_frame_quality *quality = &frame->quality;
    gl_link_status *status = &q->status;
    const bool first = q->peer.heard.frame == GL_FIRST_COUNT || status->state != GL_LINK_UP;
    const float step = first || gl_by_underlay(frame) ? 1 : 1 / STATUS_FRAMES;
    const float cfo_hz = quality->carrier_offset * (float)q->durations.sample_rate_hz;
    status->rx.snr_db += step * (quality->snr_db - status->rx.snr_db);
    status->rx_level_db += step * (quality->level_db - status->rx_level_db);
    status->carrier_offset_hz += step * (cfo_hz - status->carrier_offset_hz);
    status->echo_samples = q->peer.heard.path.echo_samples;
    if (frame->format.payload_bytes) {
        status->rx.mode = frame->format.mode;
        for (unsigned i = 0; i < GL_MAX(frame->format.parts, 1U); i++)
            gl_note_loss(&status->rx.frame_loss, !(frame->payload || frame->parts_held >> i & 1));
        status->clock_ppm += step * (quality->clock_ppm - status->clock_ppm);
    }
}

static void note_bursts(gl_engine *q, const gl_control *control)
{
    gl_mcs_selector *selector = &q->peer.rate.selector;
    const bool changed = control->has_bursts != selector->bursty;
    /* The SNRs that it reports change their meaning, and so do the losses. */
    if (changed) {
        gl_mcs_forget(selector);
        gl_mcs_forget(&q->peer.rank.selector);
    }
    selector->bursty = control->has_bursts;
    selector->bursts = control->bursts;
    if (changed || (control->has_bursts && q->now >= q->peer.remode_at)) {
        q->peer.remode_at = q->now + q->durations.keepalive;
        gl_engine_choose_mode(q);
    }
}

static void follow_underlay_level(gl_engine *q, const gl_feedback_news *news,
                                  const gl_control *control, uint64_t now)
{
    gl_peer *peer = &q->peer;
    gl_underlay_level *level = &peer->underlay_level;
    const float snr_db = control->snr_db, sent_db = news->latest->level_db;
    if (!news->latest->underlay) {
        gl_underlay_level_data_reported(level, &q->durations,
                                        sent_db + peer->drive.level_db - news->latest->lowered_db,
                                        fmaxf(snr_db, control->data_db), peer->mode.map, now);
        return;
    }
    gl_underlay_level_reported(level, sent_db, snr_db, now);
    gl_rate_underlay_reported(&peer->rate, news->latest->underlay_mcs,
                              gl_underlay_mcs_for(snr_db + gl_underlay_level_db(level) - sent_db));
}

static void follow_drive(gl_engine *q, const gl_sent_frame *sent, const gl_control *control)
{
    const float under_db = sent->lowered_db - sent->level_db;
    if (gl_drive_reported(&q->peer.drive, &q->config, control->snr_db + under_db,
                          control->data_db + under_db))
        gl_engine_choose_mode(q);
}

/* Its report has sat out an outage, and tells of the path before that. */
static bool is_outdated(const gl_engine *q, const gl_sent_frame *sent, uint64_t now)
{
    return (!sent->underlay && gl_since(now, sent->end) > q->durations.data_timeout) ||
           gl_underlay_level_outdates(&q->peer.underlay_level, sent->end);
}

static void take_report(gl_engine *q, const gl_control *control, uint64_t now)
{
    const gl_durations *t = &q->durations;
    gl_peer *peer = &q->peer;
    const gl_feedback_news news =
        gl_feedback_report(&peer->feedback, control, now, t->data_timeout);
    gl_engine_retime(q);
    const float raised_db = gl_engine_report_antennas(q, &news, control, now);
    gl_control one_stream = *control;
    one_stream.data_db += raised_db;
    one_stream.snr_db += news.latest == news.data ? raised_db : 0;
    if (news.latest && !is_outdated(q, news.latest, now)) {
        q->status.tx.snr_db = control->snr_db;
        gl_rate_reported(&peer->rate, one_stream.snr_db - news.latest->level_db,
                         news.latest->underlay);
        follow_underlay_level(q, &news, &one_stream, now);
    }
    if (news.data && peer->feedback.data_heard >= peer->mode_since) {
        const float data_db = one_stream.data_db + news.data->lowered_db;
        if (news.data->level_db == peer->power.level_db)
            gl_rate_data_reported(&peer->rate, data_db, news.data->deviation_db,
                                  gl_engine_floor_db(q));
        gl_engine_report_level(q, news.data, data_db);
    }
    gl_engine_pace(q);
    if (news.data && news.data == news.latest &&
        gl_path_follow(&peer->path, control, peer->mode.prefix, &peer->heard.path))
        gl_engine_choose_mode(q);
    if (news.data && news.data == news.latest && peer->feedback.data_heard >= peer->mode_since)
        follow_drive(q, news.data, &one_stream);
    /* A report that was held up says nothing of the present. */
    if (news.data && gl_since(now, peer->feedback.waiting_since) < t->data_timeout &&
        !gl_only_underlay(&q->config))
        gl_rate_data_answered(&peer->rate);
    gl_outbox_acknowledge(&peer->outbox, control, peer->feedback.heard, &q->config,
                          (gl_mcs_selector *const[]){&peer->rate.selector, &peer->rank.selector});
}

static void owe_ack(gl_engine *q)
{
    const uint64_t delay =
        GL_MAX(gl_ms(&q->durations, ACK_DELAY_MS), gl_times(ACK_DELAY_SHARE, q->mac.own.reply));
    q->peer.ack_at = GL_MIN(q->peer.ack_at, q->now + delay);
    gl_rate_hasten(&q->peer.rate, q->now, q->now + delay);
    const gl_burst_report *bursts = gl_peer_bursts(&q->peer);
    if (bursts && bursts->blocked > REACK_BLOCKED)
        q->peer.reack_until = q->now + q->durations.response + gl_burst_samples(bursts);
}

void gl_engine_follow_control(gl_engine *q, const gl_frame *frame, const gl_control *control)
{
    gl_peer *peer = &q->peer;
    q->status.counters[GL_UNDERLAY_REQUESTS] +=
        gl_by_underlay(frame) && control->has_request &&
        control->request_epoch != peer->agreement.their_epoch;
    note_bursts(q, control);
    take_report(q, control, frame->end);
    if (gl_agreement_read(&peer->agreement, control, frame->end))
        gl_engine_choose_mode(q);
}

static gl_heard take_control(gl_engine *q, const gl_frame *frame, const gl_control *control,
                             uint64_t number)
{
    gl_peer *peer = &q->peer;
    gl_session_raise(&peer->session, GL_SESSION_FRAME_OPENED);
    q->status.counters[GL_FRAMES_RECEIVED]++;
    note_frame(q, frame, control, number);
    gl_engine_show_quality(q, frame);
    const gl_heard heard = {
        gl_engine_note_contact(q, frame), .quiet_follows = control->quiet, .authentic = true,
        .stood_alone = gl_by_underlay(frame) && peer->standing.fsm.state != GL_STANDING_OFF};
    gl_engine_meet(q, frame, false, false);
    gl_mac_heard(&q->mac, &peer->timing, frame->end, control->turn_left);
    if (!gl_by_underlay(frame))
        gl_sharing_heard(&q->sharing, &q->durations, frame, number, control,
                         !peer->session.keys.leader);
    gl_underlay_level_heard(&peer->underlay_level, &q->durations, frame->start, frame->end);
    gl_engine_follow_control(q, frame, control);
    gl_engine_read_move(q, frame, control);
    gl_engine_read_survey(q, frame, control);
    if (control->poll)
        owe_ack(q);
    return heard;
}

static bool open_control(gl_engine *q, const gl_frame *frame, size_t n_clear, uint64_t number,
                         gl_control *control)
{
    uint8_t body[GL_MAX_PRIORITY_BYTES];
    const size_t n_bytes = frame->format.priority_bytes;
    return n_bytes <= sizeof body &&
           gl_keys_open(&q->peer.session.keys, GL_SEAL_CONTROL, number, body, frame->priority,
                        n_clear, n_bytes) &&
           gl_control_read(control, body, n_bytes - n_clear - GL_MAC_BYTES);
}

static gl_heard take_session_frame(gl_engine *q, const gl_frame *frame, const gl_envelope *envelope,
                                   size_t n_clear)
{
    const uint64_t number = gl_unwrap(envelope->number, GL_COUNT_BITS, q->peer.heard.frame);
    const bool has_control = frame->priority;
    gl_control control;
    opened_blocks blocks;
    gl_heard heard = {0};
    if ((has_control && !open_control(q, frame, n_clear, number, &control)) ||
        !open_blocks(q, frame, &blocks)) {
        q->status.counters[GL_FRAMES_FORGED]++;
        return heard;
    }
    if (has_control && number <= q->peer.heard.frame) {
        q->status.counters[GL_FRAMES_REPLAYED]++;
        return heard;
    }
    if (has_control) {
        heard = take_control(q, frame, &control, number);
        gl_engine_note_call_sign(q, envelope);
    }
    bool fresh = false;
    for (size_t i = 0; i < blocks.count; i++)
        fresh |= take_block(q, frame, &blocks.block[i]);
    if (has_control || fresh) {
        hold_failures(&q->peer, frame);
        gl_burst_watch_frame(&q->bursts, frame);
    }
    if (fresh && frame->format.parts) /* whether or not the request for one was hit */
        owe_ack(q);
    if (has_control) {
        /* Whole packets before a discard point are still worth having. */
        if (control.has_discard)
            gl_engine_deliver(q);
        gl_inbox_follow(&q->peer.inbox, &control);
        gl_engine_read_exchange(q, &control);
    }
    gl_engine_deliver(q);
    heard.from_peer = has_control || fresh;
    return heard;
}

gl_heard gl_engine_receive(gl_engine *q, const gl_frame *frame)
{
    const gl_keys *keys = &q->peer.session.keys;
    q->now = GL_MAX(q->now, frame->end);
    if (q->one_way)
        return gl_one_way_receive(q, frame);
    if (!frame->priority || (frame->format.payload_bytes && !frame->payload))
        q->status.counters[GL_FRAMES_DAMAGED]++;
    gl_envelope envelope = {.kind = GL_CONTROL, .leader = !keys->leader};
    size_t n_clear = 0;
    if (frame->priority) {
        n_clear = gl_envelope_read(&envelope, frame->priority, frame->format.priority_bytes);
        if (!n_clear || envelope.version != GL_LINK_VERSION) {
            q->status.counters[GL_FRAMES_FORGED]++;
            if (n_clear)
                gl_engine_overhear(q,
                                   envelope.version == GL_ONE_WAY_VERSION ? GL_DOWN_OTHER_DIRECTION
                                                                          : GL_DOWN_OTHER_VERSION,
                                   frame->end);
            return (gl_heard){0};
        }
    } else {
        gl_engine_carrier(q, frame->end);
        gl_engine_note_unread(q, frame);
        if (gl_rate_in_fallback(&q->peer.rate) || !gl_session_proven(&q->peer.session))
            gl_engine_overhear(q, GL_DOWN_TOO_WEAK, frame->end);
    }
    if (envelope.kind == GL_NOTICE) {
        gl_engine_take_notice(q, frame, &envelope, n_clear);
        return (gl_heard){0};
    }
    if (envelope.kind != GL_CONTROL)
        return gl_engine_take_hello(q, frame, &envelope, n_clear);
    if (!keys->keyed)
        gl_engine_carrier(q, frame->end);
    if (!keys->keyed || envelope.leader == keys->leader ||
        !(frame->priority || frame->payload || frame->parts_held))
        return (gl_heard){0};
    return take_session_frame(q, frame, &envelope, n_clear);
}

void gl_engine_carrier(gl_engine *q, uint64_t end)
{
    gl_mac_defer(&q->mac, end);
}
