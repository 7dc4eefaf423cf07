/* The engine of a one-way link. It shares the two-way link's queue, pacing, mode and diagnosis, and
 * has no session, ARQ, rate control or spectrum agreement: nothing comes back to drive them. */
#include <errno.h>
#include <sodium.h>
#include <string.h>

#include "base/memory.h"
#include "dsp/transmitter.h"
#include "link/engine_state.h"
#include "link/oneway/listener.h"
#include "link/oneway/sender.h"

enum {
    /* A radio that moves longer blocks takes so long to start a burst that it is never let stop. */
    MOST_NIMBLE_BLOCK = 1 << 14,
    FILLERS_PER_BLOCK = 4,
    QUEUE_DELAY_PARTS = 3, /* a packet cannot help waiting for a group's repairs */
};

struct gl_one_way {
    gl_sender sender;
    gl_listener listener;
};

static bool sends(const gl_engine *q)
{
    return q->config.direction == GL_SEND_ONLY;
}

int gl_one_way_create(gl_engine *q, const uint8_t entropy[GL_ENTROPY_BYTES], gl_error *err)
{
    if (!(q->one_way = GL_NEW(gl_one_way, 1))) {
        gl_no_memory(err, "the one-way link");
        return -ENOMEM;
    }
    gl_sender *sender = &q->one_way->sender;
    gl_listener *listener = &q->one_way->listener;
    sender->counters = listener->counters = q->status.counters;
    sender->packets = &q->peer.queue;
    sender->messages = &q->peer.outbox.streams[GL_MESSAGES];
    listener->handlers = &q->handlers;
    uint8_t salt[GL_SALT_BYTES];
    crypto_kdf_derive_from_key(salt, sizeof salt, 0, "glsalted", entropy);
    gl_sender_init(sender, &q->config, salt);
    gl_listener_init(listener, &q->config);

    /* With nobody to take turns with, any radio may send at any time. */
    q->mac.own.tdd = false;
    gl_mac_pair(&q->mac, &q->mac.own);
    if (!sends(q))
        q->status.reason = GL_DOWN_NOTHING_HEARD;
    return 0;
}

void gl_one_way_destroy(gl_one_way *q)
{
    if (!q)
        return;
    sodium_memzero(&q->sender.keys, sizeof q->sender.keys);
    sodium_memzero(&q->listener.keys, sizeof q->listener.keys);
    gl_free(q);
}

static void set_state(gl_engine *q, gl_down_reason reason)
{
    const bool changed = (reason == GL_DOWN_NOT) != (q->status.state == GL_LINK_UP);
    q->status.reason = reason;
    q->status.state = reason == GL_DOWN_NOT ? GL_LINK_UP : GL_LINK_DOWN;
    if (changed && reason != GL_DOWN_NOT)
        gl_engine_announce(q, GL_EVENT_DOWN, gl_down_reason_texts[reason]);
    else if (changed)
        gl_engine_announce(q, GL_EVENT_UP,
                           sends(q) ? "sending one way, which no listener can confirm"
                                    : "a one-way sender is heard");
}

static void run_listener(gl_engine *q, uint64_t listened)
{
    gl_listener *listener = &q->one_way->listener;
    gl_listener_run_timers(listener, listened, gl_ms(&q->durations, q->config.hold_ms));
    gl_queue_drop_all(&q->peer.queue);
    if (listener->fsm.state != GL_LISTENER_SEARCHING) {
        gl_diagnosis_clear(&q->diagnosis);
        set_state(q, gl_listener_is_starved(listener) ? GL_DOWN_TOO_WEAK : GL_DOWN_NOT);
        return;
    }
    q->diagnosis.contact_until = 0;
    set_state(q, gl_diagnose(&q->diagnosis, listened));
}

static void run_sender(gl_engine *q)
{
    const gl_durations *t = &q->durations;
    gl_sender *sender = &q->one_way->sender;
    gl_mode mode = q->peer.mode;
    mode.streams = gl_engine_wants_two_streams(q) && gl_has_two_streams(mode.waveform)
                       ? GL_TWO_STREAMS
                       : GL_ONE_STREAM;
    gl_sender_configure(sender, &q->config, &mode, t);
    gl_queue_aim(sender->packets, t,
                 gl_ms(t, q->config.queue_ms) + sender->plan.delay / QUEUE_DELAY_PARTS);
    q->status.tx.mode = sender->plan.mode;
    q->status.capacity_bps = (float)sender->plan.capacity_bps;
    q->status.frame_bytes = sender->plan.most_shard_bytes;
    set_state(q, q->mac.radio.transmits ? GL_DOWN_NOT : GL_DOWN_NOT_TRANSMITTING);
    if (!q->mac.radio.transmits)
        gl_queue_drop_all(sender->packets);
}

