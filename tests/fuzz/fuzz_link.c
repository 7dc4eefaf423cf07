/* The link engine against a peer that has the key and says anything at all.
 *
 * The peer is honest but for the input, which is XORed over what it would have said. So zeros keep
 * the link up, and a mutation is one lie in a working session. An input's first byte chooses a
 * setup. Each is made once, handshake and all, and from then on restored. */
#include "dsp/frame/header.h"
#include "dsp/transmitter.h"
#include "link/core/bytes.h"
#include "link/engine_state.h"
#include "tests/fuzz/fuzz.h"

enum { MILLISECOND = 10000, FRAME_SAMPLES = 2000, MAX_STEPS = 24, MAX_BLOCK_BYTES = 255 };

/* The bits of a setup. */
enum {
    ONE_FREQUENCY = 1,
    OLD_PEER = 2,
    PEER_LEADS = 4,
    CHANNEL_LISTS = 8,
    TWO_ANTENNAS = 16,
    STANDING_UNDERLAY = 32,
    ETHERNET = 64,
    NO_SESSION = 128,
    SETUPS = 256,
};

static const double CHANNELS_HZ[] = {1e9, 1.1e9, 2e9};

static struct {
    gl_link_config config;
    gl_keys keys;
    gl_exchange exchange;
    gl_frame_format format; /* of its frames, but for their sizes */
    gl_frame_quality quality;
    uint64_t now, frame, block, offset[GL_STREAMS];
    gl_control honest; /* confirms all that the engine has sent */
} peer;

static gl_engine engine;

/* An engine is mostly buffers, whose clearing would take nearly all of the time. So only the state
 * between them is saved and restored. Of their bytes, only the queue's must start as zeros. */
#define SPAN(member)                                                                               \
    {                                                                                              \
        offsetof(gl_engine, member), sizeof engine.member                                          \
    }
static const struct {
    size_t at, n_bytes;
} BUFFERS[] = {
    SPAN(peer.queue.cells),
    SPAN(peer.outbox.streams[GL_PACKETS].ring),
    SPAN(peer.outbox.streams[GL_MESSAGES].ring),
    SPAN(peer.inbox.streams[GL_PACKETS].ring),
    SPAN(peer.inbox.streams[GL_PACKETS].joined),
    SPAN(peer.inbox.streams[GL_MESSAGES].ring),
    SPAN(peer.inbox.streams[GL_MESSAGES].joined),
    SPAN(payload),
    SPAN(scratch),
    {sizeof engine, 0},
};

typedef struct {
    bool made;
    uint8_t peer[sizeof peer], engine[1 << 18];
} snapshot;

static void copy_state(snapshot *s, bool save)
{
    uint8_t *saved = s->engine;
    for (size_t i = 0, at = 0; i < GL_COUNT(BUFFERS);
         at = BUFFERS[i].at + BUFFERS[i].n_bytes, i++) {
        uint8_t *live = (uint8_t *)&engine + at;
        const size_t n_bytes = BUFFERS[i].at - at;
        require(n_bytes <= (size_t)(s->engine + sizeof s->engine - saved));
        memcpy(save ? saved : live, save ? live : saved, n_bytes);
        saved += n_bytes;
    }
    memcpy(save ? (void *)s->peer : &peer, save ? (void *)&peer : s->peer, sizeof peer);
}

/* The linker diverts gl_engine_create's allocation, for an engine points into itself. */
void *allocate(size_t count, size_t size) __asm__("__wrap_gl_alloc");

void *allocate(size_t count, size_t size)
{
    require(count == 1 && size == sizeof engine);
    return &engine;
}

static void take_packet(void *context, const uint8_t *bytes, size_t n_bytes)
{
    static uint8_t copy[GL_MAX_MESSAGE_BYTES];
    (void)context;
    require(n_bytes <= sizeof copy);
    memcpy(copy, bytes, n_bytes);
}

static bool take_message(void *context, const uint8_t *bytes, size_t n_bytes)
{
    take_packet(context, bytes, n_bytes);
    return n_bytes % 5 != 0;
}

static void take_event(void *context, const gl_link_event *event)
{
    (void)context;
    require(event->reason);
}

