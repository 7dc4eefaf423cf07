/* A radio's settings. Many drivers round, ignore or only log what they cannot do, so each is held
 * to the driver's range first and read back afterwards. */
#include "hw/radio/device.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/maths.h"
#include "base/text.h"

#define RATE_TOLERANCE 20e-6 /* it comes on top of the two oscillators' errors */
#define TUNING_TOLERANCE_HZ 2e3

/* A HackRF's stages. Its overall setGain turns the amplifier on early and can overrun the VGA. */
enum { AMPLIFIER_DB = 14, LNA_MAX_DB = 40, LNA_STEP_DB = 8, VGA_MAX_DB = 62, TX_VGA_MAX_DB = 47 };

static const char *const prefixes[2] = {[GL_TX] = "tx", [GL_RX] = "rx"};

static bool is_known(gl_range range)
{
    return range.max > range.min;
}

/* The span of a list that SoapySDR returned, which is freed. */
static gl_range take_span(SoapySDRRange *ranges, size_t n_ranges)
{
    gl_range span = {0};
    for (size_t i = 0; ranges && i < n_ranges; i++) {
        span.min = i == 0 ? ranges[i].minimum : fmin(span.min, ranges[i].minimum);
        span.max = fmax(span.max, ranges[i].maximum);
    }
    SoapySDR_free(ranges);
    return span;
}

void gl_radio_probe_ranges(gl_radio *q, gl_direction direction)
{
    size_t n = 0;
    SoapySDRRange *ranges = SoapySDRDevice_getFrequencyRange(q->device, direction, q->channel, &n);
    q->info.frequency_hz[direction] = take_span(ranges, n);
    const SoapySDRRange gain = SoapySDRDevice_getGainRange(q->device, direction, q->channel);
    if (SoapySDRDevice_lastStatus() == 0)
        q->info.gain_db[direction] = (gl_range){gain.minimum, gain.maximum};
}

static double frequency_of(const gl_radio_config *config, gl_direction direction)
{
    return direction == GL_TX ? config->tx_frequency_hz : config->rx_frequency_hz;
}

static double gain_of(const gl_radio_config *config, gl_direction direction)
{
    return direction == GL_TX ? config->tx_gain_db : config->rx_gain_db;
}

static int check_range(double value, gl_range range, gl_direction direction, const char *key,
                       gl_error *err)
{
    if (!is_known(range) || (value >= range.min && value <= range.max))
        return 0;
    return gl_fail(err, -EINVAL, "radio.%s_%s: %.11g is outside this radio's range, %.11g to %.11g",
                   prefixes[direction], key, value, range.min, range.max);
}

static int check_channels(const gl_radio_info *info, const gl_radio_config *config,
                          gl_direction direction, gl_error *err)
{
    const gl_channel_list *list = direction == GL_TX ? &config->tx_channels : &config->rx_channels;
    const gl_direction named = config->is_tx_device ? GL_TX : direction;
    gl_range span = {INFINITY, 0};
    for (unsigned i = 0; i < list->count; i++) {
        if (check_range(list->hz[i], info->frequency_hz[direction], named, "channels_hz", err))
            return -EINVAL;
        span = (gl_range){fmin(span.min, list->hz[i]), fmax(span.max, list->hz[i])};
    }
    if (!info->traits) /* it is not open */
        return 0;
    const double reach_hz = info->traits->calibrated_hz;
    if (reach_hz == 0 || span.max - span.min <= reach_hz)
        return 0;
    return gl_fail(err, -EINVAL,
                   "radio.%s_channels_hz: they span %.9g MHz, and a %s must be reopened and "
                   "calibrated to move more than %g; list nearer ones",
                   prefixes[named], (span.max - span.min) / 1e6, info->traits->name,
                   reach_hz / 1e6);
}

static gl_direction first_direction(const gl_radio_config *config)
{
    return config->transmit ? GL_TX : GL_RX;
}