bool gl_one_way_transmit(gl_engine *q, const gl_link_clock *clock, gl_outgoing *out)
{
    gl_mac *mac = &q->mac;
    gl_sender *sender = &q->one_way->sender;
    q->now = clock->now;
    if (!sends(q)) {
        run_listener(q, clock->listened);
        return false;
    }
    run_sender(q);
    uint64_t start;
    if (!mac->radio.transmits ||
        !gl_mac_next_start(mac, clock->now, clock->listened, clock->queued, &start) ||
        start < mac->duty_free_at)
        return false;

    const bool unbroken = mac->radio.granularity > MOST_NIMBLE_BLOCK && q->config.duty_cycle >= 1;
    const bool beacon_due = start >= sender->beacon_at;
    const size_t n_payload = beacon_due ? 0 : gl_sender_shard(sender, q->now, start, q->payload);
    if (!n_payload && !beacon_due && !unbroken)
        return false;
    *out = (gl_outgoing){.format = {.mode = sender->plan.mode, .payload_bytes = n_payload},
                         .priority = q->priority,
                         .payload = n_payload ? q->payload : NULL,
                         .start = start,
                         .more = unbroken};
    if (!n_payload) {
        out->format.priority_bytes = gl_sender_beacon(sender, start, q->priority);
        out->n_quiet = beacon_due ? 0 : mac->radio.granularity / FILLERS_PER_BLOCK;
    }
    out->format.mode.precoder = gl_engine_open_loop(q);
    out->n_samples = gl_frame_samples(&out->format, NULL);
    gl_mac_sent(mac, start + out->n_samples + out->n_quiet, 0);
    mac->duty_free_at =
        gl_mac_duty_after(mac, &q->durations, q->config.duty_cycle, start, out->n_samples);
    q->status.counters[GL_FRAMES_SENT]++;
    q->status.counters[GL_SAMPLES_SENT] += out->n_samples;
    return out->n_samples > 0;
}

bool gl_one_way_is_busy(const gl_engine *q)
{
    const gl_sender *sender = &q->one_way->sender;
    return sends(q) && q->mac.radio.transmits &&
           (sender->fsm.state != GL_SENDER_IDLE || gl_sender_backlog(sender));
}

static bool take_beacon(gl_engine *q, const gl_frame *frame)
{
    gl_listener *listener = &q->one_way->listener;
    gl_beacon beacon;
    const gl_down_reason fault =
        gl_beacon_read(&beacon, frame->priority, frame->format.priority_bytes, &listener->keys);
    if (fault != GL_DOWN_NOT) {
        q->status.counters[GL_FRAMES_FORGED]++;
        if (fault != GL_DOWN_NOTHING_HEARD)
            gl_engine_overhear(q, fault, frame->end);
        return false;
    }
    const uint64_t broadcasts = q->status.counters[GL_SESSIONS];
    if (!gl_listener_beacon(listener, &beacon, frame->end))
        return false;
    if (q->status.counters[GL_SESSIONS] != broadcasts)
        gl_engine_announce(q, GL_EVENT_SESSION,
                           broadcasts ? "the sender has restarted" : "a sender has been found");
    gl_envelope named = {0};
    memcpy(named.call_sign, beacon.call_sign, GL_CALL_SIGN_BYTES);
    gl_engine_note_call_sign(q, &named);
    return true;
}

gl_heard gl_one_way_receive(gl_engine *q, const gl_frame *frame)
{
    gl_listener *listener = &q->one_way->listener;
    if (sends(q))
        return (gl_heard){0};
    if (!frame->priority && !frame->payload) {
        q->status.counters[GL_FRAMES_DAMAGED]++;
        gl_engine_overhear(q, GL_DOWN_TOO_WEAK, frame->end);
        return (gl_heard){0};
    }
    if (!(frame->priority ? take_beacon(q, frame)
                          : gl_listener_shard(listener, frame->payload, frame->format.payload_bytes,
                                              frame->end)))
        return (gl_heard){0};
    q->peer.heard.at = frame->end;
    gl_path_watch_frame(&q->peer.heard.path, frame);
    gl_engine_show_quality(q, frame);
    q->status.rx.mode = frame->format.mode;
    return (gl_heard){.first_contact = gl_engine_note_contact(q, frame), .authentic = true};
}

void gl_one_way_read_status(const gl_engine *q, gl_link_status *status)
{
    const gl_one_way *own = q->one_way;
    status->tx.snr_db = status->tx.frame_loss = status->round_trip_ms = NAN;
    status->rx.frame_loss = sends(q) ? NAN : own->listener.loss;
    if (sends(q))
        status->rx.snr_db = status->rx_level_db = status->carrier_offset_hz = status->echo_samples =
            NAN;
    else
        status->capacity_bps = NAN;
    memset(status->machines, 0, sizeof status->machines);
    status->machines[0] =
        sends(q) ? gl_machine_describe("sender", gl_sender_state_names, &own->sender.fsm)
                 : gl_machine_describe("listener", gl_listener_state_names, &own->listener.fsm);
}