static void hear_control(const gl_envelope *envelope, const gl_outgoing *out, size_t n_clear)
{
    uint8_t body[GL_MAX_PRIORITY_BYTES];
    gl_control control;
    const size_t n_bytes = out->format.priority_bytes;
    if (!gl_keys_open(&peer.keys, GL_SEAL_CONTROL,
                      gl_unwrap(envelope->number, GL_COUNT_BITS, GL_FIRST_COUNT), body,
                      out->priority, n_clear, n_bytes))
        return;
    require(gl_control_read(&control, body, n_bytes - n_clear - GL_MAC_BYTES));
    gl_exchange_read(&peer.exchange, &peer.keys, &control);
    peer.honest.heard = envelope->number;
    peer.honest.granted_epoch = control.request_epoch;
    peer.honest.ack = (gl_ack){.next = (uint16_t)engine.peer.outbox.next};
    for (size_t s = 0; s < GL_STREAMS; s++)
        peer.honest.delivered[s] = (uint32_t)engine.peer.outbox.streams[s].sent;
}

static bool is_listed(double hz)
{
    return hz == CHANNELS_HZ[0] || hz == CHANNELS_HZ[1] || hz == CHANNELS_HZ[2];
}

static void require_sendable(const gl_outgoing *out)
{
    require(out->format.priority_bytes <= GL_MAX_PRIORITY_BYTES && out->n_samples > 0);
    require(out->level_db <= 0);
}

static void listen(uint64_t after)
{
    peer.now += after;
    for (gl_retune retune; gl_engine_retune(&engine, peer.now, 0, &retune);)
        require(is_listed(retune.to.tx_hz) && is_listed(retune.to.rx_hz));
    gl_outgoing out;
    if (gl_engine_notice(&engine, peer.now, &out))
        require_sendable(&out);
    if (!gl_engine_transmit(&engine, &(gl_link_clock){peer.now, peer.now, 0}, &out))
        return;
    require_sendable(&out);
    gl_envelope envelope;
    gl_timing timing;
    const size_t n_clear = gl_envelope_read(&envelope, out.priority, out.format.priority_bytes);
    require(n_clear > 0);
    if (envelope.kind == GL_CONTROL) {
        hear_control(&envelope, &out, n_clear);
    } else if (gl_keys_read_hello(&peer.keys, &timing, envelope.kind, out.priority, n_clear,
                                  out.format.priority_bytes) == GL_HELLO_NEW_KEYS) {
        gl_exchange_restart(&peer.exchange, &peer.keys);
        peer.frame = GL_FIRST_COUNT - 1;
        peer.block = GL_FIRST_COUNT;
        memset(peer.offset, 0, sizeof peer.offset);
    }
}

/* A bit in `lost` fails that part, or for the first a whole payload. */
static void say(const uint8_t *priority, size_t n_priority, const uint8_t *payload,
                size_t n_payload, unsigned n_parts, unsigned lost)
{
    uint8_t *field = copy_of(priority, n_priority), *body = copy_of(payload, n_payload);
    gl_frame frame = {.format = peer.format,
                      .start = peer.now,
                      .end = peer.now + FRAME_SAMPLES,
                      .priority = n_priority ? field : NULL,
                      .quality = peer.quality};
    frame.format.priority_bytes = n_priority;
    frame.format.payload_bytes = n_payload;
    frame.format.parts = n_parts;
    frame.format.tag ^= (uint16_t)peer.block;
    lost &= (1U << GL_MAX(n_parts, 1U)) - 1;
    frame.payload = n_payload && !lost ? body : NULL;
    frame.remembered = n_payload && lost && !n_parts;
    if (n_parts) {
        frame.parts = body;
        frame.parts_held = ~lost & ((1U << n_parts) - 1);
        frame.parts_weak = lost;
    }
    peer.now = frame.end;
    gl_engine_receive(&engine, &frame);
    free(field);
    free(body);
}

/* XORs the input over the bytes, which it may lengthen up to `most`. Returns how many there are. */
static size_t falsify(fuzz_input *input, uint8_t *bytes, size_t n_bytes, size_t most)
{
    const size_t n_given = take_byte(input) % (most + 1);
    for (size_t i = 0; i < n_given; i++)
        bytes[i] = (i < n_bytes ? bytes[i] : 0) ^ take_byte(input);
    return GL_MAX(n_bytes, n_given);
}

