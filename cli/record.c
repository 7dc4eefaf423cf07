/* gaplink record and gaplink capture. */
#include <string.h>

#include "base/clock.h"
#include "cli/client/client.h"
#include "cli/commands.h"

typedef struct {
    double duration_s;
} options;

static const gl_setting option_rows[] = {
    {GL_ROW("duration-s", NUMBER, options, duration_s), .min = 1e-6, .max = 1e7, .value_name = "S",
     .help = "Stop after S seconds. Otherwise it runs until it is interrupted or reaches "
             "control.record_limit_bytes."},
};

static bool is_running(const json_t *report)
{
    const char *state = json_string_value(json_object_get(report, "state"));
    return state && strcmp(state, "running") == 0;
}

/* The command's name is also that of its requests, and of its part of the status. */
static json_t *ask(gl_call *call, gl_client *client, const char *verb, json_t *arguments)
{
    char command[32];
    snprintf(command, sizeof command, "%s_%s", call->command->name, verb);
    return gl_client_ask(client, command, arguments, &call->err);
}

static json_t *look(gl_call *call, gl_client *client)
{
    json_t *status = gl_client_ask(client, "status", NULL, &call->err);
    json_t *report = json_incref(json_object_get(status, call->command->name));
    json_decref(status);
    return report;
}

static int follow(gl_call *call, gl_client *client, const char *unit)
{
    json_t *report = ask(call, client, "start",
                         json_pack("{so sf}", "name", json_string_nocheck(call->operands[0]),
                                   "duration_s", ((const options *)call->options)->duration_s));
    while (is_running(report)) {
        json_decref(report);
        gl_sleep_s(0.05);
        report = gl_interrupted() ? ask(call, client, "stop", NULL) : look(call, client);
    }
    if (!report)
        return gl_client_exit_status(&call->err);
    json_object_update_new(call->result, report);
    const char *path = NULL, *error = NULL;
    json_int_t count = 0, lost = 0;
    json_unpack(call->result, "{ss s?s sI sI}", "path", &path, "error", &error, unit, &count,
                "lost", &lost);
    if (error || !path)
        return gl_call_fail(call, GL_EXIT_FAILED, "%s", error ? error : "the daemon has restarted");
    gl_say(call, "%s: %lld %s, %lld lost", path, count, unit, lost);
    return GL_EXIT_DONE;
}

static int run(gl_call *call)
{
    gl_catch_interrupts();
    gl_client *client = gl_client_create(&gl_config_of(call)->control, &call->err);
    const char *unit = call->command == &gl_record_command ? "samples" : "packets";
    const int status = client ? follow(call, client, unit) : GL_EXIT_USAGE;
    gl_client_destroy(client);
    return status;
}

const gl_command gl_record_command = {
    .name = "record",
    .operands = "NAME",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Have a daemon record what its radio hears, as SigMF",
    .description = "The daemon writes NAME.sigmf-data and NAME.sigmf-meta in its "
                   "control.record_folder. Each antenna is a channel. Samples that are lost are "
                   "written as zeros.",
    GL_OPTIONS(option_rows, options),
    .run = run,
};

const gl_command gl_capture_command = {
    .name = "capture",
    .operands = "NAME",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Have a daemon capture the link's IP packets, as pcap",
    .description = "The daemon writes NAME.pcap in its control.record_folder.",
    GL_OPTIONS(option_rows, options),
    .run = run,
};
