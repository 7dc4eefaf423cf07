/* The settings of the radio. Its own ranges are checked when it is opened. */
#include <errno.h>

#include "base/maths.h"
#include "daemon/radio/devices.h"
#include "daemon/settings/config.h"

static const double LEAST_HZ = 1e5, MOST_HZ = 1e11;

static int store_channels(const gl_setting *row, void *member, const json_t *value, gl_error *err)
{
    gl_channel_list list = {0};
    if (!json_is_array(value))
        return gl_fail(err, -EINVAL, "must be a list, as in %s", row->codec->form);
    if (json_array_size(value) > GL_MAX_CHANNELS)
        return gl_fail(err, -EINVAL, "has %zu entries, and %d is the most", json_array_size(value),
                       GL_MAX_CHANNELS);
    while (list.count < json_array_size(value)) {
        const unsigned entry = list.count + 1;
        double hz;
        if (gl_value_number(json_array_get(value, list.count), row->key, &hz, err) < 0)
            return gl_error_wrap(err, "entry %u", entry);
        if (!(hz >= LEAST_HZ && hz <= MOST_HZ))
            return gl_fail(err, -EINVAL, "entry %u: %.11g is outside %g to %g", entry, hz, LEAST_HZ,
                           MOST_HZ);
        if (gl_channel_index(&list, hz) >= 0)
            return gl_fail(err, -EINVAL, "entry %u: %.11g is listed twice", entry, hz);
        list.hz[list.count++] = hz;
    }
    *(gl_channel_list *)member = list;
    return 0;
}

static json_t *show_channels(const gl_setting *row, const void *member)
{
    (void)row;
    const gl_channel_list *list = member;
    json_t *shown = json_array();
    for (unsigned i = 0; i < list->count; i++)
        json_array_append_new(shown, gl_value_of_number(list->hz[i]));
    return shown;
}

static const gl_setting_codec channels_codec = {"(frequency, ...)", store_channels, show_channels};

static const gl_setting rows[] = {
    {GL_CONFIG_ROW("radio.device", TEXT, radio.device),
     .help = "SoapySDR's arguments for the radio, such as \"driver=uhd,serial=31AB2C4\". They must "
             "name a driver."},
    {GL_CONFIG_ROW("radio.sample_rate_hz", NUMBER, radio.sample_rate_hz), .min = 1e6,
     .max = 61.44e6, .initial = "10e6",
     .help = "The radio's complex sample rate. Unless phy.sample_rate_hz is set it is also the "
             "air's, and so the same at both ends."},
    {GL_CONFIG_ROW("radio.tx_device", TEXT, radio.tx_device),
     .help = "A second radio that does all the sending, so that radio.device only receives. It is "
             "opened only if radio.transmit is set. radio.channel, bandwidth_hz, clock_source, "
             "correction_ppm and stream_args do not apply to it."},
    {GL_CONFIG_ROW("radio.tx_sample_rate_hz", NUMBER, radio.tx_sample_rate_hz),
     GL_OR_AUTO(gl_config, radio.auto_tx_sample_rate, 0), .min = 1e6, .max = 61.44e6,
     .initial = "auto",
     .help = "The sample rate of radio.tx_device. With auto, radio.sample_rate_hz."},
    {GL_CONFIG_ROW("radio.rx_frequency_hz", NUMBER, radio.rx_frequency_hz), .min = 1e5, .max = 1e11,
     .initial = "2.45e9", .live = true,
     .help = "The centre of the band that this end listens to: the peer's radio.tx_frequency_hz."},
    {GL_CONFIG_ROW("radio.tx_frequency_hz", NUMBER, radio.tx_frequency_hz), .min = 1e5, .max = 1e11,
     .initial = "2.45e9", .live = true,
     .help = "The centre of the band that this end sends in. If it equals radio.rx_frequency_hz, "
             "the two ends take turns."},
    {GL_CONFIG_ROW("radio.rx_channels_hz", CUSTOM, radio.rx_channels), .codec = &channels_codec,
     .initial = "()",
     .help = "Up to 32 frequencies that this end may move its receiver to. It starts on "
             "radio.rx_frequency_hz, which must be listed."},
    {GL_CONFIG_ROW("radio.tx_channels_hz", CUSTOM, radio.tx_channels), .codec = &channels_codec,
     .initial = "()",
     .help = "The same for its transmitter. On one frequency, give both lists the same entries."},
    {GL_CONFIG_ROW("radio.transmit", BOOL, radio.transmit), .initial = "false", .live = true,
     .help = "Lets the radio send. Without it the transmitter is never set up, and the daemon only "
             "listens. You need the right to use the frequency. It can be turned off at any time, "
             "but on only by the file."},
    {GL_CONFIG_ROW("radio.rx_gain_db", NUMBER, radio.rx_gain_db), .min = -30, .max = 130,
     .initial = "30", .live = true,
     .help =
         "The receive gain, on the driver's scale. With radio.agc it is where the gain starts."},
    {GL_CONFIG_ROW("radio.agc", BOOL, radio.agc), .initial = "true", .live = true,
     .help =
         "Lowers the receive gain when the converter clips, and raises it while the converter's "
         "own noise matters."},
    {GL_CONFIG_ROW("radio.tx_gain_db", NUMBER, radio.tx_gain_db), .min = -30, .max = 130,
     .initial = "0", .live = true,
     .help = "The transmit gain, on the driver's scale. The last 10 dB or so distort the signal."},
    {GL_CONFIG_ROW("radio.backoff_db", NUMBER, radio.backoff_db), .min = 0, .max = 60,
     .initial = "12", .live = true,
     .help = "How far the mean power of the samples that are sent lies below full scale. Under "
             "about 10 dB, clipped peaks spill into the gaps of the spectrum. A link goes lower "
             "where spectrum.mask or spectrum.avoid_hz needs it."},
    {GL_CONFIG_ROW("radio.power_control", BOOL, link.power_control), .initial = "true",
     .live = true,
     .help = "Send up to 30 dB below the level that the settings give, where the best rate needs "
             "no more. Turn it off while the peer aims its antenna."},
    {GL_CONFIG_ROW("radio.rx_antenna", TEXT, radio.rx_antenna),
     .help =
         "The port to receive on, by the driver's name for it. Empty leaves the driver's choice."},
    {GL_CONFIG_ROW("radio.tx_antenna", TEXT, radio.tx_antenna),
     .help = "The port to send on, by the driver's name for it. Empty leaves the driver's choice."},
    {GL_CONFIG_ROW("radio.channel", INTEGER, radio.channel), .min = 0, .max = 15, .initial = "0",
     .help = "Which of the radio's channels to use."},
    {GL_CONFIG_ROW("radio.rx_chains", INTEGER, radio.rx_chains), .min = 1, .max = GL_MAX_ANTENNAS,
     .initial = "1", .help = "How many antennas receive, from radio.channel up."},
    {GL_CONFIG_ROW("radio.tx_chains", INTEGER, radio.tx_chains), .min = 1, .max = GL_MAX_ANTENNAS,
     .initial = "1", .help = "How many antennas send. They share the set power."},
    {GL_CONFIG_ROW("radio.bandwidth_hz", NUMBER, radio.bandwidth_hz), .min = 0, .max = 200e6,
     .initial = "0",
     .help = "The width of the radio's analogue filters. 0 asks for the sample rate."},
    {GL_CONFIG_ROW("radio.clock_source", TEXT, radio.clock_source),
     .help = "The reference clock, such as external or gpsdo. Empty leaves the driver's choice."},
    {GL_CONFIG_ROW("radio.correction_ppm", NUMBER, radio.correction_ppm), .min = -200, .max = 200,
     .initial = "0", .live = true,
     .help = "How fast the radio's oscillator is known to run. Tuning makes up for it."},
    {GL_CONFIG_ROW("radio.shift_hz", NUMBER, radio.shift_hz), .min = -30e6, .max = 30e6,
     .initial = "0",
     .help = "Tunes the radio this far below each frequency and shifts the samples to match, which "
             "moves the radio's carrier leak out of a narrow signal. The peer need not know. "
             "Unless it is given, even as 0, a radio at 2.5 times the air's rate or more is "
             "shifted by a fifth of its own rate."},
    {GL_CONFIG_ROW("radio.iq_correction", BOOL, radio.iq_correction), .initial = "true",
     .help = "Measures the receiver's imbalance of I and Q on whatever it hears, and cancels it."},
    {GL_CONFIG_ROW("radio.lead_ms", NUMBER, radio.lead_ms), .min = 0, .max = 200, .initial = "0",
     .help = "How long before its time on the air a burst is written; for a HackRF, how long it "
             "takes to turn round. More cures late bursts, and adds to the round trip. 0 takes a "
             "value that suits the driver."},
    {GL_CONFIG_ROW("radio.stream_args", TEXT, radio.stream_args),
     .help = "SoapySDR's arguments for both streams, such as \"remote:prot=tcp\"."},
};

