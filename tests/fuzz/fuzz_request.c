/* Control requests, the peer's messages, the settings that they carry, and the notes of a file
 * transfer. */
#include "cli/transfer/note.h"
#include "daemon/control/peer_rights.h"
#include "daemon/control/probation.h"
#include "daemon/control/requests.h"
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

static void end_trial(void *context, bool asker, json_t *changed, json_t *peer_changed,
                      const gl_error *failure)
{
    (void)context, (void)asker;
    require(failure && !changed && !peer_changed); /* one message never changes anything */
}

static uint64_t same_id(void *context)
{
    (void)context;
    return 0;
}

static void try_peer_message(const uint8_t *bytes, size_t n_bytes)
{
    gl_peer_message message;
    if (!gl_peer_message_unpack(&message, bytes, n_bytes))
        return;
    for (int asked = 0; asked < 2; asked++) {
        gl_probation trial = {
            .host = {NULL, check_proposal, NULL, send_answer, end_trial, same_id}};
        json_t *nothing = json_object();
        if (asked)
            gl_probation_start(&trial, nothing, nothing, 0, 0, NULL);
        json_decref(nothing);
        gl_probation_hear(&trial, &message, 0);
        gl_probation_run_timers(&trial, 2 * GL_MOST_PATIENCE_S);
        require(trial.state == GL_PROBATION_IDLE);
    }
    json_decref(message.body);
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
    try_peer_message(bytes, n_bytes);
    return 0;
}
