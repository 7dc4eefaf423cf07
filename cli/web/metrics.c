#include "cli/web/metrics.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "base/maths.h"
#include "cli/web/metrics_help.h"

enum { MAX_NAME_BYTES = 160 };

/* Every number in these parts of the status becomes a metric, named by its path. */
static const struct part {
    const char *path[2];
    bool counts; /* all its numbers only ever grow */
} parts[] = {
    {{NULL}, false},      {{"aim"}, false},          {{"tx"}, false},
    {{"rx"}, false},      {{"rx", "bursts"}, false}, {{"counters"}, true},
    {{"receiver"}, true}, {{"radio"}, false},        {{"radio", "events"}, true},
    {{"net"}, true},      {{"host"}, false},         {{"survey"}, false},
};

static bool is_plain_name(const char *name)
{
    return name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_")] == 0;
}

static bool is_count(const struct part *part, const char *key)
{
    static const char *const others[] = {"overruns", "rx_samples", "tx_samples", "lost_samples",
                                         "cpu_s"};
    for (size_t i = 0; i < GL_COUNT(others); i++)
        if (strcmp(key, others[i]) == 0)
            return true;
    return part->counts;
}

static void write_header(FILE *out, const char *name, const char *path, bool counts)
{
    const char *help = gl_metric_help(path);
    fprintf(out, "# HELP %s %s%s.\n# TYPE %s %s\n", name, help ? help : "The status's ",
            help ? "" : path, name, counts ? "counter" : "gauge");
}

typedef struct {
    const char *ending;
    double seconds;
} time_unit;

/* Prometheus wants times in "seconds". Three released names do not keep to that. */
static const time_unit *time_unit_of(const char *path)
{
    static const time_unit units[] = {{"_s", 1}, {"_ms", 1e-3}, {"_us", 1e-6}};
    static const char *const released[] = {"uptime_s", "round_trip_ms", "host_cpu_s"};
    const char *ending = strrchr(path, '_');
    for (size_t i = 0; i < GL_COUNT(released); i++)
        if (strcmp(path, released[i]) == 0)
            return NULL;
    for (size_t i = 0; ending && i < GL_COUNT(units); i++)
        if (strcmp(ending, units[i].ending) == 0)
            return &units[i];
    return NULL;
}

/* Returns the factor that brings a value to the unit in that name. */
static double name_metric(char name[MAX_NAME_BYTES], const char *path, bool counts)
{
    const time_unit *unit = time_unit_of(path);
    snprintf(name, MAX_NAME_BYTES, "gaplink_%.*s%s%s",
             (int)(strlen(path) - (unit ? strlen(unit->ending) : 0)), path, unit ? "_seconds" : "",
             counts ? "_total" : "");
    return unit ? unit->seconds : 1;
}

static void write_metric(FILE *out, const char *path, bool counts, double value)
{
    char name[MAX_NAME_BYTES];
    const double scale = name_metric(name, path, counts);
    write_header(out, name, path, counts);
    fprintf(out, "%s %.15g\n", name, scale * value);
}

static void write_part(FILE *out, json_t *object, const struct part *part)
{
    char prefix[32] = "", name[128];
    for (size_t i = 0; i < GL_COUNT(part->path) && part->path[i]; i++) {
        object = json_object_get(object, part->path[i]);
        snprintf(prefix + strlen(prefix), sizeof prefix - strlen(prefix), "%s_", part->path[i]);
    }
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *key = json_object_iter_key(at);
        const json_t *value = json_object_iter_value(at);
        snprintf(name, sizeof name, "%s%s", prefix, key);
        if (is_plain_name(key) && json_is_number(value))
            write_metric(out, name, is_count(part, key), json_number_value(value));
        else if (is_plain_name(key) && json_is_boolean(value))
            write_metric(out, name, false, json_is_true(value));
    }
}

static void write_label(FILE *out, const char *name, const json_t *value)
{
    fprintf(out, "%s=\"", name);
    for (const char *c = json_is_string(value) ? json_string_value(value) : ""; *c; c++) {
        if (strchr("\\\"\n", *c))
            fputc('\\', out);
        fputc(*c == '\n' ? 'n' : *c, out);
    }
    fputc('"', out);
}

static void write_info(FILE *out, const char *path, const json_t *object,
                       const char *const labels[])
{
    if (!json_is_string(json_object_get(object, labels[0])))
        return;
    char name[32];
    snprintf(name, sizeof name, "gaplink_%s", path);
    write_header(out, name, path, false);
    fprintf(out, "%s{", name);
    for (size_t i = 0; labels[i]; i++) {
        fputs(i ? "," : "", out);
        write_label(out, labels[i], json_object_get(object, labels[i]));
    }
    fputs("} 1\n", out);
}

/* One sample for each item of a list that has this field. Its label is the item's field of that
 * name, or else its place from 1. */
static void write_list(FILE *out, const json_t *list, const char *item_name, const char *label,
                       const char *key)
{
    char path[64], name[MAX_NAME_BYTES];
    snprintf(path, sizeof path, "%s_%s", item_name, key);
    const double scale = name_metric(name, path, false);
    size_t n_written = 0;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i), *value = json_object_get(item, key);
        const json_t *own = json_object_get(item, label);
        if (!json_is_number(value) && !json_is_boolean(value))
            continue;
        if (!n_written++)
            write_header(out, name, path, false);
        fprintf(out, "%s{%s=\"%.15g\"} %.15g\n", name, label,
                own ? json_number_value(own) : (double)i + 1,
                json_is_true(value) ? 1 : scale * json_number_value(value));
    }
}

static void write_antennas(FILE *out, const json_t *antennas)
{
    write_list(out, antennas, "antenna", "antenna", "level_dbfs");
    write_list(out, antennas, "antenna", "antenna", "disconnected");
}

static void write_survey(FILE *out, const json_t *survey)
{
    static const char *const keys[] = {"excess_db", "age_s", "in_use", "taken_at_peer"};
    static const char *const reason[] = {"move_reason", NULL};
    write_info(out, "move_info", survey, reason);
    for (size_t i = 0; i < GL_COUNT(keys); i++)
        write_list(out, json_object_get(survey, "channels"), "channel", "frequency_hz", keys[i]);
}

char *gl_metrics_text(json_t *status)
{
    static const char *const link[] = {"name",  "call_sign", "peer_call_sign",
                                       "state", "reason",    NULL};
    static const char *const mode[] = {"waveform", "modulation", "code_rate", NULL};
    static const char *const limit[] = {"limit", NULL};
    char *text = NULL;
    size_t n_bytes;
    FILE *out = open_memstream(&text, &n_bytes);
    if (!out)
        return NULL;
    const char *state = json_string_value(json_object_get(status, "state"));
    write_metric(out, "daemon_up", false, status != NULL);
    write_metric(out, "link_up", false, state && strcmp(state, "up") == 0);
    if (status) {
        write_info(out, "info", status, link);
        write_info(out, "limit_info", status, limit);
        write_info(out, "tx_info", json_object_get(status, "tx"), mode);
        write_info(out, "rx_info", json_object_get(status, "rx"), mode);
        write_survey(out, json_object_get(status, "survey"));
        write_antennas(out, json_object_get(json_object_get(status, "radio"), "antennas"));
        for (size_t i = 0; i < GL_COUNT(parts); i++)
            write_part(out, status, &parts[i]);
    }
    fclose(out);
    return text;
}
