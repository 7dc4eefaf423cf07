#include "sim/scenario/air_spec.h"

#include <errno.h>

#include "base/maths.h"
#include "base/memory.h"

#define CLEAN_SNR_DB 40

const char *const gl_end_names[] = {"a", "b", NULL};

int gl_air_store_pair(const gl_setting *row, void *member, const json_t *value, gl_error *err)
{
    double *pair = member;
    if (json_array_size(value) != 2)
        return gl_fail(err, -EINVAL, "it must be written as %s", row->codec->form);
    for (size_t i = 0; i < 2; i++) {
        if (gl_value_number(json_array_get(value, i), row->key, &pair[i], err) < 0)
            return -EINVAL;
        if (pair[i] < row->min || pair[i] > row->max)
            return gl_fail(err, -EINVAL, "%g must be from %g to %g", pair[i], row->min, row->max);
    }
    return 0;
}

static int store_snr(const gl_setting *row, void *member, const json_t *value, gl_error *err)
{
    const bool steady = !json_is_array(value);
    gl_snr_spec *snr = member;
    snr->n_points = steady ? 1 : json_array_size(value);
    if (snr->n_points == 0 || snr->n_points > GL_MAX_GAIN_POINTS)
        return gl_fail(err, -EINVAL, "it must have from 1 to %d points", GL_MAX_GAIN_POINTS);
    for (size_t i = 0; i < snr->n_points; i++) {
        const json_t *written = json_array_get(value, i);
        double *point = snr->points[i];
        point[0] = 0;
        if (!steady && json_array_size(written) != 2)
            return gl_fail(err, -EINVAL, "it must be %s", row->codec->form);
        if ((!steady && gl_value_number(json_array_get(written, 0), "_s", &point[0], err) < 0) ||
            gl_value_number(steady ? value : json_array_get(written, 1), "_db", &point[1], err) < 0)
            return -EINVAL;
        if (point[0] < (i ? snr->points[i - 1][0] : 0) || point[0] > GL_MAX_SCENARIO_S)
            return gl_fail(err, -EINVAL, "its times must be in order, from 0 to %.0f s",
                           GL_MAX_SCENARIO_S);
        if (fabs(point[1]) > GL_MAX_SCENARIO_DB)
            return gl_fail(err, -EINVAL, "%g must be from %d to %d", point[1], -GL_MAX_SCENARIO_DB,
                           GL_MAX_SCENARIO_DB);
    }
    return 0;
}

static const gl_setting_codec ends_codec = {.form = "[a, b]", .store = gl_air_store_pair};
static const gl_setting_codec snr_codec = {.form = "a number, or ((seconds, dB), ...)",
                                           .store = store_snr};

static const gl_setting ppm_row = {GL_ROW("oscillators_ppm", CUSTOM, gl_air_scenario, ppm),
                                   .min = -GL_MAX_OSCILLATOR_PPM, .max = GL_MAX_OSCILLATOR_PPM,
                                   .codec = &ends_codec};

