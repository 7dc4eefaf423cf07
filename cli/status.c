#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/quantity.h"
#include "base/text.h"
#include "cli/client/client.h"
#include "cli/client/links.h"
#include "cli/commands.h"

typedef struct {
    bool watch, aim, peer;
    double interval_s, wait_s;
    unsigned count;
} options;

static const gl_setting option_rows[] = {
    {GL_ROW("watch", BOOL, options, watch),
     .help = "Keep showing it, with the latest events, until interrupted. With --json, print one "
             "object a line."},
    {GL_ROW("aim", BOOL, options, aim),
     .help = "Watch only the level and SNR of any frame heard, and hold their peaks, to point an "
             "antenna. It needs no link, and updates ten times a second unless told otherwise."},
    {GL_ROW("peer", BOOL, options, peer), .help = "Show the far end's, over the link."},
    {GL_ROW("interval-s", NUMBER, options, interval_s), .min = 0.05, .max = 3600, .initial = "0.5",
     .value_name = "S", .help = "The time between updates."},
    {GL_ROW("count", INTEGER, options, count), .min = 1, .max = 1e9, .value_name = "N",
     .help = "Stop watching after N updates."},
    {GL_ROW("wait-s", NUMBER, options, wait_s), .min = 0.01, .max = 1e6, .value_name = "S",
     .help = "Wait for the link to be up, and fail if it is not within S seconds."},
};

