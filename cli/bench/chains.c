/* The whole transmit and receive chains: 1500-byte frames back to back, 3 dB above sensitivity. */
#include <errno.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "cli/bench/benchmark.h"
#include "cli/bench/liquid_peer.h"
#include "cli/bench/stream.h"
#include "dsp/transmitter.h"
#include "sim/measure/trial.h"

enum { SENSITIVITY_FRAMES = 40, UNDERLAY_FRAME_BYTES = 32 };

/* Settings to lay over the user's. */
typedef struct {
    const char *assignments[7];
    bool echoes; /* which differ between antennas, so that no one beam has all the signal */
} chain_variant;

typedef struct {
    gl_workload workload;
    gl_trial_params params;
    gl_transmitter *transmitter;
    gl_receiver *receiver;
    float complex *samples[GL_MAX_ANTENNAS];
    size_t n_samples, n_frames;
    uint8_t payload[GL_MAX_PAYLOAD_BYTES];
} chain;

static int choose_params(const gl_bench_setup *setup, gl_trial_params *params, gl_error *err)
{
    const chain_variant *variant = setup->variant;
    gl_config config = *setup->config;
    for (const char *const *assignment = variant->assignments; *assignment; assignment++)
        if (gl_config_assign(&config, *assignment, err) < 0)
            return -EINVAL;
    *params = gl_trial_defaults();
    if (gl_config_check(&config, err) < 0 ||
        gl_config_antenna_mode(&config, &params->format.mode, err) < 0)
        return -EINVAL;
    const bool underlay = params->format.mode.waveform == GL_UNDERLAY;
    params->format.payload_bytes =
        underlay ? GL_MIN(setup->frame_bytes, UNDERLAY_FRAME_BYTES) : setup->frame_bytes;
    params->antennas =
        (gl_antenna_params){.n_rx = config.radio.rx_chains, .n_tx = config.radio.tx_chains};
    if (variant->echoes)
        params->channel.multipath = (gl_multipath_params){.n_random = 4, .max_delay = 6};
    params->receiver.n_antennas = params->antennas.n_rx;
    params->receiver.options = config.link.rx;
    params->receiver.underlay = underlay;
    params->receiver.data = !underlay;
    return 0;
}

static void release(gl_workload *workload)
{
    const chain *q = (chain *)workload;
    gl_transmitter_destroy(q->transmitter);
    gl_receiver_destroy(q->receiver);
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
        gl_free(q->samples[a]);
}

static void count_frame(void *context, const gl_frame *frame)
{
    ((chain *)context)->workload.decoded += frame->payload != NULL;
}

static bool create_parts(chain *q, const gl_bench_setup *setup, gl_error *err)
{
    if (choose_params(setup, &q->params, err) < 0)
        return false;
    const size_t frame_samples = gl_frame_samples(&q->params.format, err);
    if (frame_samples == 0)
        return false;
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
        if (!(q->samples[a] = GL_NEW(float complex, GL_BENCH_STREAM_SAMPLES + frame_samples)))
            return gl_no_memory(err, "a benchmark's samples");
    return (q->transmitter = gl_transmitter_create_antennas(q->params.antennas.n_tx, err)) &&
           (q->receiver = gl_receiver_create(&q->params.receiver, count_frame, q, err));
}

static gl_workload *create(const gl_bench_setup *setup, double (*run)(gl_workload *),
                           bool (*prepare)(chain *, gl_error *), gl_error *err)
{
    chain *q = gl_workload_create(sizeof *q, run, release, err);
    if (q && create_parts(q, setup, err) && (!prepare || prepare(q, err)))
        return &q->workload;
    gl_workload_destroy((gl_workload *)q);
    return NULL;
}

static double transmit(gl_workload *workload)
{
    chain *q = (chain *)workload;
    q->payload[0]++;
    return (double)gl_transmit_antennas(q->transmitter, &q->params.format, NULL, q->payload,
                                        q->samples, NULL);
}

static double receive(gl_workload *workload)
{
    const chain *q = (chain *)workload;
    for (size_t at = 0; at < q->n_samples; at += GL_BENCH_BLOCK_SAMPLES)
        gl_receive_antennas(q->receiver,
                            (const float complex *const[]){q->samples[0] + at, q->samples[1] + at},
                            GL_MIN(q->n_samples - at, GL_BENCH_BLOCK_SAMPLES));
    workload->offered += q->n_frames;
    return (double)q->n_samples;
}

static bool impair(chain *q, double noise_power, gl_error *err)
{
    return gl_bench_impair_antennas(q->samples, q->n_samples, noise_power,
                                    &q->params.channel.multipath, &q->params.antennas, err) == 0;
}

