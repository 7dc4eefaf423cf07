#include "hw/radio/device.h"

#include <SoapySDR/Formats.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/text.h"

#define DRIVER_BLOCK_S 3e-3 /* at least, where we choose it: each one is a USB transfer */
#define HANDOVER_S 100e-6   /* from the DSP thread to the one that writes */
#define START_S 0.1         /* from asking for a timed start until it */
#define NETWORK_S 5e-3      /* each way through SoapyRemote, jitter included */

enum { MAX_MTU = 1 << 22, MIN_BLOCK = 256, MIN_PAD = 16, MAX_DATAGRAM_BYTES = 4096 };

const char *const gl_direction_names[2] = {[GL_TX] = "transmit", [GL_RX] = "receive"};

int gl_radio_fail(gl_error *err, int code, const char *action, gl_direction direction)
{
    const char *words = SoapySDRDevice_lastError();
    return gl_fail(err, code, "cannot %s to %s: %s", action, gl_direction_names[direction],
                   *words ? words : "the driver gives no reason");
}

void gl_radio_take_name(char name[GL_RADIO_NAME_BYTES], char *returned)
{
    snprintf(name, GL_RADIO_NAME_BYTES, "%s", returned ? returned : "");
    SoapySDR_free(returned);
}

/* SoapyRemote cuts a longer datagram into pieces, and crashes on receiving them. */
static int check_stream_args(const char *text, gl_error *err)
{
    SoapySDRKwargs arguments = SoapySDRKwargs_fromString(text);
    const char *mtu = SoapySDRKwargs_get(&arguments, "remote:mtu");
    const char *protocol = SoapySDRKwargs_get(&arguments, "remote:prot");
    const bool too_long = mtu && strtod(mtu, NULL) > MAX_DATAGRAM_BYTES &&
                          !(protocol && strcmp(protocol, "tcp") == 0);
    SoapySDRKwargs_clear(&arguments);
    if (too_long)
        return gl_fail(err, -EINVAL,
                       "radio.stream_args: remote:mtu can be %d at most, unless remote:prot=tcp",
                       MAX_DATAGRAM_BYTES);
    return 0;
}

static int make_device(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    SoapySDRKwargs arguments;
    if (gl_driver_prepare(config->device, &arguments, err) < 0)
        return -1;
    q->caching = (config->rx_channels.count || config->tx_channels.count) &&
                 gl_driver_ask_for_cache(&arguments);
    q->info.remote = strcmp(SoapySDRKwargs_get(&arguments, "driver"), "remote") == 0;
    q->device = SoapySDRDevice_make(&arguments);
    if (!q->device)
        gl_driver_explain_failure(&arguments, err);
    SoapySDRKwargs_clear(&arguments);
    return q->device ? 0 : -1;
}

static size_t count_channels(const gl_radio *q, gl_direction direction)
{
    const size_t n_channels = SoapySDRDevice_getNumChannels(q->device, direction);
    return SoapySDRDevice_lastStatus() == 0 && q->channel < n_channels ? n_channels - q->channel
                                                                       : 0;
}

static int choose_channels(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    const bool alike = q->info.traits->pairs_both_ways && config->transmit;
    for (gl_direction d = GL_TX; d <= GL_RX; d++) {
        gl_radio_side *side = &q->side[d];
        const size_t used = gl_radio_chains(q, d);
        side->n_channels = alike ? GL_MAX(used, gl_radio_chains(q, !d)) : used;
        if (side->n_channels > used && !(side->spare = GL_NEW(float complex, GL_SPARE_SAMPLES)))
            return gl_fail(err, -ENOMEM, "out of memory for a radio's second channel");
    }
    return 0;
}

static int probe(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    gl_radio_info *info = &q->info;
    gl_radio_capabilities *capabilities = &info->capabilities;
    gl_radio_take_name(capabilities->driver, SoapySDRDevice_getDriverKey(q->device));
    gl_radio_take_name(capabilities->hardware, SoapySDRDevice_getHardwareKey(q->device));
    info->traits = gl_radio_traits_of(capabilities->driver, capabilities->hardware);
    for (gl_direction d = GL_TX; d <= GL_RX; d++)
        info->n_channels[d] = count_channels(q, d);
    if (info->n_channels[GL_RX] == 0)
        return gl_fail(err, -EINVAL, "radio.channel: the radio has no receive channel %zu",
                       q->channel);
    gl_radio_probe_ranges(q, GL_RX);
    info->has_transmitter = info->n_channels[GL_TX] > 0;
    if (info->has_transmitter)
        gl_radio_probe_ranges(q, GL_TX);

    capabilities->transmits = config->transmit;
    capabilities->rx_chains = gl_chains(config->rx_chains);
    capabilities->tx_chains = gl_chains(config->tx_chains);
    /* A call that throws answers true. */
    capabilities->timestamps = SoapySDRDevice_hasHardwareTime(q->device, "") &&
                               SoapySDRDevice_lastStatus() == 0 && !info->traits->false_stamps;
    capabilities->full_duplex = SoapySDRDevice_getFullDuplex(q->device, GL_RX, q->channel) &&
                                SoapySDRDevice_lastStatus() == 0 && !info->traits->switched;
    return gl_radio_check(info, config, err) < 0 ? -EINVAL : choose_channels(q, config, err);
}