#define DIRECTION(member, low, high)                                                               \
    GL_ROW(#member, NUMBER, gl_direction_spec, member), .min = (low), .max = (high)

static const char *const antenna_names[] = {"none", "first", "second", NULL};

static const gl_setting direction_rows[] = {
    {GL_ROW("snr_db", CUSTOM, gl_direction_spec, snr), .codec = &snr_codec},
    {DIRECTION(signal_bandwidth, 0.001, 1)},
    {DIRECTION(carrier_offset_hz, -GL_MAX_SCENARIO_HZ, GL_MAX_SCENARIO_HZ)},
    {DIRECTION(phase_noise_deg, 0, 360)},
    {DIRECTION(phase_noise_bandwidth_hz, 1e-3, GL_MAX_SCENARIO_HZ)},
    {DIRECTION(dc_db, -GL_MAX_SCENARIO_DB, GL_MAX_SCENARIO_DB)},
    {DIRECTION(dc_drift_hz, 0, 1e4)},
    {DIRECTION(image_rejection_db, 6, GL_MAX_SCENARIO_DB)},
    {DIRECTION(edge_loss_db, 0, GL_MAX_SCENARIO_DB)},
    {DIRECTION(doppler_hz, 0, 1e5)},
    {DIRECTION(rician_k, 0, 1e6)},
    {DIRECTION(distance_km, 0, GL_MAX_DISTANCE_KM)},
    {DIRECTION(isolation_db, 0, 200)},
    {DIRECTION(antenna_correlation, 0, 1)},
    {GL_ROW("dead_antenna.sending", CHOICE, gl_direction_spec, dead_antenna.sending),
     .names = antenna_names},
    {GL_ROW("dead_antenna.receiving", CHOICE, gl_direction_spec, dead_antenna.receiving),
     .names = antenna_names},
    {DIRECTION(dead_antenna.from_s, 0, GL_MAX_SCENARIO_S)},
    {GL_ROW("random_echoes.count", INTEGER, gl_direction_spec, random_echoes.count),
     .max = GL_MAX_ECHOES},
    {DIRECTION(random_echoes.delay_us, 0, 1e5)},
    {DIRECTION(random_echoes.decay_db, -GL_MAX_SCENARIO_DB, GL_MAX_SCENARIO_DB)},
    {GL_ROW("random_echoes.fractional", BOOL, gl_direction_spec, random_echoes.fractional)},
};

static const gl_setting echo_rows[] = {
    {GL_ROW("delay_us", NUMBER, gl_echo_spec, delay_us), .min = 0, .max = 1e5},
    {GL_ROW("gain_db", NUMBER, gl_echo_spec, gain_db), .min = -GL_MAX_SCENARIO_DB,
     .max = GL_MAX_SCENARIO_DB},
    {GL_ROW("phase_deg", NUMBER, gl_echo_spec, phase_deg), .min = -360, .max = 360},
};

typedef int item_reader(gl_air_scenario *q, gl_direction_spec *spec, const config_setting_t *node,
                        gl_error *err);

static int read_echo(gl_air_scenario *q, gl_direction_spec *spec, const config_setting_t *node,
                     gl_error *err)
{
    (void)q;
    const gl_conf_table table = {.rows = echo_rows, .n_rows = GL_COUNT(echo_rows)};
    gl_echo_spec *echo = &spec->echoes[spec->n_echoes++];
    *echo = (gl_echo_spec){0};
    return gl_conf_read(node, &table, echo, err);
}

/* A list that is given replaces the one that the direction inherited. */
static int read_list(gl_air_scenario *q, gl_direction_spec *spec, const config_setting_t *list,
                     item_reader *read, size_t *count, size_t most, gl_error *err)
{
    if (!list)
        return 0;
    const int length = gl_conf_list_length(list, most, err);
    *count = 0;
    for (int i = 0; i < length; i++)
        if (read(q, spec, config_setting_get_elem(list, i), err) < 0)
            return -EINVAL;
    return GL_MIN(length, 0);
}

/* 3GPP TS 36.104, annex B.2. */
static const char *const path_names[] = {"epa", "eva", "etu", NULL};
static const struct {
    size_t n_echoes;
    double delay_ns[9], gain_db[9];
} named_paths[] = {
    {7, {0, 30, 70, 90, 110, 190, 410}, {0, -1, -2, -3, -8, -17.2, -20.8}},
    {9,
     {0, 30, 150, 310, 370, 710, 1090, 1730, 2510},
     {0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9}},
    {9, {0, 50, 120, 200, 230, 500, 1600, 2300, 5000}, {-1, -1, -1, 0, 0, 0, -3, -5, -7}},
};

static int read_named_path(gl_direction_spec *spec, const config_setting_t *group, gl_error *err)
{
    typedef struct {
        unsigned index;
    } choice;
    static const gl_setting row = {GL_ROW("path", CHOICE, choice, index), .names = path_names};
    const config_setting_t *node = config_setting_get_member(group, row.key);
    choice chosen;
    if (!node)
        return 0;
    if (config_setting_get_member(group, "echoes"))
        return gl_conf_refuse(node, err, "give path or echoes, not both");
    if (gl_conf_store(node, &row, &chosen, err) < 0)
        return -EINVAL;
    if (spec->doppler_hz == 0)
        return gl_conf_refuse(node, err,
                              "a 3GPP path fades: give doppler_hz, such as 5, 70 or 300");
    spec->n_echoes = named_paths[chosen.index].n_echoes;
    for (size_t i = 0; i < spec->n_echoes; i++)
        spec->echoes[i] = (gl_echo_spec){.delay_us = named_paths[chosen.index].delay_ns[i] / 1000,
                                         .gain_db = named_paths[chosen.index].gain_db[i]};
    return 0;
}

static int read_direction(gl_air_scenario *q, gl_direction_spec *spec,
                          const config_setting_t *group, const char *const *others, gl_error *err)
{
    const gl_conf_table table = {direction_rows, GL_COUNT(direction_rows), others, NULL};
    if (!group)
        return 0;
    if (config_setting_get_member(group, "interferers"))
        spec->n_neighbours = 0;
    if (gl_conf_read(group, &table, spec, err) < 0 || read_named_path(spec, group, err) < 0 ||
        read_list(q, spec, config_setting_get_member(group, "echoes"), read_echo, &spec->n_echoes,
                  GL_MAX_ECHOES, err) < 0 ||
        read_list(q, spec, config_setting_get_member(group, "outages"), gl_air_read_outage,
                  &spec->n_outages, GL_MAX_OUTAGES, err) < 0 ||
        read_list(q, spec, config_setting_get_member(group, "interferers"), gl_air_read_interferer,
                  &spec->n_interferers, GL_MAX_INTERFERERS, err) < 0)
        return -EINVAL;
    if (spec->n_echoes && spec->random_echoes.count)
        return gl_conf_refuse(group, err, "give echoes or random_echoes, not both");
    return 0;
}

static int read_air(gl_air_scenario *q, const config_setting_t *air, gl_error *err)
{
    static const char *const of_air[] = {"b_to_a", "a_to_b",  "oscillators_ppm", "path",
                                         "echoes", "outages", "interferers",     NULL};
    static const char *const of_direction[] = {"path", "echoes", "outages", "interferers", NULL};
    if (read_direction(q, &q->towards[GL_END_A], air, of_air, err) < 0)
        return -EINVAL;
    q->towards[GL_END_B] = q->towards[GL_END_A];
    for (gl_end end = GL_END_A; end <= GL_END_B; end++) {
        const config_setting_t *own = config_setting_get_member(air, of_air[end]);
        if (read_direction(q, &q->towards[end], own, of_direction, err) < 0)
            return -EINVAL;
    }
    const config_setting_t *ppm = config_setting_get_member(air, ppm_row.key);
    return ppm ? gl_conf_store(ppm, &ppm_row, q, err) : 0;
}

gl_air_scenario *gl_air_scenario_read(const config_setting_t *air, gl_error *err)
{
    gl_air_scenario *q = GL_NEW(gl_air_scenario, 1);
    if (!q)
        return gl_no_memory(err, "a scenario");
    for (gl_end end = GL_END_A; end <= GL_END_B; end++) {
        gl_direction_spec *spec = &q->towards[end];
        q->ppm[end] = NAN;
        spec->signal_bandwidth = 0.78;
        spec->phase_noise_bandwidth_hz = 10e3;
        spec->dc_db = spec->image_rejection_db = NAN;
        spec->isolation_db = spec->antenna_correlation = NAN;
        spec->random_echoes.delay_us = 1;
        spec->random_echoes.decay_db = 10;
    }
    gl_air_scenario_set_snr(q, CLEAN_SNR_DB);
    if (air && read_air(q, air, err) < 0) {
        gl_air_scenario_destroy(q);
        return NULL;
    }
    return q;
}

void gl_air_scenario_destroy(gl_air_scenario *q)
{
    for (size_t i = 0; q && i < q->n_recordings; i++)
        gl_free(q->recordings[i]);
    gl_free(q);
}

void gl_air_scenario_set_snr(gl_air_scenario *q, double snr_db)
{
    for (gl_end end = GL_END_A; end <= GL_END_B; end++)
        q->towards[end].snr = (gl_snr_spec){.points = {{0, snr_db}}, .n_points = 1};
}

void gl_air_scenario_clear_interferers(gl_air_scenario *q)
{
    for (gl_end end = GL_END_A; end <= GL_END_B; end++)
        q->towards[end].n_interferers = q->towards[end].n_neighbours = 0;
    q->n_neighbours = 0;
}

size_t gl_air_scenario_neighbours(const gl_air_scenario *q, const gl_neighbour **list)
{
    *list = q->neighbours;
    return q->n_neighbours;
}

bool gl_air_scenario_is_dead(const gl_air_scenario *q, gl_end end, bool sending, size_t antenna,
                             double time_s)
{
    const gl_direction_spec *spec = &q->towards[sending ? gl_other_end(end) : end];
    const unsigned dead = sending ? spec->dead_antenna.sending : spec->dead_antenna.receiving;
    return dead == antenna + 1 && time_s >= spec->dead_antenna.from_s;
}

double gl_air_scenario_ppm(const gl_air_scenario *q, gl_end end, double otherwise)
{
    return isnan(q->ppm[end]) ? otherwise : q->ppm[end];
}
