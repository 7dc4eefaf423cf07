#include "sim/soapy/options.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Types.h>
#include <errno.h>
#include <string.h>

#include "base/conf/conf.h"
#include "base/maths.h"
#include "base/names.h"
#include "base/text.h"

static const gl_setting rows[] = {
    {GL_ROW("air", TEXT, gl_sim_options, air)},
    {GL_ROW("end", CHOICE, gl_sim_options, end), .names = gl_end_names},
    {GL_ROW("profile", CHOICE, gl_sim_options, profile), .names = gl_profile_names},
    {GL_ROW("scenario", TEXT, gl_sim_options, scenario)},
    {GL_ROW("faults", TEXT, gl_sim_options, faults)},
    {GL_ROW("record", TEXT, gl_sim_options, record)},
    {GL_ROW("snr_db", NUMBER, gl_sim_options, snr_db), .min = -100, .max = 100},
    {GL_ROW("ppm", NUMBER, gl_sim_options, ppm), .min = -GL_MAX_OSCILLATOR_PPM,
     .max = GL_MAX_OSCILLATOR_PPM},
    {GL_ROW("seed", NUMBER, gl_sim_options, seed), .max = 0x1p53},
    {GL_ROW("hidden_latency_ms", NUMBER, gl_sim_options, hidden_latency_ms), .max = 100},
    {GL_ROW("channels", INTEGER, gl_sim_options, channels), .min = 1, .max = GL_MAX_ANTENNAS},
    {GL_ROW("enableCache", INTEGER, gl_sim_options, caching), .max = 1},
    {GL_ROW("num_send_frames", INTEGER, gl_sim_options, frames[SOAPY_SDR_TX]), .min = 2,
     .max = 512},
    {GL_ROW("num_recv_frames", INTEGER, gl_sim_options, frames[SOAPY_SDR_RX]), .min = 2,
     .max = 512},
};

/* SoapySDR and SoapyRemote pass their own arguments on. */
static bool is_for_others(const char *key)
{
    static const char *const keys[] = {"driver", "label", "type", NULL};
    return gl_name_find(keys, key) >= 0 || strstr(key, "remote");
}

static int store(gl_sim_options *options, const char *key, const char *text, gl_error *err)
{
    gl_suggestion suggestion = {.word = key};
    for (size_t i = 0; i < GL_COUNT(rows); i++) {
        if (strcmp(rows[i].key, key) == 0) {
            json_t *value = json_string_nocheck(text);
            const int status = value ? gl_setting_store(&rows[i], options, value, err)
                                     : gl_fail(err, -ENOMEM, "no memory for an argument");
            json_decref(value);
            return status;
        }
        gl_suggestion_offer(&suggestion, rows[i].key);
    }
    return is_for_others(key) ? 0 : gl_suggestion_fail(&suggestion, "argument", err);
}

int gl_sim_options_parse(const char *arguments, gl_sim_options *options, gl_error *err)
{
    *options = (gl_sim_options){.air = "default", .snr_db = NAN, .ppm = NAN, .seed = NAN};
    SoapySDRKwargs pairs = SoapySDRKwargs_fromString(arguments);
    int status = 0;
    for (size_t i = 0; i < pairs.size && status == 0; i++)
        status = store(options, pairs.keys[i], pairs.vals[i], err);
    SoapySDRKwargs_clear(&pairs);
    return status;
}
