#include "daemon/settings/config.h"

#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/text.h"

static const gl_section *const sections[] = {
    &gl_radio_section,    &gl_phy_section,  &gl_sc_section,     &gl_banks_section,
    &gl_underlay_section, &gl_link_section, &gl_daemon_section,
};

static gl_setting rows[GL_MAX_SETTINGS];
static size_t n_rows;

static void join_sections(void)
{
    for (size_t i = 0; i < GL_COUNT(sections); i++) {
        assert(n_rows + sections[i]->n_rows <= GL_MAX_SETTINGS);
        memcpy(rows + n_rows, sections[i]->rows, sections[i]->n_rows * sizeof *rows);
        n_rows += sections[i]->n_rows;
    }
}

static size_t count_rows(void)
{
    static pthread_once_t joined = PTHREAD_ONCE_INIT;
    pthread_once(&joined, join_sections);
    return n_rows;
}

const gl_setting *gl_config_row(size_t index)
{
    return index < count_rows() ? &rows[index] : NULL;
}

const gl_setting *gl_config_find(const char *key, gl_error *err)
{
    gl_suggestion suggestion = {.word = key};
    for (size_t i = 0; i < count_rows(); i++)
        if (strcasecmp(rows[i].key, key) == 0)
            return &rows[i];
    for (size_t i = 0; i < count_rows(); i++)
        gl_suggestion_offer(&suggestion, rows[i].key);
    gl_suggestion_fail(&suggestion, "setting", err);
    return NULL;
}

void gl_config_defaults(gl_config *config)
{
    memset(config, 0, sizeof *config);
    for (size_t i = 0; i < GL_COUNT(sections); i++)
        if (sections[i]->prepare)
            sections[i]->prepare(config);
    gl_error err;
    if (gl_settings_store_initial(rows, count_rows(), config, &err) < 0)
        gl_log(GL_LOG_ERROR, "a default breaks its own rule: %s", err.text);
}

json_t *gl_config_describe(void)
{
    gl_config defaults;
    gl_config_defaults(&defaults);
    json_t *list = json_array();
    for (size_t i = 0; i < count_rows(); i++) {
        /* A prepare hook's default is listed too. */
        gl_setting row = rows[i];
        json_t *value = gl_setting_show(&row, &defaults);
        char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
        if (!row.initial)
            row.initial = json_is_string(value) ? json_string_value(value) : text;
        json_array_append_new(list, gl_setting_describe(&row));
        json_decref(value);
        free(text);
    }
    return list;
}

int gl_config_read(gl_config *config, const config_setting_t *group, gl_error *err)
{
    unsigned lines[GL_MAX_SETTINGS] = {0};
    const gl_conf_table table = {.rows = rows, .n_rows = count_rows(), .lines = lines};
    const int status = gl_conf_read(group, &table, config, err);
    for (size_t i = 0; i < table.n_rows; i++)
        if (lines[i])
            config->origin.line[i] = lines[i];
    if (group)
        snprintf(config->origin.path, sizeof config->origin.path, "%s", gl_conf_path(group));
    return status;
}

int gl_config_set(gl_config *config, const char *key, const json_t *value, gl_error *err)
{
    const gl_setting *row = gl_config_find(key, err);
    if (!row)
        return -EINVAL;
    config->origin.line[row - rows] = GL_NOT_FROM_FILE;
    return gl_setting_store(row, config, value, err);
}

int gl_config_assign(gl_config *config, const char *key_equals_value, gl_error *err)
{
    const char *start = key_equals_value + strspn(key_equals_value, " ");
    const int length = (int)strcspn(start, " =");
    const char *equals = start + length + strspn(start + length, " ");
    char key[128];
    snprintf(key, sizeof key, "%.*s", length, start);
    if (*equals != '=')
        return gl_fail(err, -EINVAL, "\"%s\" needs a value: write KEY=VALUE", key);
    const gl_setting *row = gl_config_find(key, err);
    if (!row)
        return -EINVAL;
    config->origin.line[row - rows] = GL_NOT_FROM_FILE;
    return gl_setting_store_text(row, config, equals + 1 + strspn(equals + 1, " "), err);
}

int gl_config_blame(const gl_config *config, gl_error *err)
{
    const char *first = NULL;
    unsigned line = 0;
    for (size_t i = 0; err && i < count_rows(); i++) {
        const char *named = strstr(err->text, rows[i].key);
        const unsigned origin = config->origin.line[i];
        if (named && named[strlen(rows[i].key)] != '_' && origin && (!first || named < first)) {
            first = named;
            line = origin;
        }
    }
    if (line && line != GL_NOT_FROM_FILE)
        return gl_error_wrap(err, "%s:%u", config->origin.path, line);
    return err ? err->code : -EINVAL;
}

int gl_config_check(gl_config *config, gl_error *err)
{
    config->spectrum.sample_rate_hz = gl_config_air_rate_hz(config);
    for (size_t i = 0; i < GL_COUNT(sections); i++)
        if (sections[i]->check && sections[i]->check(config, err) < 0)
            return gl_config_blame(config, err);
    return 0;
}

int gl_config_load(gl_config *config, const gl_settings_source *source, gl_error *err)
{
    int status = 0;
    gl_config_defaults(config);
    if (source->path) {
        gl_conf *file = gl_conf_load(source->path, err);
        status = file ? gl_config_read(config, gl_conf_root(file), err) : -EINVAL;
        gl_conf_destroy(file);
    }
    for (size_t i = 0; i < source->n_assignments && status == 0; i++)
        status = gl_config_assign(config, source->assignments[i], err);
    return status < 0 ? status : gl_config_check(config, err);
}

static int load_for_call(gl_call *call)
{
    if (gl_config_load(gl_config_of(call), &call->source, &call->err) < 0)
        return -EINVAL;
    gl_log_set_level(gl_config_of(call)->daemon.log_level);
    return 0;
}

const gl_program_settings gl_config_program_settings = {sizeof(gl_config), load_for_call,
                                                        gl_config_describe};

int gl_config_check_live(const gl_config *config, const gl_config *next, gl_error *err)
{
    for (size_t i = 0; i < count_rows(); i++)
        if (!rows[i].live && gl_setting_differs(&rows[i], config, next))
            return gl_fail(err, -EPERM, "%s can change only with a restart", rows[i].key);
    return 0;
}

bool gl_config_given(const gl_config *config, const char *key)
{
    const gl_setting *row = gl_config_find(key, NULL);
    return row && config->origin.line[row - rows];
}

unsigned gl_config_file_streams(const gl_config *config)
{
    return config->link.auto_streams ? 1 : config->link.streams;
}

int gl_config_mode(const gl_config *config, gl_mode *mode, gl_error *err)
{
    *mode = config->link.mode;
    if (gl_fit_mode(mode, &config->file_limits, GL_MAP_ALL))
        return 0;
    return gl_fail(err, -EINVAL,
                   "spectrum.avoid_hz and spectrum.mask leave too little room for phy.waveform %s",
                   gl_waveform_names[mode->waveform]);
}

int gl_config_antenna_mode(const gl_config *config, gl_mode *mode, gl_error *err)
{
    if (gl_config_mode(config, mode, err) < 0)
        return -EINVAL;
    mode->streams = gl_config_file_streams(config) > 1 ? GL_TWO_STREAMS : GL_ONE_STREAM;
    mode->precoder = config->radio.tx_chains > 1 ? GL_PRECODER_DELAY : GL_PRECODER_FIRST;
    return 0;
}