static bool fill_with_frames(chain *q, gl_error *err)
{
    const gl_frame_format *format = &q->params.format;
    gl_trial *trial = gl_trial_create(&q->params, err);
    if (!trial)
        return false;
    const gl_signal_measures signal = *gl_trial_signal(trial);
    const double guess_db = gl_to_db(exp2(signal.efficiency) - 1) + 3;
    q->workload.snr_db =
        gl_trial_sensitivity(trial, guess_db, SENSITIVITY_FRAMES) + GL_BENCH_MARGIN_DB;
    gl_trial_destroy(trial);
    if (isnan(q->workload.snr_db)) {
        gl_fail(err, -EIO, "frames are lost at every SNR");
        return false;
    }
    gl_random random = gl_random_seeded(1);
    for (; q->n_samples < GL_BENCH_STREAM_SAMPLES; q->n_frames++) {
        gl_random_bytes(&random, q->payload, format->payload_bytes);
        float complex *const end[] = {q->samples[0] + q->n_samples, q->samples[1] + q->n_samples};
        q->n_samples += gl_transmit_antennas(q->transmitter, format, NULL, q->payload, end, NULL);
    }
    const double noise_power =
        gl_channel_noise_power(signal.power, signal.bandwidth, q->workload.snr_db);
    if (!impair(q, noise_power, err))
        return false;
    /* The last frame of each pass is handed over in the next. */
    receive(&q->workload);
    q->workload.offered = q->workload.decoded = 0;
    return true;
}

static bool fill_with_noise(chain *q, gl_error *err)
{
    q->n_samples = GL_BENCH_STREAM_SAMPLES;
    return impair(q, 1, err);
}

static gl_workload *make_transmit(const gl_bench_setup *setup, gl_error *err)
{
    return create(setup, transmit, NULL, err);
}

static gl_workload *make_receive(const gl_bench_setup *setup, gl_error *err)
{
    return create(setup, receive, fill_with_frames, err);
}

static gl_workload *make_search(const gl_bench_setup *setup, gl_error *err)
{
    return create(setup, receive, fill_with_noise, err);
}

static gl_workload *make_peer_transmit(const gl_bench_setup *setup, gl_error *err)
{
    gl_trial_params params;
    if (choose_params(setup, &params, err) < 0)
        return NULL;
    return gl_liquid_transmit_workload(params.format.mode.modulation, setup->frame_bytes, err);
}

static gl_workload *make_peer_receive(const gl_bench_setup *setup, gl_error *err)
{
    gl_trial_params params;
    if (choose_params(setup, &params, err) < 0)
        return NULL;
    return gl_liquid_receive_workload(params.format.mode.modulation, setup->frame_bytes, err);
}

static gl_workload *make_peer_search(__attribute__((unused)) const gl_bench_setup *setup,
                                     gl_error *err)
{
    return gl_liquid_search_workload(err);
}

#define VARIANT(...)                                                                               \
    &(const chain_variant)                                                                         \
    {                                                                                              \
        .assignments = { __VA_ARGS__ }                                                             \
    }
#define PHY(waveform, modulation, rate)                                                            \
    "phy.waveform=" waveform, "phy.modulation=" modulation, "phy.code_rate=" rate
#define ONE_ANTENNA "radio.rx_chains=1", "radio.tx_chains=1", "phy.streams=1"
#define TWO_ANTENNAS "radio.rx_chains=2", "radio.tx_chains=1", "phy.streams=1"
#define TWO_STREAMS "radio.rx_chains=2", "radio.tx_chains=2", "phy.streams=2"
#define MODE(waveform, modulation, rate) VARIANT(PHY(waveform, modulation, rate), ONE_ANTENNA)
#define RECEIVING(name, ...)                                                                       \
    {                                                                                              \
        "rx." name, "S", make_receive, make_peer_receive, __VA_ARGS__, 0                           \
    }
#define BOTH_WAYS(name, variant)                                                                   \
    RECEIVING(name, variant),                                                                      \
    {                                                                                              \
        "tx." name, "S", make_transmit, make_peer_transmit, variant, 0                             \
    }
#define TWO_MODES(waveform)                                                                        \
    BOTH_WAYS(waveform ".qpsk", MODE(waveform, "qpsk", "1/2")),                                    \
        BOTH_WAYS(waveform ".qam64", MODE(waveform, "qam64", "3/4"))

static const chain_variant among_echoes = {{PHY("ofdm", "qpsk", "1/2"), TWO_ANTENNAS},
                                           .echoes = true};

const gl_benchmark gl_chain_benchmarks[] = {
    TWO_MODES("ofdm"),
    TWO_MODES("sc"),
    TWO_MODES("wavelet"),
    TWO_MODES("fmt"),
    BOTH_WAYS("underlay", VARIANT("phy.waveform=underlay", ONE_ANTENNA)),
    RECEIVING("two-antennas.qpsk", VARIANT(PHY("ofdm", "qpsk", "1/2"), TWO_ANTENNAS)),
    RECEIVING("two-antennas.qam64", VARIANT(PHY("ofdm", "qam64", "3/4"), TWO_ANTENNAS)),
    RECEIVING("two-antennas.echoes", &among_echoes),
    BOTH_WAYS("two-streams.qpsk", VARIANT(PHY("ofdm", "qpsk", "1/2"), TWO_STREAMS)),
    BOTH_WAYS("two-streams.qam64", VARIANT(PHY("ofdm", "qam64", "3/4"), TWO_STREAMS)),
    BOTH_WAYS("settings", VARIANT(NULL)),
    {"search.data", "S", make_search, make_peer_search, VARIANT("phy.waveform=ofdm", ONE_ANTENNA),
     0},
    {"search.data.against-rx", "S", make_search, make_peer_receive, MODE("ofdm", "qpsk", "1/2"), 0},
    {"search.underlay", "S", make_search, make_peer_search,
     VARIANT("phy.waveform=underlay", ONE_ANTENNA), 0},
    {"search.two-antennas", "S", make_search, make_peer_search,
     VARIANT("phy.waveform=ofdm", TWO_ANTENNAS), 0},
    {0},
};
