/* A one-way listener against a sender that has the key and says anything at all. */
#include "link/oneway/listener.h"
#include "tests/fuzz/fuzz.h"

enum { MAX_STEPS = 200, STRETCH = 16, HOLD_SAMPLES = 10000000 };

typedef struct {
    gl_listener *listener;
    gl_broadcast_keys keys;
    gl_beacon beacon;
    uint64_t now;
} sender;

static bool take_message(void *context, const uint8_t *bytes, size_t n_bytes)
{
    static uint8_t copy[GL_MAX_MESSAGE_BYTES];
    (void)context;
    require(n_bytes <= sizeof copy);
    memcpy(copy, bytes, n_bytes);
    return n_bytes % 5 != 0;
}

static void take_packet(void *context, const uint8_t *bytes, size_t n_bytes)
{
    require(n_bytes > 0 && n_bytes <= GL_MAX_PACKET_BYTES);
    take_message(context, bytes, n_bytes);
}

static void say(sender *s, const uint8_t *bytes, size_t n_bytes, bool is_beacon)
{
    uint8_t *copy = copy_of(bytes, n_bytes);
    gl_beacon beacon;
    s->now += 2000;
    if (!is_beacon) {
        gl_listener_shard(s->listener, copy, n_bytes, s->now);
    } else if (gl_beacon_read(&beacon, copy, n_bytes, &s->listener->keys) == GL_DOWN_NOT) {
        require(memchr(beacon.call_sign, 0, sizeof beacon.call_sign));
        gl_listener_beacon(s->listener, &beacon, s->now);
    }
    free(copy);
}

static void say_beacon(sender *s, fuzz_input *input)
{
    uint8_t field[GL_MAX_PRIORITY_BYTES];
    s->beacon.salt[0] = take_byte(input) % 4;
    s->beacon.number += take_byte(input) % 4;
    s->beacon.base += ((uint64_t)1 << take_byte(input) % 64) - 2;
    s->beacon.interval = take_byte(input) << 12;
    take_bytes(input, s->beacon.call_sign, take_byte(input) % GL_CALL_SIGN_BYTES);
    gl_broadcast_keys_salt(&s->keys, s->beacon.salt);
    say(s, field, gl_beacon_write(field, &s->beacon, &s->keys), true);
}

static void say_shard(sender *s, fuzz_input *input, bool stretched)
{
    uint8_t shard[GL_SHARD_BYTES + 1] = {0}, payload[sizeof shard + GL_SHARD_OVERHEAD];
    const unsigned move = take_byte(input);
    s->beacon.base += move < 192 ? 0 : move - 200ULL;
    gl_shard_header header = {.base = s->beacon.base};
    header.index = take_byte(input);
    header.n_data = header.index < GL_FIRST_REPAIR ? 0 : take_byte(input);
    const size_t n_given = take_byte(input);
    take_bytes(input, shard, stretched ? GL_PIECE_HEAD_BYTES : n_given);
    header.n_bytes = stretched ? (n_given + 1) * STRETCH + n_given % 2 : n_given;
    say(s, payload, gl_shard_seal(payload, &header, shard, &s->keys), false);
}

static void step(sender *s, fuzz_input *input)
{
    uint8_t bytes[UINT8_MAX];
    const unsigned what = take_byte(input) % 8;
    if (what >= 4) {
        say_shard(s, input, what == 7);
    } else if (what == 3) {
        say_beacon(s, input);
    } else if (what == 2) {
        s->now += take_byte(input) << 16;
        gl_listener_run_timers(s->listener, s->now, HOLD_SAMPLES);
    } else {
        const size_t n_bytes = take_byte(input);
        take_bytes(input, bytes, n_bytes);
        say(s, bytes, n_bytes, what);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    fuzz_input input = {bytes, n_bytes};
    static const gl_link_handlers handlers = {NULL, take_packet, take_message, NULL};
    static gl_listener listener;
    uint64_t counters[GL_LINK_COUNTERS] = {0};
    gl_link_config config = gl_link_defaults();
    config.security = take_byte(&input) % (GL_OPEN + 1);
    memset(&listener, 0, sizeof listener);
    listener.counters = counters;
    listener.handlers = &handlers;
    gl_listener_init(&listener, &config);
    sender s = {.listener = &listener, .beacon.base = GL_FIRST_COUNT};
    gl_broadcast_keys_init(&s.keys, &config);
    say_beacon(&s, &input);
    for (int i = 0; i < MAX_STEPS && input.n_left; i++)
        step(&s, &input);
    listener.counters = NULL;
    return 0;
}
