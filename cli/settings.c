/* gaplink get and gaplink set. Settings are printed so that they can be given back. */
#include <stdlib.h>
#include <string.h>

#include "cli/client/client.h"
#include "cli/commands.h"

typedef struct {
    bool peer, both;
} set_options;

static const gl_setting set_rows[] = {
    {GL_ROW("peer", BOOL, set_options, peer),
     .help = "Change the far end instead. Fails if the change is undone."},
    {GL_ROW("both", BOOL, set_options, both),
     .help = "Change both ends likewise. Name frequencies as this end sees them."},
};

/* JSON's scalars and arrays are all valid in a settings file. With no key, text has no quotes. */
static void say(const gl_call *call, const char *key, const json_t *value)
{
    char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
    if (text && key)
        gl_say(call, "%s = %s;", key, text);
    else if (text)
        gl_say(call, "%s", json_is_string(value) ? json_string_value(value) : text);
    free(text);
}

void gl_say_settings(const gl_call *call, json_t *settings)
{
    for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at))
        say(call, json_object_iter_key(at), json_object_iter_value(at));
}

static int get(gl_call *call)
{
    const char *key = call->n_operands ? call->operands[0] : "";
    json_t *result = gl_ask_daemon(&gl_config_of(call)->control, "get",
                                   json_pack("{so}", "key", json_string_nocheck(key)), &call->err);
    if (!result)
        return gl_client_exit_status(&call->err);
    json_t *settings = json_object_get(result, "settings");
    void *first = json_object_iter(settings);
    if (first && strcasecmp(json_object_iter_key(first), key) == 0) {
        json_t *value = json_object_iter_value(first);
        json_object_set_new(call->result, "key", json_string(json_object_iter_key(first)));
        json_object_set(call->result, "value", value);
        say(call, NULL, value);
    } else {
        gl_say_settings(call, settings);
    }
    json_object_update_new(call->result, result);
    return GL_EXIT_DONE;
}

const gl_command gl_get_command = {
    .name = "get",
    .operands = "[KEY]",
    .max_operands = 1,
    .summary = "Read a daemon's settings",
    .description =
        "Prints the value of one setting. For a group, such as radio, or with no KEY, it "
        "prints lines that a settings file can hold.",
    .run = get,
};

static int add_change(gl_call *call, json_t *settings, const char *key, const char *text)
{
    /* The daemon has the last word, for it may know settings that this program does not. */
    const gl_setting *row = gl_config_find(key, NULL);
    json_t *value =
        row ? gl_setting_value_of_text(row, text, &call->err) : gl_conf_value(text, &call->err);
    if (!value)
        return gl_error_wrap(&call->err, "%s", key);
    return json_object_set_new_nocheck(settings, key, value);
}

static int read_changes(gl_call *call, json_t *settings)
{
    int status = 0;
    for (size_t i = 0; i < call->n_operands && status == 0; i++) {
        const char *word = call->operands[i], *equals = strchr(word, '=');
        char key[128];
        snprintf(key, sizeof key, "%.*s", (int)strcspn(word, "="), word);
        if (!equals && ++i == call->n_operands)
            return gl_call_fail(call, -1, "%s needs a value", key);
        status = add_change(call, settings, key, equals ? equals + 1 : call->operands[i]);
    }
    return status;
}

static int set_over_link(gl_call *call, json_t *settings)
{
    const set_options *chosen = call->options;
    json_t *arguments =
        json_pack("{so sb sb}", "settings", settings, "peer", chosen->peer, "both", chosen->both);
    gl_client *client = gl_client_create(&gl_config_of(call)->control, &call->err);
    json_t *result =
        client ? gl_client_ask_peer(client, "set", json_incref(arguments), &call->err) : NULL;
    json_decref(arguments);
    gl_client_destroy(client);
    if (!result)
        return gl_client_exit_status(&call->err);
    gl_say_settings(call, json_object_get(result, "changed"));
    gl_say(call, "# at the peer:");
    gl_say_settings(call, json_object_get(result, "peer_changed"));
    gl_say(call, "# the change held");
    json_object_update_new(call->result, result);
    return GL_EXIT_DONE;
}

static int set(gl_call *call)
{
    const set_options *chosen = call->options;
    json_t *settings = json_object();
    if (read_changes(call, settings) < 0) {
        json_decref(settings);
        return GL_EXIT_USAGE;
    }
    if (chosen->peer || chosen->both)
        return set_over_link(call, settings);
    json_t *result = gl_ask_daemon(&gl_config_of(call)->control, "set",
                                   json_pack("{so}", "settings", settings), &call->err);
    if (!result)
        return gl_client_exit_status(&call->err);
    gl_say_settings(call, json_object_get(result, "changed"));
    json_object_update_new(call->result, result);
    return GL_EXIT_DONE;
}

const gl_command gl_set_command = {
    .name = "set",
    .operands = "KEY VALUE [KEY VALUE...]",
    .min_operands = 1,
    .max_operands = 2 * GL_MAX_SETTINGS,
    .summary = "Change a running daemon's settings",
    .description = "Makes all of the changes or none of them, and prints those that made a "
                   "difference. They last until the daemon reloads or restarts. KEY=VALUE will "
                   "also do.",
    GL_OPTIONS(set_rows, set_options),
    .run = set,
};
