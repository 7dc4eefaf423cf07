/* What goes in a frame's payload, and with which MCS. */
#include "dsp/fec/crc.h"
#include "dsp/transmitter.h"
#include "link/core/bytes.h"
#include "link/engine_state.h"

enum {
    LEAST_BLOCK_BYTES = 96, /* a ping fits, however slow the mode */
    RESERVE_PAYLOADS =
        2, /* of room in the packet stream, for a frame and a packet that overruns it */
    SHORT_FRAME_PARTS = 4, /* a short frame lacks one part in this many */
    SPREAD_BURSTS = 2, /* over which copies are spread, so that most miss the original's burst */
    MOST_SPREAD_BLOCKS = GL_WINDOW_BLOCKS / 4,
    LEAST_FRAME_CONTROLS = 2, /* a shorter frame would be mostly overhead */
    STALE_FRAMES = 8,       /* a backlog is stale only if it fills this many, and lasts STALE_MS */
    SPARSE_FRAME_PARTS = 4, /* a frame under a quarter full goes for delay, not for goodput */
};

/* Narrow bursts that touch most parts are best shared among them all, unless wide ones would be. */
static const float INTERLEAVED_TOUCHED = 0.5f, INTERLEAVED_BLOCKED = 0.03f;
static const double STALE_MS = 200;
static const float MOSTLY_BLOCKED = 0.5f;
static const double LONGEST_REPEAT_FRAMES = 1.5; /* past that, cutting the bytes anew is quicker */

/* Version 2 adds the most to a first try, but only 0 and 3 can do with little of it. */
static const unsigned REDUNDANCY[2][GL_HARQ_TRIES] = {{0, 2, 3, 1}, {0, 3, 2, 1}};

uint64_t gl_engine_backlog(const gl_engine *q)
{
    if (q->peer.session.exchange.holds_traffic || q->peer.pacer.holds)
        return 0;
    const bool flowing =
        gl_outbox_window_open(&q->peer.outbox) &&
        q->peer.outbox.streams[GL_PACKETS].tail - q->peer.outbox.streams[GL_PACKETS].head <
            GL_STREAM_BYTES - RESERVE_PAYLOADS * GL_MAX_PAYLOAD_BYTES;
    return gl_outbox_due(&q->peer.outbox) + (flowing ? q->peer.queue.n_bytes : 0);
}

/* Packets leave their queue only when there is a frame to put them in. */
static void admit_packets(gl_engine *q, size_t room)
{
    gl_outbound *stream = &q->peer.outbox.streams[GL_PACKETS];
    while (gl_outbound_due(stream) < room &&
           stream->tail - stream->head + GL_LENGTH_BYTES + GL_MAX_PACKET_BYTES <= GL_STREAM_BYTES) {
        const size_t n_bytes = gl_queue_pop(&q->peer.queue, q->scratch, q->now);
        if (!n_bytes)
            return;
        gl_outbound_append(stream, q->scratch, n_bytes);
        q->status.counters[GL_PACKETS_SENT]++;
    }
}

static size_t block_room(const gl_frame_format *format, uint64_t most_samples)
{
    const size_t fitting = gl_frame_payload_fitting(format, most_samples);
    return GL_MAX(fitting, (size_t)LEAST_BLOCK_BYTES + GL_BLOCK_OVERHEAD) - GL_BLOCK_OVERHEAD;
}

/* Transmissions with one tag are combined. It is never 0, and the ends' differ, in case one hears
 * itself. */
static uint16_t harq_tag(const gl_peer *peer, uint64_t number)
{
    const unsigned n_bits = gl_tag_bits(peer);
    return (uint16_t)((2U + peer->session.keys.leader) << n_bits | number % (1U << n_bits));
}

