#include "hw/radio/traits.h"

#include <string.h>
#include <strings.h>

#include "base/maths.h"
#include "hw/radio/agc.h"

#define REOPENING_S 0.25 /* allowed to a half-duplex radio, which the daemon reopens to retune */

static const gl_radio_traits known[] = {
    {.keys = {"b200"},
     .name = "USRP B2xx",
     .retune_s = 3e-3,
     .far_retune_s = 40e-3,
     .retune_blanks_both = true,
     .converter_bits = 12,
     .lead_s = 2e-3,
     .settling_s = 50e-6,
     .rest_s = 10e-6,
     .most_rate_hz = 61.44e6,
     .most_pair_rate_hz = 30.72e6,
     .pairs_both_ways = true,
     .timed_start = true,
     .timed = true},
    {.keys = {"usrp2", "x300", "n3xx", "e3xx", "x4xx"},
     .name = "networked USRP",
     .converter_bits = 12,
     .lead_s = 3e-3,
     .settling_s = 50e-6,
     .rest_s = 10e-6,
     .timed_start = true,
     .timed = true},
    {.keys = {"Lime"},
     .name = "LimeSDR",
     .retune_s = 50e-3,
     /* LimeSuite 22.09 makes 8 requests over USB, or 32 with the muting; 0.15 ms each is allowed.
      */
     .cached_rx_s = 1.5e-3,
     .cached_tx_s = 5e-3,
     .converter_bits = 12,
     .lead_s = 3e-3,
     .settling_s = 25e-6,
     .timed = true,
     .packet = 1020,
     .idle_underflows = true,
     .rx_status = true,
     .least_tx_bandwidth_hz = 5e6,
     .sweeps = true,
     .folds = true,
     /* While the two differ, LimeSuite tunes between them and changes the sample rate. */
     .one_tuner = true,
     .pair_patience_s = 0.1,
     .calibrated_hz = 100e6},
    {.keys = {"HackRF"},
     .name = "HackRF",
     .retune_s = 2e-3,
     .retune_blanks_both = true,
     .converter_bits = 8,
     .idle_underflows = true,
     .switched = true,
     .blocks_in_flight = 4,
     .held_samples = 16384,
     .turn_s = 20e-3},
    {.keys = {"PlutoSDR"},
     .name = "PlutoSDR",
     .retune_s = 33e-3,
     .converter_bits = 12,
     .lead_s = 3e-3,
     .settling_s = 25e-6,
     .packet = 4096,
     .bufflen_per_sample = 1,
     .fails_with_3 = true,
     .spins = true},
    {.keys = {"bladeRF"},
     .name = "bladeRF",
     .retune_s = 15e-3,
     .converter_bits = 12,
     .lead_s = 4e-3,
     .settling_s = 25e-6,
     .rest_s = 10e-6,
     .timed = true,
     .stream_args = "buffers=256", /* its own 32 last only 13 ms at 10 MS/s */
     .costly_status = true,
     .one_tuner = true,
     .miscounts_pairs = true,
     .usual_mtu = 4096,
     .message_samples = {512, 256},
     .header_samples = 4},
    {.keys = {"RTLSDR"},
     .name = "RTL-SDR",
     .converter_bits = 8,
     .bufflen_per_sample = 2,
     .stream_args = "buffers=128,asyncBuffs=32",
     .false_stamps = true},
};

static const gl_radio_traits unknown = {.name = "radio",
                                        .retune_s = 5e-3,
                                        .converter_bits = 12,
                                        .lead_s = 0.5e-3,
                                        .settling_s = 5e-6,
                                        .idle_underflows = true};

static bool begins_with(const char *text, const char *start)
{
    return strncasecmp(text, start, strlen(start)) == 0;
}

const gl_radio_traits *gl_radio_traits_of(const char *driver_key, const char *hardware_key)
{
    for (size_t i = 0; i < GL_COUNT(known); i++)
        for (const char *const *key = known[i].keys; *key; key++)
            if (begins_with(driver_key, *key) || begins_with(hardware_key, *key))
                return &known[i];
    return &unknown;
}

static size_t buffer_samples(const gl_radio_traits *traits, size_t mtu, size_t message_samples)
{
    return mtu - mtu / message_samples * traits->header_samples;
}

