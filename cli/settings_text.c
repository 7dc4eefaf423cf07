#include "cli/settings_text.h"

#include <stdlib.h>

/* JSON's scalars and arrays are all valid in a settings file. */
static void say(const gl_call *call, const char *key, const json_t *value)
{
    char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
    if (text && key)
        gl_say(call, "%s = %s;", key, text);
    else if (text)
        gl_say(call, "%s", json_is_string(value) ? json_string_value(value) : text);
    free(text);
}

void gl_say_value(const gl_call *call, const json_t *value)
{
    say(call, NULL, value);
}

void gl_say_settings(const gl_call *call, json_t *settings)
{
    for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at))
        say(call, json_object_iter_key(at), json_object_iter_value(at));
}