static int check_chains(const gl_radio_info *info, const gl_radio_config *config,
                        gl_direction direction, gl_error *err)
{
    const gl_radio_traits *traits = info->traits;
    const unsigned chains = direction == GL_TX ? config->tx_chains : config->rx_chains;
    if (chains < 2 || !traits)
        return 0;
    if (chains > info->n_channels[direction])
        return gl_fail(
            err, -EINVAL, "radio.%s_chains: this radio (%s) has only one %s channel%s; set it to 1",
            prefixes[direction], info->capabilities.hardware, gl_direction_names[direction],
            config->channel > 0 ? " from radio.channel up" : "");
    if (direction == GL_TX && traits->miscounts_pairs)
        return gl_fail(err, -EINVAL,
                       "radio.tx_chains: a %s's library miscounts time when it sends on two "
                       "channels; set it to 1 (radio.rx_chains may be 2)",
                       traits->name);
    if (traits->most_pair_rate_hz > 0 && config->sample_rate_hz > traits->most_pair_rate_hz)
        return gl_fail(
            err, -EINVAL,
            "radio.%ssample_rate_hz: with radio.%s_chains = 2, a %s reaches %.9g at most",
            gl_device_prefix(config), prefixes[direction], traits->name, traits->most_pair_rate_hz);
    return 0;
}

int gl_radio_check(const gl_radio_info *info, const gl_radio_config *config, gl_error *err)
{
    if (config->transmit && !info->has_transmitter)
        return gl_fail(err, -EINVAL, "radio.transmit: the radio cannot send on channel %u",
                       config->channel);
    if (config->transmit && info->remote && info->traits->switched)
        return gl_fail(err, -EINVAL,
                       "radio.transmit: a %s cannot send through SoapyRemote, whose server keeps "
                       "turning it back to receive; run gaplinkd on the radio's own host",
                       info->traits->name);
    if (fabs(config->shift_hz) >= config->sample_rate_hz / 2)
        return gl_fail(err, -EINVAL, "radio.shift_hz: %.11g must be within half the sample rate",
                       config->shift_hz);
    for (gl_direction d = first_direction(config); d <= GL_RX; d++)
        if (check_range(frequency_of(config, d), info->frequency_hz[d],
                        config->is_tx_device ? GL_TX : d, "frequency_hz", err) ||
            check_channels(info, config, d, err) || check_chains(info, config, d, err) ||
            check_range(gain_of(config, d), info->gain_db[d], d, "gain_db", err))
            return -EINVAL;
    return 0;
}

/* The channel after the last of a stream. */
static size_t end_of_stream(const gl_radio *q, gl_direction direction)
{
    return q->channel + q->side[direction].n_channels;
}

static int set_rate(gl_radio *q, gl_direction direction, const gl_radio_config *config,
                    gl_error *err)
{
    const double rate_hz = config->sample_rate_hz;
    size_t n = 0;
    SoapySDRRange *ranges = SoapySDRDevice_getSampleRateRange(q->device, direction, q->channel, &n);
    gl_range span = take_span(ranges, n);
    span.max = fmax(span.max, q->info.traits->most_rate_hz);
    if (is_known(span) && (rate_hz < span.min || rate_hz > span.max * (1 + RATE_TOLERANCE)))
        return gl_fail(err, -EINVAL,
                       "radio.%ssample_rate_hz: %.9g is outside this radio's range, %.9g to %.9g",
                       gl_device_prefix(config), rate_hz, span.min, span.max);
    for (size_t channel = q->channel; channel < end_of_stream(q, direction); channel++)
        if (SoapySDRDevice_setSampleRate(q->device, direction, channel, rate_hz) != 0)
            return gl_radio_fail(err, -EIO, "set the sample rate", direction);
    return 0;
}

static int read_rate_back(gl_radio *q, gl_direction direction, const gl_radio_config *config,
                          gl_error *err)
{
    const double rate_hz = config->sample_rate_hz;
    const double got_hz = SoapySDRDevice_getSampleRate(q->device, direction, q->channel);
    if (SoapySDRDevice_lastStatus() != 0)
        return gl_radio_fail(err, -EIO, "read the sample rate", direction);
    if (!(fabs(got_hz / rate_hz - 1) <= RATE_TOLERANCE))
        return gl_fail(
            err, -EINVAL,
            "radio.%ssample_rate_hz: asked for %.9g, the radio gives %.9g; choose a rate "
            "that it gives exactly; if the peer's has no such rate, set phy.sample_rate_hz at both "
            "ends",
            gl_device_prefix(config), rate_hz, got_hz);
    /* Not got_hz: the two ends must agree, and a LimeSDR's stamps count at the rate asked for. */
    q->info.capabilities.sample_rate_hz = rate_hz;
    return 0;
}

int gl_radio_read_rates_back(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    int result = 0;
    for (gl_direction d = first_direction(config); d <= GL_RX && result == 0; d++)
        result = read_rate_back(q, d, config, err);
    return result;
}

