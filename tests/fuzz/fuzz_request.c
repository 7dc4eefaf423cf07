/* Control requests, the peer's messages, the settings that they carry, and the notes of a file
 * transfer. */
#include <errno.h>

#include "cli/transfer/note.h"
#include "daemon/control/peer_rights.h"
#include "daemon/control/probation.h"
#include "daemon/control/requests.h"
#include "daemon/sockets/channels.h"
#include "tests/fuzz/fuzz.h"

static void try_settings(json_t *settings)
{
    static gl_config defaults;
    if (defaults.radio.sample_rate_hz == 0)
        gl_config_defaults(&defaults);
    gl_config config = defaults;
    gl_error err = {0};
    for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at)) {
        const int status =
            gl_config_set(&config, json_object_iter_key(at), json_object_iter_value(at), &err);
        require_reason(status, &err);
        if (status < 0)
            return;
    }
    require_reason(gl_config_check_live(&defaults, &config, &err), &err);
    require_reason(gl_peer_may_change(&defaults, &defaults, &config, &err), &err);
}

static int check_proposal(void *context, const json_t *settings, gl_error *err)
{
    (void)context;
    static const gl_config obeys = {.daemon.peer_control = true};
    try_settings((json_t *)settings);
    return gl_peer_may_name(&obeys, settings, err);
}

static void send_answer(void *context, const gl_peer_message *message)
{
    (void)context;
    static uint8_t bytes[GL_MAX_OWN_BYTES];
    gl_peer_message again;
    require(
        gl_peer_message_unpack(&again, bytes, gl_peer_message_pack(message, bytes, sizeof bytes)));
    json_decref(again.body);
}

static json_t *apply(void *context, const json_t *settings, bool for_peer, gl_error *err)
{
    (void)for_peer;
    *(bool *)context = true;
    if (json_object_size(settings) < 2)
        return json_deep_copy(settings);
    gl_fail(err, -EIO, "the radio refuses");
    return NULL;
}

static void end_trial(void *context, bool asker, json_t *changed, json_t *peer_changed,
                      const gl_error *failure)
{
    const bool *applied = context;
    require(failure ? failure->code < 0 && !peer_changed
                    : *applied && changed && asker == !!peer_changed);
}

static uint64_t same_id(void *context)
{
    (void)context;
    return 0;
}

/* Takes the input up to a newline. The first byte is a kind or a length, and may be anything. */
static fuzz_input take_message(fuzz_input *input)
{
    const uint8_t *start = input->bytes, *end = memchr(start + 1, '\n', input->n_left - 1);
    const size_t n_taken = end ? (size_t)(end - start) + 1 : input->n_left;
    *input = (fuzz_input){start + n_taken, input->n_left - n_taken};
    return (fuzz_input){start, n_taken - (end != NULL)};
}

/* They come a second apart. Every trial must end by itself. */
static void try_peer_messages(fuzz_input input, bool asker)
{
    bool applied = false;
    gl_probation trial = {
        .host = {&applied, check_proposal, apply, send_answer, end_trial, same_id}};
    json_t *nothing = json_object();
    if (asker)
        gl_probation_start(&trial, nothing, nothing, 0, 0, NULL);
    json_decref(nothing);
    double now_s = 0;
    while (input.n_left) {
        const fuzz_input next = take_message(&input);
        gl_peer_message message;
        if (!gl_peer_message_unpack(&message, next.bytes, next.n_left))
            break;
        gl_probation_hear(&trial, &message, now_s);
        json_decref(message.body);
        gl_probation_run_timers(&trial, now_s + 0.3);
        now_s += 1;
    }
    gl_probation_run_timers(&trial, now_s + 2 * GL_MOST_PATIENCE_S);
    require(trial.state == GL_PROBATION_IDLE);
}

/* The linker diverts the data socket, at which no program asks or listens. */
bool receive_nothing(void) __asm__("__wrap_gl_sockets_receive");
bool allow_nobody(void) __asm__("__wrap_gl_sockets_allow");

bool receive_nothing(void)
{
    return false;
}

bool allow_nobody(void)
{
    return false;
}

static void hear_own(void *context, const uint8_t *bytes, size_t n_bytes)
{
    (void)context;
    free(copy_of(bytes, n_bytes));
}

/* The peer's messages as the link delivers them, each behind the name of its channel. */
static void try_channels(fuzz_input input)
{
    static gl_wiring *wiring;
    if (!wiring)
        wiring = gl_wiring_create(NULL);
    gl_channels *channels = gl_channels_create(NULL, wiring, NULL);
    gl_channels_hear_own(channels, hear_own, NULL);
    while (input.n_left) {
        const fuzz_input next = take_message(&input);
        require(gl_ring_push(wiring->messages_in, next.bytes, next.n_left));
    }
    gl_channels_serve(channels);
    require(gl_ring_used(wiring->messages_in) == 0);
    gl_channels_destroy(channels);
}

static void try_note(const uint8_t *bytes, size_t n_bytes)
{
    static uint8_t again[GL_MAX_NOTE_BYTES];
    gl_note note;
    if (gl_note_unpack(&note, bytes, n_bytes))
        require(gl_note_pack(&note, again) == n_bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    gl_request request;
    gl_error err = {0};
    const int status = gl_request_parse(&request, bytes, n_bytes, &err);
    require_reason(status, &err);
    require(!json_object_get(request.whole, "id") == !request.id.n_bytes);
    if (status == 0 && request.settings)
        try_settings((json_t *)request.settings);
    gl_request_release(&request);
    try_note(bytes, n_bytes);
    try_peer_messages((fuzz_input){bytes, n_bytes}, false);
    try_peer_messages((fuzz_input){bytes, n_bytes}, true);
    try_channels((fuzz_input){bytes, n_bytes});
    return 0;
}
