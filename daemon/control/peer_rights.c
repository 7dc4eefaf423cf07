#include "daemon/control/peer_rights.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"

typedef bool rule(const gl_setting *row, const gl_config *filed, const gl_config *next);

static double number_of(const gl_setting *row, const gl_config *config)
{
    json_t *value = gl_setting_show(row, config);
    const double number = json_is_true(value) ? 1 : json_number_value(value);
    json_decref(value);
    return number;
}

static bool no_higher(const gl_setting *row, const gl_config *filed, const gl_config *next)
{
    return number_of(row, next) <= number_of(row, filed);
}

static bool no_lower(const gl_setting *row, const gl_config *filed, const gl_config *next)
{
    return number_of(row, next) >= number_of(row, filed);
}

static bool as_filed(const gl_setting *row, const gl_config *filed, const gl_config *next)
{
    return !gl_setting_differs(row, filed, next);
}

static bool off_or_as_filed(const gl_setting *row, const gl_config *filed, const gl_config *next)
{
    return as_filed(row, filed, next) || (!next->link.standing && !next->link.auto_standing);
}

static bool forces_no_barred_underlay(const gl_setting *row, const gl_config *filed,
                                      const gl_config *next)
{
    return as_filed(row, filed, next) || filed->link.underlay || !gl_only_underlay(&next->link);
}

static bool keeps_mask(const gl_setting *row, const gl_config *filed, const gl_config *next)
{
    return !filed->spectrum.mask.n_points || as_filed(row, filed, next);
}

static bool keeps_avoided(const gl_setting *row, const gl_config *filed, const gl_config *next)
{
    (void)row;
    for (size_t i = 0; i < filed->spectrum.n_avoid; i++) {
        const gl_band band = filed->spectrum.avoid[i];
        bool covered = false;
        for (size_t j = 0; j < next->spectrum.n_avoid; j++)
            covered |= next->spectrum.avoid[j].low_hz <= band.low_hz &&
                       next->spectrum.avoid[j].high_hz >= band.high_hz;
        if (!covered)
            return false;
    }
    return true;
}

/* Avoided bands are offsets, so a retune would uncover them. A list is checked with the settings.
 */
static bool may_retune(const gl_setting *row, const gl_config *filed, const gl_config *next)
{
    return filed->radio.tx_channels.count || !filed->spectrum.n_avoid || as_filed(row, filed, next);
}

/* Every live setting that bears on how strongly the transmitter sends, or where. */
static const struct {
    const char *key;
    rule *allows; /* NULL: it may not even be named */
    const char *refusal;
} limits[] = {
    {"link.peer_control", NULL, NULL},
    {"radio.transmit", NULL, NULL},
    {"radio.tx_gain_db", no_higher, "go above"},
    {"radio.backoff_db", no_lower, "go below"},
    {"radio.power_control", no_lower, "be turned off against"},
    {"radio.correction_ppm", as_filed, "differ from"},
    {"radio.tx_frequency_hz", may_retune, "move the bands of spectrum.avoid_hz away from"},
    {"phy.waveform", forces_no_barred_underlay, "force the underlay against"},
    {"spectrum.underlay", no_higher, "be turned on against"},
    {"spectrum.underlay_max_db", no_higher, "go above"},
    {"spectrum.underlay_standing", off_or_as_filed, "be turned on against"},
    {"spectrum.duty_cycle", no_higher, "go above"},
    {"spectrum.mask", keeps_mask, "differ from"},
    {"spectrum.avoid_hz", keeps_avoided, "cover less than"},
    {"spectrum.taper_samples", no_lower, "go below"},
    {"spectrum.filter_taps", as_filed, "differ from"},
    {"spectrum.guard_bins", as_filed, "differ from"},
};

int gl_peer_may_name(const gl_config *config, const json_t *settings, gl_error *err)
{
    if (!config->daemon.peer_control)
        return gl_fail(err, -EPERM, "its link.peer_control is false");
    if (config->link.security == GL_OPEN)
        return gl_fail(err, -EPERM, "security.mode is open, so anybody could be asking");
    json_t *object = (json_t *)settings;
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const gl_setting *row = gl_config_find(json_object_iter_key(at), err);
        if (!row)
            return -EINVAL;
        bool allowed = row->live;
        for (size_t i = 0; i < GL_COUNT(limits); i++)
            allowed &= limits[i].allows || strcmp(limits[i].key, row->key) != 0;
        if (!allowed)
            return gl_fail(err, -EPERM, "%s cannot be changed over the link", row->key);
    }
    return 0;
}

int gl_peer_may_change(const gl_config *filed, const gl_config *config, const gl_config *next,
                       gl_error *err)
{
    for (size_t i = 0; i < GL_COUNT(limits); i++) {
        const gl_setting *row = gl_config_find(limits[i].key, err);
        if (!row)
            return -EINVAL;
        if (limits[i].allows && gl_setting_differs(row, config, next) &&
            !limits[i].allows(row, filed, next))
            return gl_fail(err, -EPERM, "%s may not %s what its settings file says", row->key,
                           limits[i].refusal);
    }
    return 0;
}