static double speed_of(const gl_radio_config *config)
{
    return 1 + 1e-6 * config->correction_ppm;
}

static double frequency_to_ask(const gl_radio_config *config, gl_direction direction)
{
    return (frequency_of(config, direction) - config->shift_hz) / speed_of(config);
}

bool gl_radio_can_retune(const gl_radio *q, const gl_radio_config *config)
{
    const gl_radio_traits *traits = q->info.traits;
    for (gl_direction d = first_direction(config); d <= GL_RX && traits->calibrated_hz > 0; d++)
        if (fabs(frequency_to_ask(config, d) - q->side[d].opened_hz) > traits->calibrated_hz)
            return false;
    return !traits->switched;
}

static int tune_one(gl_radio *q, gl_direction direction, const gl_radio_config *config,
                    gl_error *err)
{
    const double ask_hz = frequency_to_ask(config, direction);
    const double key_hz =
        q->caching ? gl_radio_tuning_key(q->info.traits, direction == GL_TX, ask_hz) : ask_hz;
    const size_t end = q->info.traits->one_tuner ? q->channel + 1 : end_of_stream(q, direction);
    for (size_t channel = q->channel; channel < end; channel++)
        if (SoapySDRDevice_setFrequency(q->device, direction, channel, key_hz, NULL) != 0)
            return gl_radio_fail(err, -EIO, "tune", direction);
    const double got_hz = SoapySDRDevice_getFrequency(q->device, direction, q->channel);
    if (SoapySDRDevice_lastStatus() != 0)
        return gl_radio_fail(err, -EIO, "read the frequency", direction);
    gl_radio_side *side = &q->side[direction];
    side->opened_hz = side->stream ? side->opened_hz : ask_hz;
    side->tuned_hz = ask_hz;
    q->state.frequency_hz[direction] = got_hz * speed_of(config) + config->shift_hz;
    if (!(fabs(got_hz - ask_hz) <= TUNING_TOLERANCE_HZ))
        return gl_fail(err, -EINVAL,
                       "radio.%s_frequency_hz: asked for %.0f, the radio tuned to %.0f",
                       prefixes[direction], ask_hz, got_hz);
    return 0;
}

/* Each listed frequency is visited once before the streams start, so that the driver need not sweep
 * when the link moves. The receiver goes first: where the transmitter is, it would not be tuned. */
static int fill_cache(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    gl_radio_config visit = *config;
    if (config->transmit && gl_radio_set_gain(q, GL_TX, q->info.gain_db[GL_TX].min, err) < 0)
        return -EIO;
    int result = 0;
    for (unsigned i = 0; i < config->rx_channels.count && result == 0; i++) {
        visit.rx_frequency_hz = config->rx_channels.hz[i];
        result = tune_one(q, GL_RX, &visit, err);
    }
    for (unsigned i = 0; config->transmit && i < config->tx_channels.count && result == 0; i++) {
        visit.tx_frequency_hz = config->tx_channels.hz[i];
        result = tune_one(q, GL_TX, &visit, err);
    }
    return result;
}

/* The digital mixer reaches half the converter's rate each way. */
static double read_converter_hz(const gl_radio *q)
{
    size_t n = 0;
    SoapySDRRange *ranges =
        SoapySDRDevice_getFrequencyRangeComponent(q->device, GL_RX, q->channel, "BB", &n);
    return 2 * take_span(ranges, n).max;
}

static void check_folding(double converter_hz, const gl_radio_config *config)
{
    const double spacing_hz = fabs(config->tx_frequency_hz - config->rx_frequency_hz);
    if (!(converter_hz > 0) || config->tx_frequency_hz == 0 || spacing_hz < converter_hz / 2 ||
        fabs(remainder(spacing_hz, converter_hz)) >=
            GL_MIN(config->sample_rate_hz, converter_hz / 4))
        return;
    char text[GL_DRIVER_MESSAGE_BYTES];
    snprintf(text, sizeof text,
             "the frequencies are %.4g MHz apart and its converter runs at %.4g MHz, so its own "
             "transmitter folds onto what it receives; put them %.4g MHz apart",
             spacing_hz / 1e6, converter_hz / 1e6, 1.5 * converter_hz / 1e6);
    gl_driver_fault_add(text);
}