static void load(gl_engine *q, gl_arq_block *block, gl_outgoing *out)
{
    const size_t n_bytes =
        gl_outbox_send(&q->peer.outbox, block, q->peer.feedback.next, q->payload);
    gl_keys_seal(&q->peer.session.keys, GL_SEAL_BLOCK, block->number, q->payload,
                 GL_BLOCK_HEADER_BYTES, n_bytes);
    block->modulation = out->format.mode.modulation;
    block->code_rate = out->format.mode.code_rate;
    block->by_underlay =
        out->format.mode.waveform == GL_UNDERLAY && q->peer.session.keys.format >= 2;
    out->payload = q->payload;
    out->format.payload_bytes = n_bytes + GL_MAC_BYTES;
    out->format.redundancy = REDUNDANCY[block->barely_heard][block->tries - 1];
    if (q->config.soft_combining && out->format.mode.waveform != GL_UNDERLAY)
        out->format.tag = harq_tag(&q->peer, block->number);
}

/* Loads a block whose soft bits the peer holds, if more redundancy is the best that can be done. */
static bool load_repeat(gl_engine *q, gl_outgoing *out)
{
    for (gl_arq_block *block; (block = gl_outbox_repeat(&q->peer.outbox));) {
        gl_frame_format format = out->format;
        const size_t n_bytes = block->range.end - block->range.start;
        format.mode.code_rate = block->code_rate;
        format.payload_bytes = n_bytes + GL_BLOCK_OVERHEAD;
        const bool suits = !block->by_underlay &&
                           gl_mcs_choose_repeat(&q->config, gl_engine_air_format(q, &format.mode),
                                                &out->format.mode, &format.mode);
        if (block->tries < block->plan.tries && q->config.auto_modulation)
            format.mode.modulation = GL_MIN(format.mode.modulation, block->modulation);
        /* The other waveforms follow fading from their decisions, which a denser one would spoil.
         */
        if (q->peer.path.moving && format.mode.waveform != GL_OFDM)
            format.mode.modulation = GL_MIN(format.mode.modulation, out->format.mode.modulation);
        const size_t n_samples = suits ? gl_frame_samples(&format, NULL) : 0;
        if (n_samples && n_samples <= gl_times(LONGEST_REPEAT_FRAMES, q->durations.full_frame)) {
            out->format = format;
            load(q, block, out);
            return true;
        }
        gl_outbox_release(&q->peer.outbox, block);
    }
    return false;
}

/* Between pauses a frame with room for them may never come, so their bytes are cut anew. */
static void release_repeats(gl_engine *q)
{
    for (gl_arq_block *block; (block = gl_outbox_repeat(&q->peer.outbox));)
        gl_outbox_release(&q->peer.outbox, block);
}

/* The underlay has one redundancy version, so a block goes again as it was, if it still fits. */
static bool load_underlay_repeat(gl_engine *q, size_t room, gl_outgoing *out)
{
    for (gl_arq_block *block; (block = gl_outbox_repeat(&q->peer.outbox));) {
        if (block->by_underlay && block->code_rate == out->format.mode.code_rate &&
            block->range.end - block->range.start <= room) {
            load(q, block, out);
            return true;
        }
        gl_outbox_release(&q->peer.outbox, block);
    }
    return false;
}

static void load_new(gl_engine *q, size_t room, gl_mcs_plan plan, gl_outgoing *out)
{
    admit_packets(q, room);
    gl_arq_block *block = gl_outbox_cut(&q->peer.outbox, room);
    if (!block)
        return;
    block->plan = plan;
    load(q, block, out);
}

static void load_part(gl_engine *q, gl_arq_block *block, size_t room, uint8_t *part)
{
    const size_t n_written = gl_outbox_send(&q->peer.outbox, block, q->peer.feedback.next, part);
    uint8_t *end = part + GL_BLOCK_HEADER_BYTES + room;
    memset(part + n_written, 0, (size_t)(end - part) - n_written);
    gl_put(&end, n_written - GL_BLOCK_HEADER_BYTES, GL_PART_LENGTH_BYTES);
    gl_keys_seal(&q->peer.session.keys, GL_SEAL_BLOCK, block->number, part, GL_BLOCK_HEADER_BYTES,
                 (size_t)(end - part));
}