/* Of two equal keys the later holds, so the user's come last. */
static SoapySDRKwargs stream_arguments(const gl_radio_info *info, gl_direction direction,
                                       const char *given)
{
    const gl_radio_traits *traits = info->traits;
    char text[2 * GL_RADIO_ARGUMENTS_BYTES] = "";
    if (traits->bufflen_per_sample) {
        const double n = fmax(DRIVER_BLOCK_S * info->capabilities.sample_rate_hz, MIN_BLOCK);
        const size_t block = direction == GL_TX ? traits->packet : (size_t)exp2(ceil(log2(n)));
        gl_text_append(text, sizeof text, "bufflen=%zu,", traits->bufflen_per_sample * block);
    }
    if (traits->stream_args)
        gl_text_append(text, sizeof text, "%s,", traits->stream_args);
    gl_text_append(text, sizeof text, "%s", given);
    return SoapySDRKwargs_fromString(text);
}

static int set_up_stream(gl_radio *q, gl_direction direction, const char *text, gl_error *err)
{
    SoapySDRKwargs arguments = stream_arguments(&q->info, direction, text);
    gl_radio_side *side = &q->side[direction];
    const char *bufflen = SoapySDRKwargs_get(&arguments, "bufflen");
    if (bufflen && q->info.traits->bufflen_per_sample)
        side->bufflen = strtoul(bufflen, NULL, 10) / q->info.traits->bufflen_per_sample;
    const size_t channels[GL_MAX_ANTENNAS] = {q->channel, q->channel + 1};
    side->stream = SoapySDRDevice_setupStream(q->device, direction, SOAPY_SDR_CF32, channels,
                                              side->n_channels, &arguments);
    side->reports = direction == GL_TX || q->info.traits->rx_status;
    const int result = side->stream ? 0 : gl_radio_fail(err, -EIO, "open a stream", direction);
    SoapySDRKwargs_clear(&arguments);
    /* SoapyBladeRF 0.4.1 counts two channels, and streams the second only beside the first. */
    return result < 0 && q->channel > 0 ? gl_error_wrap(err, "radio.channel %zu", q->channel)
                                        : result;
}

static int activate(gl_radio *q, gl_direction direction, gl_error *err)
{
    const gl_radio_side *side = &q->side[direction];
    const bool timed = direction == GL_RX && side->n_channels > 1 && q->info.traits->timed_start;
    const long long time_ns =
        timed ? SoapySDRDevice_getHardwareTime(q->device, "") + llrint(1e9 * START_S) : 0;
    if (SoapySDRDevice_activateStream(q->device, side->stream, timed ? SOAPY_SDR_HAS_TIME : 0,
                                      time_ns, 0) != 0)
        return gl_radio_fail(err, -EIO, "start", direction);
    return 0;
}

static void work_out_timing(gl_radio *q, size_t mtu, const gl_radio_config *config)
{
    gl_radio_info *info = &q->info;
    const gl_radio_traits *traits = info->traits;
    gl_radio_capabilities *capabilities = &info->capabilities;
    const double rate_hz = capabilities->sample_rate_hz;
    const double network_s = info->remote ? NETWORK_S : 0;
    const size_t wanted = GL_MAX(gl_samples_in(gl_rx_block_s(rate_hz), rate_hz), MIN_BLOCK);
    info->mtu = info->remote && traits->usual_mtu ? traits->usual_mtu : mtu;
    if (traits->switched)
        info->block_samples = mtu;
    else
        info->block_samples = mtu > wanted ? wanted : (wanted + mtu / 2) / mtu * mtu;
    info->pad_samples = GL_MAX(gl_samples_in(traits->settling_s, rate_hz), MIN_PAD);
    info->rest_samples = gl_samples_in(traits->rest_s, rate_hz);
    capabilities->rx_delay =
        GL_MAX(info->block_samples, mtu) + gl_samples_in(network_s + HANDOVER_S, rate_hz);
    const gl_host_timing host = {
        .mtu = info->mtu,
        .lead_ms = config->lead_ms,
        .path_s = network_s,
        .padding = info->pad_samples + gl_samples_in(HANDOVER_S, rate_hz),
        .rx_cached = q->caching && config->rx_channels.count,
        .tx_cached = q->caching && config->tx_channels.count,
    };
    info->write_lead = gl_radio_work_out_timing(capabilities, traits, &host);
}