static int check_listed(const gl_channel_list *list, double hz, const char *way, gl_error *err)
{
    const int index = gl_channel_index(list, hz);
    if (!list->count || (index >= 0 && list->hz[index] == hz))
        return 0;
    return gl_fail(err, -EINVAL, "radio.%s_channels_hz must hold radio.%s_frequency_hz, %.11g", way,
                   way, hz);
}

static int check_channels(const gl_config *config, gl_error *err)
{
    const gl_radio_config *radio = &config->radio;
    const gl_channel_list *rx = &radio->rx_channels, *tx = &radio->tx_channels;
    if ((rx->count || tx->count) && config->link.direction != GL_BOTH_WAYS)
        return gl_fail(
            err, -EINVAL,
            "radio.%s_channels_hz needs a two-way link, to agree on moves; see link.direction",
            rx->count ? "rx" : "tx");
    if (check_listed(rx, radio->rx_frequency_hz, "rx", err) ||
        check_listed(tx, radio->tx_frequency_hz, "tx", err))
        return -EINVAL;
    bool same = rx->count == tx->count;
    for (unsigned i = 0; i < rx->count; i++)
        same &= gl_channel_index(tx, rx->hz[i]) >= 0;
    if (same || radio->rx_frequency_hz != radio->tx_frequency_hz)
        return 0;
    return gl_fail(err, -EINVAL,
                   "radio.rx_channels_hz and radio.tx_channels_hz must have the same entries, for "
                   "this end sends where it listens");
}

static int check(gl_config *config, gl_error *err)
{
    config->radio.auto_shift = !gl_config_given(config, "radio.shift_hz");
    config->link.rx_channels = config->radio.rx_channels;
    config->link.tx_channels = config->radio.tx_channels;
    config->link.tuning = gl_tuning_of(&config->radio);
    if (check_channels(config, err) < 0)
        return -EINVAL;
    /* Files need no radio, and so may have any rate. */
    return *config->radio.device ? gl_devices_check(&config->radio, err) : 0;
}

const gl_section gl_radio_section = {rows, GL_COUNT(rows), NULL, check};