static const char *text_in(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static double number_in(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static gl_quantity_text quantity_in(const json_t *object, const char *key, const char *unit)
{
    return gl_quantity_format(number_in(object, key), unit);
}

/* A dash if it is unknown. */
static gl_quantity_text figure_in(const json_t *object, const char *key, double scale, int decimals)
{
    gl_quantity_text out = {"-"};
    if (json_is_number(json_object_get(object, key)))
        snprintf(out.text, sizeof out.text, "%.*f", decimals, scale * number_in(object, key));
    return out;
}

static bool is_up(const json_t *status)
{
    return strcmp(text_in(status, "state"), "up") == 0;
}

static bool goes(const json_t *status, const char *direction)
{
    return strcmp(text_in(status, "direction"), direction) == 0;
}

static void say_link(const gl_call *call, const json_t *status)
{
    char line[512] = "";
    const char *peer = text_in(status, "peer_call_sign");
    if (is_up(status) && (goes(status, "send") || goes(status, "receive")))
        gl_text_append(line, sizeof line, "%s%s, %s, one way%s", *peer ? " with " : "", peer,
                       text_in(status, "security"),
                       goes(status, "send") ? ": no listener can confirm it" : "");
    else if (is_up(status))
        gl_text_append(line, sizeof line, "%s%s, %s, %s duplex, round trip %s ms",
                       *peer ? " with " : "", peer, text_in(status, "security"),
                       text_in(status, "duplex"), figure_in(status, "round_trip_ms", 1, 1).text);
    else
        gl_text_append(line, sizeof line, ": %s", text_in(status, "reason_text"));
    gl_text_make_printable(line);
    if (*text_in(status, "name"))
        gl_say(call, "name      %s", text_in(status, "name"));
    gl_say(call, "link      %s%s", text_in(status, "state"), line);
    if (*text_in(status, "limit_text"))
        gl_say(call, "limit     %s", text_in(status, "limit_text"));
    const json_t *aim = json_object_get(status, "aim");
    if (!is_up(status) && json_is_object(aim))
        gl_say(call, "heard     a frame %.1f s ago, at an SNR of %.1f dB", number_in(aim, "age_s"),
               number_in(aim, "snr_db"));
}

static void say_direction(const gl_call *call, const char *label, const json_t *direction)
{
    const json_t *bands = json_object_get(direction, "bands_hz");
    double width_hz = 0;
    for (size_t i = 0; i < json_array_size(bands); i++)
        width_hz += json_number_value(json_array_get(json_array_get(bands, i), 1)) -
                    json_number_value(json_array_get(json_array_get(bands, i), 0));
    gl_say(call, "%-9s %s, %s %s %s%s on %s, SNR %s dB, %s%% of frames lost", label,
           quantity_in(direction, "goodput_bps", "b/s").text, text_in(direction, "waveform"),
           text_in(direction, "modulation"), text_in(direction, "code_rate"),
           number_in(direction, "streams") == 2 ? " in two streams" : "",
           gl_quantity_format(width_hz, "Hz").text, figure_in(direction, "snr_db", 1, 1).text,
           figure_in(direction, "frame_loss", 100, 1).text);
}

static void say_radio(const gl_call *call, const json_t *radio)
{
    char more[96] = "";
    if (number_in(radio, "clipping") > 0)
        gl_text_append(more, sizeof more, ", clips %.0f%% of the time",
                       100 * number_in(radio, "clipping"));
    if (json_is_true(json_object_get(radio, "transmits")))
        gl_text_append(more, sizeof more, ", sends on %.9g MHz",
                       number_in(radio, "tx_frequency_hz") / 1e6);
    gl_say(call, "radio     %s at %s, hears %.9g MHz at %s dBFS%s", text_in(radio, "driver"),
           quantity_in(radio, "sample_rate_hz", "S/s").text,
           number_in(radio, "rx_frequency_hz") / 1e6, figure_in(radio, "rx_level_db", 1, 0).text,
           more);
}

static void say_antennas(const gl_call *call, const json_t *antennas)
{
    const size_t count = json_array_size(antennas);
    for (size_t i = 0; count > 1 && i < count; i++) {
        const json_t *antenna = json_array_get(antennas, i);
        gl_say(call, "antenna %zu %s dBFS%s", i + 1, figure_in(antenna, "level_dbfs", 1, 0).text,
               json_is_true(json_object_get(antenna, "disconnected")) ? ": it seems disconnected"
                                                                      : "");
    }
}

static void say_path(const gl_call *call, const json_t *rx)
{
    gl_say(call, "path      Doppler %s Hz, delay spread %s us",
           figure_in(rx, "doppler_hz", 1, 0).text, figure_in(rx, "delay_spread_us", 1, 2).text);
}

static void say_underlay(const gl_call *call, const json_t *tx)
{
    if (json_is_number(json_object_get(tx, "underlay_level_db")))
        gl_say(call, "underlay  %.0f dB below the full level",
               fabs(number_in(tx, "underlay_level_db")));
}

static void say_power(const gl_call *call, const json_t *tx)
{
    if (number_in(tx, "level_db") < 0)
        gl_say(call, "power     %.1f dB below the setting: the best rate needs no more",
               -number_in(tx, "level_db"));
}

static void say_streams(const gl_call *call, const json_t *tx)
{
    if (json_is_string(json_object_get(tx, "streams_reason")))
        gl_say(call, "streams   %.0f: %s", number_in(tx, "streams"), text_in(tx, "streams_reason"));
}

static void say_bursts(const gl_call *call, const json_t *bursts)
{
    if (number_in(bursts, "share") > 0)
        gl_say(call, "neighbour %s, %s wide, on %.0f%% of the time, for %s ms at once",
               text_in(bursts, "kind"), quantity_in(bursts, "width_hz", "Hz").text,
               100 * number_in(bursts, "share"), figure_in(bursts, "burst_ms", 1, 1).text);
}

static void say_survey(const gl_call *call, const json_t *survey)
{
    const json_t *channels = json_object_get(survey, "channels");
    for (size_t i = 0; i < json_array_size(channels); i++) {
        const json_t *channel = json_array_get(channels, i);
        char seen[64] = "not yet seen";
        if (json_is_number(json_object_get(channel, "excess_db")))
            snprintf(seen, sizeof seen, "%.1f dB over the quietest, %.0f s ago",
                     number_in(channel, "excess_db"), number_in(channel, "age_s"));
        gl_say(call, "%-9s %.9g MHz: %s%s%s", i ? "" : "channels",
               number_in(channel, "frequency_hz") / 1e6, seen,
               json_is_true(json_object_get(channel, "taken_at_peer")) ? ", taken at the peer" : "",
               json_is_true(json_object_get(channel, "in_use")) ? ", in use" : "");
    }
    if (json_is_string(json_object_get(survey, "move_reason")))
        gl_say(call, "last move %s", text_in(survey, "move_reason"));
    if (json_is_true(json_object_get(survey, "needs_format_2")))
        gl_say(call, "moves     none: the peer lacks air format 2");
}

static void say_status(const gl_call *call, const json_t *status)
{
    const json_t *radio = json_object_get(status, "radio"), *host = json_object_get(status, "host");
    const json_t *net = json_object_get(status, "net");
    const json_t *counters = json_object_get(status, "counters");
    say_link(call, status);
    if (is_up(status) && !goes(status, "receive")) {
        say_direction(call, "send", json_object_get(status, "tx"));
        say_power(call, json_object_get(status, "tx"));
        say_streams(call, json_object_get(status, "tx"));
    }
    if (is_up(status) && !goes(status, "send")) {
        say_direction(call, "receive", json_object_get(status, "rx"));
        say_path(call, json_object_get(status, "rx"));
    }
    say_underlay(call, json_object_get(status, "tx"));
    say_bursts(call, json_object_get(json_object_get(status, "rx"), "bursts"));
    say_survey(call, json_object_get(status, "survey"));
    gl_say(call, "frames    %.0f sent, %.0f resent, %.0f received, %.0f damaged",
           number_in(counters, "frames_sent"), number_in(counters, "frames_resent"),
           number_in(counters, "frames_received"), number_in(counters, "frames_damaged"));
    if (json_is_object(net))
        gl_say(call, "network   %s%s %s, %.0f packets out, %.0f in", text_in(net, "tun"),
               text_in(net, "tap"), text_in(net, "address"), number_in(net, "packets_read"),
               number_in(net, "packets_written"));
    say_radio(call, radio);
    say_antennas(call, json_object_get(radio, "antennas"));
    gl_say(call, "host      DSP load %s%%, %.0f overruns, %s, running for %.0f s",
           figure_in(host, "dsp_load", 100, 0).text, number_in(status, "overruns"),
           quantity_in(host, "memory_bytes", "B").text, number_in(status, "uptime_s"));
}

static void say_events(const gl_call *call, const json_t *events)
{
    enum { SHOWN = 8 };
    const size_t count = json_array_size(events);
    for (size_t i = count - GL_MIN(count, SHOWN); i < count; i++) {
        const json_t *event = json_array_get(events, i);
        const time_t when = (time_t)GL_CLAMP(number_in(event, "time"), 0, UINT32_MAX);
        struct tm local;
        char stamp[16] = "";
        if (localtime_r(&when, &local))
            strftime(stamp, sizeof stamp, "%T", &local);
        gl_say(call, "%-9s %s", stamp, text_in(event, "text"));
    }
}

static void print_json(const json_t *object)
{
    json_dumpf(object, stdout, JSON_REAL_PRECISION(15));
    putchar('\n');
    fflush(stdout);
}

/* Updates the meter's `key`, and the peak that it holds. */
static void hold(json_t *meter, const json_t *aim, const char *key, const char *peak_key)
{
    json_t *value = json_object_get(aim, key), *peak = json_object_get(meter, peak_key);
    json_object_set(meter, key, value ? value : json_null());
    if (!json_is_number(peak) || (value && json_number_value(value) > json_number_value(peak)))
        json_object_set(meter, peak_key, json_object_get(meter, key));
}

/* The bar's last place is the peak of the level, and each place is a decibel. */
static void show_aim(const gl_call *call, json_t *meter, const json_t *status)
{
    enum { BAR_DB = 20 };
    const json_t *aim = json_object_get(status, "aim");
    hold(meter, aim, "level_db", "peak_level_db");
    hold(meter, aim, "snr_db", "peak_snr_db");
    json_t *age = json_object_get(aim, "age_s");
    json_object_set(meter, "age_s", age ? age : json_null());
    if (call->json) {
        print_json(meter);
        return;
    }
    char bar[BAR_DB + 1] = "";
    const double below_db = number_in(meter, "peak_level_db") - number_in(meter, "level_db");
    for (int place = 0; place < BAR_DB; place++)
        bar[place] = json_is_object(aim) && place < BAR_DB - rint(below_db) ? '#' : '.';
    if (json_object_get(status, "error"))
        gl_say(call, "%s", text_in(status, "error"));
    else
        gl_say(call, "SNR %5s dB, peak %5s   level %6s dB, peak %6s  %s| %s s ago",
               figure_in(meter, "snr_db", 1, 1).text, figure_in(meter, "peak_snr_db", 1, 1).text,
               figure_in(meter, "level_db", 1, 1).text,
               figure_in(meter, "peak_level_db", 1, 1).text, bar,
               figure_in(meter, "age_s", 1, 1).text);
    fflush(stdout);
}

static void show_update(gl_call *call, gl_client *client, const json_t *status)
{
    if (call->json) {
        print_json(status);
        return;
    }
    const options *chosen = call->options;
    json_t *history =
        isatty(STDOUT_FILENO) && !chosen->peer ? gl_client_ask(client, "events", NULL, NULL) : NULL;
    if (isatty(STDOUT_FILENO))
        fputs("\033[H\033[J", stdout);
    if (json_object_get(status, "error"))
        gl_say(call, "%s", text_in(status, "error"));
    else
        say_status(call, status);
    gl_say(call, "%s", "");
    say_events(call, json_object_get(history, "events"));
    json_decref(history);
}

static json_t *ask_status(const gl_call *call, gl_client *client, gl_error *err)
{
    const options *chosen = call->options;
    return chosen->peer ? gl_client_ask_peer(client, "status", json_pack("{sb}", "peer", true), err)
                        : gl_client_ask(client, "status", NULL, err);
}

/* Once it has seen the daemon, it outlasts a restart. */
static int watch(gl_call *call, gl_client *client, json_t *status)
{
    const options *chosen = call->options;
    const double aiming_interval_s = 0.1;
    const bool quick = chosen->aim && !gl_call_given(call, "interval-s");
    json_t *meter = json_object();
    gl_catch_interrupts();
    for (unsigned shown = 1; !gl_interrupted() && !ferror(stdout); shown++) {
        if (chosen->aim)
            show_aim(call, meter, status);
        else
            show_update(call, client, status);
        if (shown == chosen->count)
            break;
        gl_sleep_s(quick ? aiming_interval_s : chosen->interval_s);
        json_decref(status);
        gl_error err;
        if (!(status = ask_status(call, client, &err)))
            status = json_pack("{ss}", "error", err.text);
    }
    json_decref(status);
    json_decref(meter);
    call->json = false; /* it has all been printed */
    return GL_EXIT_DONE;
}

static json_t *ask_until_up(gl_call *call, gl_client *client, double wait_s)
{
    const double end_s = gl_now_s() + wait_s;
    for (;;) {
        json_t *status = gl_client_ask(client, "status", NULL, &call->err);
        if (is_up(status) || gl_now_s() >= end_s)
            return status;
        json_decref(status);
        gl_sleep_s(0.02);
    }
}

static int show(gl_call *call, gl_client *client)
{
    const options *chosen = call->options;
    json_t *status = ask_until_up(call, client, chosen->wait_s);
    if (!status)
        return chosen->wait_s > 0 ? gl_client_exit_status(&call->err) : gl_explain_no_answer(call);
    const bool late = chosen->wait_s > 0 && !is_up(status);
    if (chosen->peer && !late) {
        json_decref(status);
        if (!(status = ask_status(call, client, &call->err)))
            return gl_client_exit_status(&call->err);
    }
    if ((chosen->watch || chosen->aim) && !late)
        return watch(call, client, status);
    say_status(call, status);
    json_object_update_new(call->result, status);
    if (!chosen->peer)
        gl_list_other_links(call);
    return late ? gl_call_fail(call, GL_EXIT_FAILED, "the link is not up after %g s: %s",
                               chosen->wait_s, text_in(call->result, "reason_text"))
                : GL_EXIT_DONE;
}

static int run(gl_call *call)
{
    gl_client *client = gl_client_create(&gl_config_of(call)->control, &call->err);
    const int status = client ? show(call, client) : GL_EXIT_USAGE;
    gl_client_destroy(client);
    return status;
}

const gl_command gl_status_command = {
    .name = "status",
    .summary = "Show a daemon's link, and what limits it or why it is down",
    .description =
        "Without -c it lists every link of this host, with when its peer was last heard.",
    GL_OPTIONS(option_rows, options),
    .run = run,
};