static int start_streams(gl_radio *q, const gl_radio_config *config, gl_error *err)
{
    if (set_up_stream(q, GL_RX, config->stream_args, err) < 0 ||
        (config->transmit && set_up_stream(q, GL_TX, config->stream_args, err) < 0))
        return -1;
    /* Setting up two channels may have changed the master clock. */
    if (q->side[GL_RX].n_channels + q->side[GL_TX].n_channels > 2 &&
        gl_radio_read_rates_back(q, config, err) < 0)
        return -1;
    /* SoapyPlutoSDR 0.2.2 leaves its MTU as it was when it is told the size of a block. */
    const gl_radio_side *rx = &q->side[GL_RX];
    const size_t mtu =
        rx->bufflen ? rx->bufflen : SoapySDRDevice_getStreamMTU(q->device, rx->stream);
    if (mtu == 0 || mtu > MAX_MTU)
        return gl_radio_fail(err, -EIO, "learn the size of the blocks", GL_RX);
    work_out_timing(q, mtu, config);

    /* Activating a switched radio's transmit stream would put it on the air. */
    q->facing = GL_TX;
    if (config->transmit && !q->info.traits->switched && activate(q, GL_TX, err) < 0)
        return -1;
    q->info.tx_started_s = gl_now_s();
    return activate(q, GL_RX, err);
}

/* The cause of a failure is often only in the driver's log. */
static void add_logged_error(unsigned mark, gl_error *err)
{
    for (gl_driver_message fault; err && gl_driver_fault_next(&mark, &fault);) {
        if (fault.is_error && !strstr(err->text, fault.text)) {
            gl_text_append(err->text, sizeof err->text, " (the driver says: %s)", fault.text);
            return;
        }
    }
}

int gl_radio_check_unopened(const gl_radio_config *config, gl_error *err)
{
    static const gl_radio_info any_radio = {.has_transmitter = true};
    if (check_stream_args(config->stream_args, err) < 0 ||
        gl_radio_check(&any_radio, config, err) < 0)
        return -EINVAL;
    SoapySDRKwargs arguments;
    if (gl_driver_prepare(config->device, &arguments, err) < 0)
        return gl_error_wrap(err, "radio.%sdevice \"%s\"", gl_device_prefix(config),
                             config->device);
    SoapySDRKwargs_clear(&arguments);
    return 0;
}

gl_radio *gl_radio_open(const gl_radio_config *config, gl_error *err)
{
    if (check_stream_args(config->stream_args, err) < 0)
        return NULL;
    gl_radio *q = GL_NEW(gl_radio, 1);
    if (!q)
        return gl_no_memory(err, "a radio");
    q->channel = config->channel;
    const unsigned mark = gl_driver_faults_mark();
    if (make_device(q, config, err) < 0) {
        gl_error_wrap(err, "radio.%sdevice \"%s\"", gl_device_prefix(config), config->device);
    } else if (probe(q, config, err) == 0 && gl_radio_configure(q, config, err) == 0 &&
               start_streams(q, config, err) == 0) {
        return q;
    }
    add_logged_error(mark, err);
    gl_radio_close(q);
    return NULL;
}

void gl_radio_silence(gl_radio *q)
{
    if (q->side[GL_TX].stream && !atomic_exchange(&q->silenced, true))
        SoapySDRDevice_deactivateStream(q->device, q->side[GL_TX].stream, 0, 0);
}

void gl_radio_close(gl_radio *q)
{
    if (!q)
        return;
    gl_radio_silence(q);
    if (q->side[GL_RX].stream)
        SoapySDRDevice_deactivateStream(q->device, q->side[GL_RX].stream, 0, 0);
    for (size_t i = 0; i < GL_COUNT(q->side); i++) {
        if (q->side[i].stream)
            SoapySDRDevice_closeStream(q->device, q->side[i].stream);
        gl_free(q->side[i].spare);
    }
    if (q->device)
        SoapySDRDevice_unmake(q->device);
    gl_free(q);
}

const gl_radio_info *gl_radio_info_of(const gl_radio *q)
{
    return &q->info;
}

const gl_radio_state *gl_radio_state_of(const gl_radio *q)
{
    return &q->state;
}