uint64_t gl_radio_padded_length(const gl_radio_traits *traits, uint64_t granularity,
                                uint64_t n_samples)
{
    return traits->header_samples ? n_samples : gl_round_up(n_samples, granularity);
}

/* The driver does not say which USB it is on, so the worse is taken. */
uint64_t gl_radio_driver_padding(const gl_radio_traits *traits, size_t mtu, uint64_t n_samples)
{
    uint64_t end = n_samples;
    for (size_t i = 0; traits->header_samples && i < GL_COUNT(traits->message_samples); i++) {
        const size_t buffer = buffer_samples(traits, mtu, traits->message_samples[i]);
        end = GL_MAX(end, gl_round_up(n_samples, buffer));
    }
    return end - n_samples;
}

double gl_radio_retune_s(const gl_radio_traits *traits, double from_hz, double to_hz)
{
    return gl_retune_s(&(gl_retune_time){traits->retune_s, traits->far_retune_s}, from_hz, to_hz);
}

uint64_t gl_radio_work_out_timing(gl_radio_capabilities *capabilities,
                                  const gl_radio_traits *traits, const gl_host_timing *host)
{
    const double usual_s = traits->switched ? traits->turn_s : traits->lead_s + host->path_s;
    const uint64_t delay = gl_samples_in(host->lead_ms > 0 ? host->lead_ms / 1e3 : usual_s,
                                         capabilities->sample_rate_hz);
    capabilities->rx_retune = capabilities->tx_retune =
        traits->switched ? (gl_retune_time){.near_s = REOPENING_S}
                         : (gl_retune_time){traits->retune_s, traits->far_retune_s};
    if (host->rx_cached && traits->cached_rx_s > 0)
        capabilities->rx_retune.near_s = traits->cached_rx_s;
    if (host->tx_cached && traits->cached_tx_s > 0)
        capabilities->tx_retune.near_s = traits->cached_tx_s;
    capabilities->converter_noise = (float)gl_converter_noise(traits->converter_bits);
    capabilities->retune_blanks_both = traits->retune_blanks_both;
    if (!traits->switched) {
        /* A buffer waits in the driver until it is full. */
        const size_t buffer = traits->header_samples
                                  ? buffer_samples(traits, host->mtu, traits->message_samples[0])
                                  : 0;
        capabilities->lead = delay + buffer + host->padding;
        capabilities->turnaround = capabilities->full_duplex ? 0 : capabilities->lead;
        /* Two channels in either direction share the packets of both. */
        const unsigned width = GL_MAX(GL_MAX(capabilities->rx_chains, capabilities->tx_chains), 1);
        capabilities->granularity = buffer ? buffer : GL_MAX(traits->packet / width, 1);
        return delay + buffer;
    }
    /* The one thread may be in a read when a burst comes, and the guard may cost a block. */
    const uint64_t in_flight = traits->blocks_in_flight * host->mtu;
    capabilities->lead = in_flight + host->mtu + delay;
    capabilities->turnaround = host->mtu + delay;
    capabilities->granularity = host->mtu;
    return in_flight;
}

gl_radio_capabilities gl_radio_join(const gl_radio_capabilities *rx,
                                    const gl_radio_capabilities *tx, double air_rate_hz)
{
    const double tx_s = 1 / tx->sample_rate_hz;
    gl_radio_capabilities both = *tx;
    both.sample_rate_hz = air_rate_hz;
    both.rx_chains = rx->rx_chains;
    both.full_duplex |= rx != tx;
    both.timestamps &= rx == tx; /* time is the receiver's, and another's clock cannot tell it */
    both.rx_delay = gl_samples_in((double)rx->rx_delay / rx->sample_rate_hz, air_rate_hz);
    both.lead = gl_samples_in((double)tx->lead * tx_s, air_rate_hz);
    both.turnaround = rx == tx ? gl_samples_in((double)tx->turnaround * tx_s, air_rate_hz) : 0;
    both.granularity = gl_samples_in((double)tx->granularity * tx_s, air_rate_hz);
    both.converter_noise = rx->converter_noise * (float)fmin(air_rate_hz / rx->sample_rate_hz, 1);
    both.rx_retune = rx->rx_retune;
    both.retune_blanks_both &= rx == tx;
    return both;
}