static gl_copy_moment copy_moment(gl_engine *q, const gl_burst_report *bursts, size_t n_parts)
{
    const gl_durations *t = &q->durations;
    const uint64_t spread = GL_MAX(SPREAD_BURSTS * gl_burst_samples(bursts), t->full_frame);
    return (gl_copy_moment){
        .now = q->now,
        .age = gl_mac_is_tdd(&q->mac) ? t->turn + gl_sharing_pause(&q->sharing) : t->response,
        .frame_blocks = n_parts,
        .spread_blocks = GL_MIN(spread * n_parts / t->full_frame, (uint64_t)MOST_SPREAD_BLOCKS),
        .random = &q->mac.random,
    };
}

/* Among bursts, fills `room` with blocks that each stand alone. False if one would do. */
static bool load_parts(gl_engine *q, size_t room, gl_mcs_plan plan, gl_outgoing *out)
{
    const gl_durations *t = &q->durations;
    const gl_burst_report *bursts = gl_peer_bursts(&q->peer);
    gl_frame_format *format = &out->format;
    if (!bursts || format->mode.map & ~GL_MAP_USABLE)
        return false;
    const size_t part_room =
        gl_burst_part_bytes(bursts, t, q->status.capacity_bps / 8 / t->sample_rate_hz);
    const size_t part_bytes = part_room + GL_PART_OVERHEAD;
    /* Each part has a CRC of its own too. */
    size_t most = GL_MIN((room + GL_BLOCK_OVERHEAD) / (part_bytes + GL_CRC_BYTES),
                         (size_t)GL_MAX_PAYLOAD_PARTS);
    if (most < 2 || gl_engine_backlog(q) <= part_room)
        return false;
    /* Frames of one length could keep step with a neighbour, and lose every head to it. */
    if (bursts->blocked > GL_NEGLIGIBLE_BLOCKED && gl_random_below(&q->mac.random, 2))
        most -= most / SHORT_FRAME_PARTS;
    /* A run starts on an ACK that came in a gap, so always at one point of the neighbour's cycle.
     */
    if (bursts->blocked > MOSTLY_BLOCKED && !q->peer.series.n_frames && !gl_mac_is_tdd(&q->mac))
        most -= gl_random_below(&q->mac.random, (uint32_t)most - 1);
    admit_packets(q, most * part_room);
    const gl_copy_moment moment = copy_moment(q, bursts, most);
    gl_copies_plan(&q->peer.copies, &q->peer.outbox, &moment);
    format->interleaved = format->mode.waveform == GL_OFDM &&
                          bursts->touched > INTERLEAVED_TOUCHED &&
                          bursts->blocked < INTERLEAVED_BLOCKED;
    format->tag = (uint16_t)(q->peer.outbox.next % (1U << GL_PART_TAG_BITS));
    for (gl_arq_block *block;
         format->parts < most &&
         (block = gl_copies_cut(&q->peer.copies, &q->peer.outbox, part_room, &moment));
         format->parts++) {
        block->plan = plan;
        block->in_part = true;
        load_part(q, block, part_room, q->payload + format->parts * part_bytes);
    }
    format->payload_bytes = format->parts * part_bytes;
    format->interleaved &= format->parts > 0;
    out->payload = format->parts ? q->payload : NULL;
    return true;
}

static void note_capacity(gl_engine *q, const gl_frame_format *format, size_t room)
{
    gl_frame_format full = *format;
    full.payload_bytes = room + GL_BLOCK_OVERHEAD;
    const double n_samples = (double)GL_MAX(gl_frame_samples(&full, NULL), (size_t)1);
    q->peer.filled_samples = (uint64_t)n_samples;
    q->status.tx.mode = format->mode;
    q->status.frame_bytes = room;
    q->status.capacity_bps = (float)(8.0 * (double)room * q->durations.sample_rate_hz *
                                     q->config.duty_cycle / n_samples);
}