static size_t write_control(fuzz_input *input, gl_message_kind kind, unsigned n_key_pieces,
                            uint8_t field[GL_MAX_PRIORITY_BYTES])
{
    uint64_t number = kind == GL_NOTICE ? peer.frame + 1 : ++peer.frame;
    const gl_envelope envelope = {GL_LINK_VERSION, kind, peer.keys.leader, (uint32_t)number, ""};
    gl_control control = peer.honest;
    control.oldest = (uint16_t)peer.block;
    if (n_key_pieces) {
        gl_exchange_run_timers(&peer.exchange, &peer.keys, peer.now, 0);
        gl_exchange_write(&peer.exchange, &control, number, n_key_pieces);
    }
    size_t n_clear = gl_envelope_write(field, &envelope);
    if (kind == GL_NOTICE) {
        field[n_clear] = (uint8_t)take_byte(input);
        number = gl_notice_serial(number, field[n_clear++]);
    }
    const size_t n_bytes =
        n_clear + falsify(input, field + n_clear, gl_control_write(field + n_clear, &control),
                          GL_MAX_PRIORITY_BYTES - GL_MAC_BYTES - n_clear);
    gl_keys_seal(&peer.keys, kind == GL_NOTICE ? GL_SEAL_NOTICE : GL_SEAL_CONTROL, number, field,
                 n_clear, n_bytes);
    return n_bytes + GL_MAC_BYTES;
}

static void say_control(fuzz_input *input, gl_message_kind kind, unsigned n_key_pieces)
{
    uint8_t field[GL_MAX_PRIORITY_BYTES];
    say(field, write_control(input, kind, n_key_pieces, field), NULL, 0, 0, 0);
}

/* Left honest, it holds one whole record. Returns its size. */
static size_t write_block(fuzz_input *input, gl_stream_kind stream, size_t n_record, bool in_part,
                          uint8_t *block)
{
    const size_t n_body = GL_LENGTH_BYTES + n_record;
    const size_t n_bytes = GL_BLOCK_HEADER_BYTES + n_body + (in_part ? GL_PART_LENGTH_BYTES : 0);
    gl_block_header header = {(uint32_t)peer.block, stream, (uint32_t)peer.offset[stream]};
    memset(block, 0, n_bytes);
    gl_block_header_write(block, &header);
    gl_put(&(uint8_t *){block + GL_BLOCK_HEADER_BYTES}, n_record, GL_LENGTH_BYTES);
    if (in_part)
        gl_put(&(uint8_t *){block + GL_BLOCK_HEADER_BYTES + n_body}, n_body, GL_PART_LENGTH_BYTES);
    falsify(input, block, n_bytes, n_bytes);
    gl_block_header_read(&header, block);
    gl_keys_seal(&peer.keys, GL_SEAL_BLOCK, gl_unwrap(header.number, GL_COUNT_BITS, peer.block++),
                 block, GL_BLOCK_HEADER_BYTES, n_bytes);
    peer.offset[stream] += n_body;
    return n_bytes + GL_MAC_BYTES;
}

static void say_data(fuzz_input *input, unsigned choices)
{
    enum { MOST_PARTS = 3, NO_CONTROL = 8 };
    uint8_t field[GL_MAX_PRIORITY_BYTES];
    uint8_t payload[MOST_PARTS * (GL_PART_OVERHEAD + GL_LENGTH_BYTES + MAX_BLOCK_BYTES)];
    const unsigned n_parts = choices & MOST_PARTS, stream = choices >> 2 & 1;
    const size_t n_field = choices & NO_CONTROL ? 0 : write_control(input, GL_CONTROL, 0, field);
    const size_t n_record = take_byte(input);
    size_t n_payload = 0;
    for (unsigned i = 0; i < GL_MAX(n_parts, 1U); i++)
        n_payload += write_block(input, stream, n_record, n_parts, payload + n_payload);
    say(field, n_field, payload, n_payload, n_parts, choices >> 4);
}

/* Its payload, which no MAC covers, says where the peer listens. */
static void say_hello(fuzz_input *input, gl_message_kind kind)
{
    uint8_t field[GL_MAX_PRIORITY_BYTES], payload[8];
    gl_envelope envelope = {.version = GL_LINK_VERSION, .kind = kind};
    gl_timing timing = {.tdd = take_byte(input) % 2};
    timing.reply = (uint64_t)MILLISECOND << take_byte(input) % 24;
    timing.deaf = (uint64_t)take_byte(input) << 12;
    falsify(input, (uint8_t *)envelope.call_sign, 0, GL_CALL_SIGN_BYTES - 1);
    const size_t n_payload = falsify(input, payload, 0, sizeof payload);
    say(field, gl_keys_write_hello(&peer.keys, field, &envelope, &timing), payload, n_payload, 0,
        0);
}