int gl_radio_tune(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    const gl_radio_traits *traits = q->info.traits;
    for (gl_direction d = first_direction(config); d <= GL_RX; d++) {
        gl_radio_side *side = &q->side[d];
        if (side->stream && side->tuned_hz == frequency_to_ask(config, d))
            continue;
        /* Even with no samples, the carrier that leaks would be swept across the band. */
        const bool mutes = d == GL_TX && traits->sweeps && side->stream;
        const double gain_db = side->gain_db;
        if (mutes && gl_radio_set_gain(q, d, q->info.gain_db[d].min, err) < 0)
            return -EIO;
        gl_radio_begin_setting(q, d);
        const int result = tune_one(q, d, config, err);
        gl_radio_end_setting(q, d);
        if (result < 0)
            return result;
        if (mutes && gl_radio_set_gain(q, d, gain_db, err) < 0)
            return -EIO;
    }
    if (traits->folds)
        check_folding(q->converter_hz, config);
    return 0;
}

/* Looks for `name` in a list that SoapySDR returned, which is freed, and corrects its letter case.
 */
static int choose(char name[GL_RADIO_NAME_BYTES], char **names, size_t n_names, gl_error *err)
{
    char choices[256] = "";
    bool found = false;
    for (size_t i = 0; i < n_names; i++) {
        gl_text_append(choices, sizeof choices, "%s%s", i ? ", " : "", names[i]);
        if (strcasecmp(names[i], name) == 0) {
            memcpy(name, names[i], strlen(name));
            found = true;
        }
    }
    SoapySDRStrings_clear(&names, n_names);
    return found ? 0
                 : gl_fail(err, -EINVAL, "this radio has no \"%s\"; it has %s", name,
                           n_names ? choices : "none to choose from");
}

static int set_clock_source(gl_radio *q, gl_radio_config *config, gl_error *err)
{
    if (!*config->clock_source)
        return 0;
    size_t n = 0;
    char **names = SoapySDRDevice_listClockSources(q->device, &n);
    if (choose(config->clock_source, names, n, err) < 0)
        return gl_error_wrap(err, "radio.clock_source");
    if (SoapySDRDevice_setClockSource(q->device, config->clock_source) != 0)
        return gl_radio_fail(err, -EIO, "choose the clock", GL_RX);
    return 0;
}

static int set_antenna(gl_radio *q, gl_direction direction, char *name, gl_error *err)
{
    if (*name) {
        size_t n = 0;
        char **names = SoapySDRDevice_listAntennas(q->device, direction, q->channel, &n);
        if (choose(name, names, n, err) < 0)
            return gl_error_wrap(err, "radio.%s_antenna", prefixes[direction]);
        for (size_t channel = q->channel; channel < end_of_stream(q, direction); channel++)
            if (SoapySDRDevice_setAntenna(q->device, direction, channel, name) != 0)
                return gl_radio_fail(err, -EIO, "choose the antenna", direction);
    }
    gl_radio_take_name(q->state.antenna[direction],
                       SoapySDRDevice_getAntenna(q->device, direction, q->channel));
    return 0;
}

static int set_bandwidth(gl_radio *q, gl_direction direction, const gl_radio_config *config,
                         gl_error *err)
{
    size_t n = 0;
    SoapySDRRange *ranges = SoapySDRDevice_getBandwidthRange(q->device, direction, q->channel, &n);
    const gl_range span = take_span(ranges, n);
    double width_hz = config->bandwidth_hz > 0 ? config->bandwidth_hz : config->sample_rate_hz;
    if (direction == GL_TX)
        width_hz = fmax(width_hz, q->info.traits->least_tx_bandwidth_hz);
    if (is_known(span))
        width_hz = GL_CLAMP(width_hz, span.min, span.max);
    for (size_t channel = q->channel; channel < end_of_stream(q, direction); channel++)
        if (SoapySDRDevice_setBandwidth(q->device, direction, channel, width_hz) != 0)
            return gl_radio_fail(err, -EIO, "set the bandwidth", direction);
    const double got_hz = SoapySDRDevice_getBandwidth(q->device, direction, q->channel);
    q->state.bandwidth_hz[direction] = SoapySDRDevice_lastStatus() == 0 ? got_hz : 0;
    return 0;
}

static int set_stage(gl_radio *q, gl_direction direction, const char *stage, double gain_db)
{
    return SoapySDRDevice_setGainElement(q->device, direction, q->channel, stage, gain_db);
}

/* The amplifier, which is easily damaged, comes on only when the other stages are at their limit.
 */