/* What was on its way at full rate would hold up fresh packets for seconds on a weak link. */
static void shed_stale_packets(gl_engine *q, size_t full_room)
{
    const gl_durations *t = &q->durations;
    const uint64_t n_frames = GL_MAX(gl_ms(t, STALE_MS) / t->full_frame, (uint64_t)STALE_FRAMES);
    if (gl_engine_is_weak(q) && gl_outbound_due(&q->peer.outbox.streams[GL_PACKETS]) >
                                    n_frames * full_room + GL_MAX_PACKET_BYTES)
        gl_outbox_give_up_packets(&q->peer.outbox);
}

size_t gl_engine_load_data(gl_engine *q, bool flowing, gl_outgoing *out)
{
    gl_mode *mode = &out->format.mode;
    const uint64_t full = q->durations.full_frame;
    const uint64_t left =
        GL_MIN(gl_mac_in_turn(&q->mac) ? gl_since(q->mac.turn_until, out->start) : full,
               gl_engine_room(q, out->start).until_pause);
    gl_mcs_plan plan = gl_engine_choose_streams(q, true, &out->format);
    if (q->config.mode.pilots == GL_PILOTS_STILL)
        mode->pilots = gl_path_pilots(&q->peer.path, mode);
    const size_t full_room = block_room(&out->format, full);
    note_capacity(q, &out->format, full_room);
    q->status.capacity_bps /= (float)plan.tries;
    shed_stale_packets(q, full_room);
    flowing &= left >= LEAST_FRAME_CONTROLS * q->durations.control_frame;
    if (flowing && left >= full && load_repeat(q, out))
        return full_room;
    if (flowing && gl_sharing_pause(&q->sharing))
        release_repeats(q);
    size_t room = left < full ? block_room(&out->format, left) : full_room;
    if (!flowing) { /* the priority field's code follows the MCS too */
        gl_engine_choose_streams(q, false, &out->format);
        return full_room;
    }
    if (gl_engine_backlog(q) < room / SPARSE_FRAME_PARTS) {
        plan = gl_engine_choose_streams(q, false, &out->format);
        room = block_room(&out->format, GL_MIN(left, full));
    }
    if (!load_parts(q, room, plan, out))
        load_new(q, room, plan, out);
    return full_room;
}

static size_t underlay_room(const gl_engine *q, const gl_frame_format *format)
{
    const size_t possible = gl_frame_payload_fitting(format, GL_MAX_FRAME_SAMPLES);
    if (possible <= GL_BLOCK_OVERHEAD)
        return 0;
    const double allowed =
        GL_UNDERLAY_PAYLOAD_KEEPALIVES * q->config.duty_cycle * q->durations.keepalive;
    const size_t wanted = block_room(format, gl_frame_samples(format, NULL) + (uint64_t)allowed);
    return GL_MIN(wanted, possible - GL_BLOCK_OVERHEAD);
}

void gl_engine_shed_for_underlay(gl_engine *q)
{
    const gl_frame_format format = {.mode = gl_underlay_mode(&q->config, q->peer.rate.underlay_mcs),
                                    .priority_bytes = GL_TYPICAL_CONTROL_BYTES};
    const size_t room = underlay_room(q, &format);
    if (gl_outbound_due(&q->peer.outbox.streams[GL_PACKETS]) > room + GL_MAX_PACKET_BYTES &&
        !gl_only_underlay(&q->config))
        gl_outbox_give_up_packets(&q->peer.outbox);
}

void gl_engine_load_underlay(gl_engine *q, bool flowing, gl_outgoing *out)
{
    const size_t room = underlay_room(q, &out->format);
    if (!room)
        return;
    if (q->peer.announced == GL_UNDERLAY)
        note_capacity(q, &out->format, room);
    if (flowing && !load_underlay_repeat(q, room, out))
        load_new(q, room, GL_NO_PLAN, out);
}