/* Headers have no MAC either, and the sender has a say in what is measured. */
static void change_frames(fuzz_input *input, bool underlay)
{
    uint8_t bytes[GL_HEADER_BYTES];
    gl_header header;
    int8_t db[4];
    uint8_t fraction[5];
    take_bytes(input, db, sizeof db);
    take_bytes(input, fraction, sizeof fraction);
    peer.quality = (gl_frame_quality){.snr_db = db[0],
                                      .effective_db = db[1],
                                      .clear_db = db[2],
                                      .hit_db = db[3],
                                      .erased = (float)fraction[0] / UINT8_MAX,
                                      .echo_samples = fraction[1],
                                      .delay_spread = (float)fraction[2] / 4,
                                      .doppler = 1e-6f * (float)fraction[3],
                                      .carrier_offset = 1e-3f * (float)(int8_t)fraction[4]};
    take_bytes(input, bytes, sizeof bytes);
    peer.format = (gl_frame_format){.mode = gl_mode_default()};
    if (underlay)
        peer.format.mode = gl_underlay_mode(&peer.config, GL_FIRST_MCS);
    else if (gl_header_unpack(&header, bytes) == GL_HEADER_OK &&
             gl_frame_samples(&header.format, NULL))
        peer.format = header.format;
}

/* Until it next listens, the peer has only these of the first unsettled blocks, by bit. */
static void lose_blocks(unsigned received, unsigned held)
{
    const gl_outbox *outbox = &engine.peer.outbox;
    peer.honest.ack = (gl_ack){(uint16_t)outbox->oldest, 1, {received}, {held}};
    for (size_t s = 0; s < GL_STREAMS; s++)
        peer.honest.delivered[s] = (uint32_t)outbox->streams[s].head;
}

static void offer_traffic(fuzz_input *input, bool message, size_t n_bytes)
{
    uint8_t *bytes = calloc(1, n_bytes);
    falsify(input, bytes, 0, GL_MIN(n_bytes, (size_t)UINT8_MAX));
    if (message)
        gl_engine_send_message(&engine, bytes, n_bytes);
    else
        gl_engine_send_packet(&engine, bytes, n_bytes, peer.now);
    free(bytes);
}

/* tests/fuzz/seed.py knows these numbers. */
enum {
    CONTROL,
    NOTICE,
    DATA,
    HELLO,
    KEY_PIECES,
    FORGERY,
    FRAMES,
    PACKET,
    MESSAGE,
    MOVE,
    WAIT,
    LOSE,
    STEPS
};

static void step(fuzz_input *input)
{
    uint8_t bytes[GL_MAX_PRIORITY_BYTES];
    const unsigned what = take_byte(input) % STEPS, how = take_byte(input);
    switch (what) {
    case CONTROL:
    case NOTICE:
        peer.frame += how % 4;
        say_control(input, what == NOTICE ? GL_NOTICE : GL_CONTROL, 0);
        break;
    case DATA:
        say_data(input, how);
        break;
    case HELLO:
        if (how & 4) /* the peer restarts */
            gl_keys_init(&peer.keys, &peer.config, (uint8_t[GL_ENTROPY_BYTES]){0, how}, NULL);
        say_hello(input, GL_CALL + how % 4);
        break;
    case KEY_PIECES:
        say_control(input, GL_CONTROL, GL_KEY_PIECES - how % GL_KEY_PIECES);
        break;
    case FORGERY: {
        const size_t n_bytes = falsify(input, bytes, 0, sizeof bytes);
        say(bytes, how & 1 ? 0 : n_bytes, bytes, how & 2 ? 0 : n_bytes, 0, how >> 2);
        break;
    }
    case FRAMES:
        change_frames(input, how % 2);
        break;
    case PACKET:
    case MESSAGE:
        offer_traffic(input, what == MESSAGE, 1 + how * how / (what == PACKET ? 40 : 4));
        break;
    case MOVE:
        gl_engine_request_move(&engine, CHANNELS_HZ[how % GL_COUNT(CHANNELS_HZ)], 0);
        break;
    case LOSE:
        lose_blocks(how, take_byte(input));
        break;
    default:
        listen((uint64_t)how * how * how * 8);
    }
}