static int set_gain_by_stages(gl_radio *q, gl_direction direction, double gain_db)
{
    const double most_db = direction == GL_TX ? TX_VGA_MAX_DB : LNA_MAX_DB + VGA_MAX_DB;
    const double amplifier_db = gain_db > most_db ? AMPLIFIER_DB : 0;
    const double rest_db = floor(gain_db - amplifier_db);
    double lna_db = 0, vga_db = rest_db;
    if (direction == GL_RX) {
        lna_db = fmin(LNA_STEP_DB * floor((rest_db + LNA_STEP_DB) / (2 * LNA_STEP_DB)), LNA_MAX_DB);
        vga_db = 2 * floor((rest_db - lna_db) / 2);
        if (set_stage(q, direction, "LNA", lna_db) != 0)
            return -1;
    }
    q->side[direction].amplifier_db = amplifier_db;
    if (set_stage(q, direction, "VGA", vga_db) != 0 ||
        set_stage(q, direction, "AMP", amplifier_db) != 0)
        return -1;
    q->state.gain_db[direction] = amplifier_db + lna_db + vga_db;
    return 0;
}

static int set_overall_gain(gl_radio *q, gl_direction direction, double gain_db)
{
    for (size_t i = 0; i < gl_radio_chains(q, direction); i++)
        if (SoapySDRDevice_setGain(q->device, direction, q->channel + i, gain_db) != 0)
            return -1;
    const double got_db = SoapySDRDevice_getGain(q->device, direction, q->channel);
    if (SoapySDRDevice_lastStatus() != 0)
        return -1;
    q->state.gain_db[direction] = got_db;
    return 0;
}

int gl_radio_set_gain(gl_radio *q, gl_direction direction, double gain_db, gl_error *err)
{
    if (direction == GL_TX && !q->info.capabilities.transmits)
        return 0;
    q->side[direction].gain_db = gain_db;
    gl_radio_begin_setting(q, direction);
    const int result = q->info.traits->switched ? set_gain_by_stages(q, direction, gain_db)
                                                : set_overall_gain(q, direction, gain_db);
    gl_radio_end_setting(q, direction);
    return result < 0 ? gl_radio_fail(err, -EIO, "set the gain", direction) : 0;
}

/* A transmitter that is open only because the driver insists still leaks its carrier. */
static int mute_spare_transmitter(gl_radio *q, gl_error *err)
{
    if (q->side[GL_TX].spare &&
        SoapySDRDevice_setGain(q->device, GL_TX, q->channel + 1, q->info.gain_db[GL_TX].min) != 0)
        return gl_radio_fail(err, -EIO, "set the gain", GL_TX);
    return 0;
}

/* A radio's own gain control would change the gain in mid-frame. Both are best efforts. */
static void set_automatics(gl_radio *q)
{
    for (size_t channel = q->channel; channel < end_of_stream(q, GL_RX); channel++) {
        if (SoapySDRDevice_hasGainMode(q->device, GL_RX, channel))
            SoapySDRDevice_setGainMode(q->device, GL_RX, channel, false);
        if (SoapySDRDevice_hasDCOffsetMode(q->device, GL_RX, channel))
            SoapySDRDevice_setDCOffsetMode(q->device, GL_RX, channel, true);
    }
}

/* Receiving comes last in each step: a switched radio is left as it was last set. */
int gl_radio_configure(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    gl_radio_config named = *config;
    const gl_direction first = first_direction(config);
    int result = mute_spare_transmitter(q, err);
    if (result == 0)
        result = set_clock_source(q, &named, err);
    for (gl_direction d = first; d <= GL_RX && result == 0; d++)
        result = set_rate(q, d, config, err);
    if (result == 0)
        result = gl_radio_read_rates_back(q, config, err);
    if (result == 0 && q->info.traits->folds)
        q->converter_hz = read_converter_hz(q);
    if (result == 0 && q->caching && q->info.traits->cached_rx_s > 0)
        result = fill_cache(q, config, err);
    if (result == 0)
        result = gl_radio_tune(q, config, err);
    for (gl_direction d = first; d <= GL_RX && result == 0; d++)
        result = set_antenna(q, d, d == GL_TX ? named.tx_antenna : named.rx_antenna, err);
    for (gl_direction d = first; d <= GL_RX && result == 0; d++)
        result = set_bandwidth(q, d, config, err);
    if (result == 0)
        set_automatics(q);
    for (gl_direction d = first; d <= GL_RX && result == 0; d++)
        result = gl_radio_set_gain(q, d, gain_of(config, d), err);
    return result;
}