static void create_engine(unsigned setup)
{
    const unsigned n_antennas = setup & TWO_ANTENNAS ? 2 : 1;
    gl_node_params params = {
        .config = gl_link_defaults(),
        .radio = {.sample_rate_hz = 1000 * MILLISECOND,
                  .rx_chains = n_antennas,
                  .tx_chains = n_antennas,
                  .transmits = true,
                  .full_duplex = true,
                  .timestamps = true,
                  .lead = 5000,
                  .granularity = 1},
        .handlers = {NULL, take_packet, take_message, take_event},
    };
    gl_link_config *config = &params.config;
    config->shared_frequency = setup & ONE_FREQUENCY;
    config->standing = setup & STANDING_UNDERLAY;
    config->ethernet = setup & ETHERNET;
    config->key_lifetime_s = 5;
    config->tuning = (gl_tuning){.rx_frequency_hz = CHANNELS_HZ[0],
                                 .tx_frequency_hz = CHANNELS_HZ[setup & ONE_FREQUENCY ? 0 : 2]};
    if (setup & CHANNEL_LISTS) {
        config->rx_channels = (gl_channel_list){2, {CHANNELS_HZ[0], CHANNELS_HZ[1]}};
        config->tx_channels =
            (gl_channel_list){2, {config->tuning.tx_frequency_hz, CHANNELS_HZ[1]}};
    }
    require(gl_engine_create(&params, NULL));
    peer.config = *config;
}

static void create_peer(unsigned setup)
{
    peer.config.format_1_only = setup & OLD_PEER;
    peer.format.mode = gl_mode_default();
    peer.quality = (gl_frame_quality){.snr_db = 20, .effective_db = 20, .clear_db = 20};
    peer.honest =
        (gl_control){.poll = true, .snr_db = 20, .data_db = 20, .keepalive = 100 * MILLISECOND};
    uint8_t entropy[GL_ENTROPY_BYTES] = {0};
    do {
        entropy[0]++;
        gl_keys_init(&peer.keys, &peer.config, entropy, NULL);
    } while ((memcmp(peer.keys.offer, engine.peer.session.keys.offer, GL_NONCE_BYTES) > 0) !=
             !!(setup & PEER_LEADS));
}

/* It fails unless the link comes up, or the target would fuzz nothing but a locked door. */
static void establish(unsigned setup)
{
    fuzz_input honest = {(const uint8_t *)"", 0};
    const gl_exchange_state settled = setup & OLD_PEER ? GL_EXCHANGE_NONE : GL_EXCHANGE_DONE;
    for (int round = 0;
         engine.status.state != GL_LINK_UP || engine.peer.session.exchange.fsm.state != settled ||
         peer.exchange.fsm.state != settled;
         round++) {
        require(round < 100);
        if (peer.keys.keyed)
            say_control(&honest, GL_CONTROL,
                        peer.exchange.fsm.state == settled ? 0 : GL_KEY_PIECES);
        else
            say_hello(&honest, GL_ANSWER);
        listen(5 * MILLISECOND);
    }
    require(engine.peer.session.keys.format == (setup & OLD_PEER ? 1 : 2));
}

static void begin(unsigned setup)
{
    static snapshot snapshots[SETUPS];
    snapshot *s = &snapshots[setup];
    gl_queue *queue = &engine.peer.queue;
    memset(queue->cells, 0, (queue->ever_used + 1U) * sizeof *queue->cells);
    copy_state(s, false);
    if (s->made)
        return;
    create_engine(setup);
    create_peer(setup);
    if (!(setup & NO_SESSION))
        establish(setup);
    copy_state(s, true);
    s->made = true;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    fuzz_input input = {bytes, n_bytes};
    begin(take_byte(&input));
    for (int i = 0; i < MAX_STEPS && input.n_left; i++)
        step(&input);
    listen(MILLISECOND);
    gl_link_status status;
    gl_engine_read_status(&engine, &status);
    require(isfinite(status.capacity_bps) && isfinite(status.tx_level_db));
    return 0;
}
