/* The whole transmit and receive chains: frames back to back, 3 dB above sensitivity. */
#include <errno.h>
#include <sodium.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "base/workers.h"
#include "cli/bench/benchmark.h"
#include "cli/bench/liquid_peer.h"
#include "cli/bench/stream.h"
#include "dsp/transmitter.h"
#include "sim/measure/trial.h"
#include "sim/scenario/air.h"

enum { SENSITIVITY_FRAMES = 40, UNDERLAY_FRAME_BYTES = 32, PIPELINE_SAMPLES = 1 << 21 };

/* Fades and bursts need a longer stream to be typical. Silence at its end lets echoes die. */
enum { LONG_STREAM_SAMPLES = 4 * GL_BENCH_STREAM_SAMPLES, TRAIL_SAMPLES = 64 };

/* A scenario's air at 10 MS/s, and the full frames of about 3 ms that a link settles on there. */
typedef struct {
    const char *air;
    gl_prefix prefix;
    gl_pilot_density pilots;
    size_t priority_bytes, payload_bytes;
    unsigned parts;
} chain_scene;

/* Settings to lay over the user's. */
typedef struct {
    const char *assignments[7];
    bool echoes; /* which differ between antennas, so that no one beam has all the signal */
    const chain_scene *scene; /* or NULL */
} chain_variant;

typedef struct {
    gl_workload workload;
    gl_trial_params params;
    gl_transmitter *transmitter;
    gl_receiver *receiver;
    gl_workers *workers;
    crypto_generichash_state heard;
    float complex *samples[GL_MAX_ANTENNAS];
    const chain_scene *scene;
    size_t n_samples, n_offered;            /* frames, or the parts that no burst reaches */
    uint64_t spared[1 << GL_PART_TAG_BITS]; /* those parts, by their frame's tag */
    uint8_t priority[GL_MAX_PRIORITY_BYTES], payload[GL_MAX_PAYLOAD_BYTES];
} chain;

static int set_scene(gl_trial_params *params, const chain_scene *scene, gl_error *err)
{
    gl_frame_format *format = &params->format;
    format->mode.prefix = scene->prefix;
    format->mode.pilots = scene->pilots;
    format->priority_bytes = scene->priority_bytes;
    format->payload_bytes = scene->payload_bytes;
    format->parts = scene->parts;
    gl_conf *conf = gl_conf_parse(scene->air, strlen(scene->air), "a benchmark's air", err);
    gl_air_scenario *air = conf ? gl_air_scenario_read(gl_conf_root(conf), err) : NULL;
    const gl_air_direction direction = {.sample_rate_hz = 10e6};
    const int status =
        air ? gl_air_scenario_channel(air, &direction, &params->channel, err) : -EINVAL;
    gl_air_scenario_destroy(air);
    gl_conf_destroy(conf);
    return status;
}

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
    const size_t n_streams = params->format.mode.streams == GL_TWO_STREAMS ? 2 : 1;
    params->format.payload_bytes =
        GL_MIN(n_streams * setup->frame_bytes,
               underlay ? UNDERLAY_FRAME_BYTES : (size_t)GL_MAX_PAYLOAD_BYTES);
    params->antennas =
        (gl_antenna_params){.n_rx = config.radio.rx_chains, .n_tx = config.radio.tx_chains};
    if (variant->echoes)
        params->channel.multipath = (gl_multipath_params){.n_random = 4, .max_delay = 6};
    params->receiver.n_antennas = params->antennas.n_rx;
    params->receiver.options = config.link.rx;
    params->receiver.underlay = underlay;
    params->receiver.data = !underlay;
    return variant->scene ? set_scene(params, variant->scene, err) : 0;
}

static void release(gl_workload *workload)
{
    const chain *q = (chain *)workload;
    gl_transmitter_destroy(q->transmitter);
    gl_receiver_destroy(q->receiver);
    gl_workers_destroy(q->workers);
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
        gl_free(q->samples[a]);
}

static void count_frame(void *context, const gl_frame *frame)
{
    chain *q = context;
    if (frame->format.parts)
        q->workload.decoded +=
            (unsigned)__builtin_popcountll(frame->parts_held & q->spared[frame->format.tag]);
    else
        q->workload.decoded += frame->payload != NULL;
}

static size_t stream_samples(const chain *q)
{
    return q->scene ? LONG_STREAM_SAMPLES : GL_BENCH_STREAM_SAMPLES;
}

static bool create_parts(chain *q, const gl_bench_setup *setup, gl_error *err)
{
    if (choose_params(setup, &q->params, err) < 0)
        return false;
    q->scene = ((const chain_variant *)setup->variant)->scene;
    const size_t frame_samples = gl_frame_samples(&q->params.format, err);
    if (frame_samples == 0)
        return false;
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++)
        if (!(q->samples[a] =
                  GL_NEW(float complex, stream_samples(q) + frame_samples + TRAIL_SAMPLES)))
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
        gl_receive_ahead(q->receiver,
                         (const float complex *const[]){q->samples[0] + at, q->samples[1] + at},
                         GL_MIN(q->n_samples - at, GL_BENCH_BLOCK_SAMPLES));
    workload->offered += q->n_offered;
    return (double)q->n_samples;
}

static bool impair(chain *q, double noise_power, gl_error *err)
{
    return gl_bench_impair_antennas(q->samples, q->n_samples, noise_power, &q->params.channel,
                                    &q->params.antennas, err) == 0;
}

/* Of the frame that would come next. Its parts follow each other in time, after a short head. */
static uint64_t spared_parts(const chain *q, const gl_frame_format *format)
{
    enum { HEAD_SAMPLES = 2048 }; /* at most, with the priority field */
    const size_t part_samples = gl_frame_samples(format, NULL) / format->parts;
    uint64_t spared = 0;
    for (unsigned i = 0; i < format->parts; i++) {
        const uint64_t start = q->n_samples + i * part_samples;
        uint64_t until = UINT64_MAX;
        if (!gl_schedule_on(&q->params.channel.interferers[0].when, start, &until) &&
            until > start + part_samples + HEAD_SAMPLES)
            spared |= (uint64_t)1 << i;
    }
    return spared;
}

static void send_frames(chain *q)
{
    gl_frame_format format = q->params.format;
    gl_random random = gl_random_seeded(1);
    while (q->n_samples < stream_samples(q)) {
        if (format.parts)
            q->spared[format.tag] = spared_parts(q, &format);
        q->n_offered += format.parts ? (unsigned)__builtin_popcountll(q->spared[format.tag]) : 1;
        gl_random_bytes(&random, q->payload, format.payload_bytes);
        float complex *const end[] = {q->samples[0] + q->n_samples, q->samples[1] + q->n_samples};
        q->n_samples +=
            gl_transmit_antennas(q->transmitter, &format, q->priority, q->payload, end, NULL);
        format.tag += format.parts;
        format.series.n_frames += format.parts && format.series.n_frames < GL_MAX_SERIES_FRAMES;
    }
    q->n_samples += q->scene ? TRAIL_SAMPLES : 0;
}

static bool fill_with_frames(chain *q, gl_error *err)
{
    gl_trial_params between_bursts = q->params;
    between_bursts.channel.n_interferers = 0;
    gl_trial *trial = gl_trial_create(&between_bursts, err);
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
    send_frames(q);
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

/* Long enough that the wait for the last bodies counts for little. */
static double receive_and_settle(gl_workload *workload)
{
    double n_samples = 0;
    while (n_samples < PIPELINE_SAMPLES)
        n_samples += receive(workload);
    gl_receiver_settle(((chain *)workload)->receiver);
    return n_samples;
}

static void hash_frame(void *context, const gl_frame *frame)
{
    crypto_generichash_state *heard = &((chain *)context)->heard;
    const uint64_t fields[] = {frame->start, frame->end, frame->parts_held, !frame->payload};
    crypto_generichash_update(heard, (const uint8_t *)fields, sizeof fields);
    crypto_generichash_update(heard, (const uint8_t *)&frame->quality.snr_db, sizeof(float));
    if (frame->payload)
        crypto_generichash_update(heard, frame->payload, frame->format.payload_bytes);
}

static bool renew_receiver(chain *q, gl_frame_handler *handler, gl_error *err)
{
    gl_receiver_destroy(q->receiver);
    q->params.receiver.options.parallel = gl_workers_parallel(q->workers);
    q->workload.offered = q->workload.decoded = 0;
    return (q->receiver = gl_receiver_create(&q->params.receiver, handler, q, err));
}

static bool hash_reception(chain *q, uint8_t hash[crypto_generichash_BYTES], gl_error *err)
{
    if (!renew_receiver(q, hash_frame, err))
        return false;
    crypto_generichash_init(&q->heard, NULL, 0, crypto_generichash_BYTES);
    receive_and_settle(&q->workload);
    crypto_generichash_final(&q->heard, hash, crypto_generichash_BYTES);
    return true;
}

static bool prepare_one_core(chain *q, gl_error *err)
{
    q->workload.uses_threads = true;
    q->workload.peer_name = "one core";
    return fill_with_frames(q, err);
}

static bool prepare_two_cores(chain *q, gl_error *err)
{
    uint8_t alone[crypto_generichash_BYTES], helped[crypto_generichash_BYTES];
    if (!prepare_one_core(q, err) || !hash_reception(q, alone, err) ||
        !(q->workers = gl_workers_create(1, err)) || !hash_reception(q, helped, err))
        return false;
    if (memcmp(alone, helped, sizeof alone) == 0)
        return renew_receiver(q, count_frame, err);
    gl_fail(err, -EIO, "two cores gave other frames than one");
    return false;
}

static gl_workload *make_one_core(const gl_bench_setup *setup, gl_error *err)
{
    return create(setup, receive_and_settle, prepare_one_core, err);
}

static gl_workload *make_two_cores(const gl_bench_setup *setup, gl_error *err)
{
    return create(setup, receive_and_settle, prepare_two_cores, err);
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

/* The peer has one antenna, and nothing like the underlay. */
static gl_workload *matched(gl_workload *peer, const gl_trial_params *ours, unsigned n_antennas)
{
    if (peer)
        peer->unlike = n_antennas > 1 || ours->format.mode.waveform == GL_UNDERLAY;
    return peer;
}

static gl_workload *make_peer_transmit(const gl_bench_setup *setup, gl_error *err)
{
    gl_trial_params params;
    if (choose_params(setup, &params, err) < 0)
        return NULL;
    return matched(
        gl_liquid_transmit_workload(params.format.mode.modulation, setup->frame_bytes, err),
        &params, params.antennas.n_tx);
}

static gl_workload *make_peer_receive(const gl_bench_setup *setup, gl_error *err)
{
    gl_trial_params params;
    if (choose_params(setup, &params, err) < 0)
        return NULL;
    return matched(
        gl_liquid_receive_workload(params.format.mode.modulation, setup->frame_bytes, err), &params,
        params.antennas.n_rx);
}

static gl_workload *make_peer_search(const gl_bench_setup *setup, gl_error *err)
{
    gl_trial_params params;
    if (choose_params(setup, &params, err) < 0)
        return NULL;
    return matched(gl_liquid_search_workload(err), &params, params.antennas.n_rx);
}

/* It decodes frames while we search empty air. */
static gl_workload *make_busier_peer(const gl_bench_setup *setup, gl_error *err)
{
    gl_workload *peer = make_peer_receive(setup, err);
    if (peer)
        peer->unlike = true;
    return peer;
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

/* The air of eva300.conf and bursts-light.conf. */
#define EVA300 "path = \"eva\"; doppler_hz = 300;"
#define BURSTS                                                                                     \
    "interferers = ({ kind = \"noise\"; width_hz = 10e6; density_db = 10; "                        \
    "period_s = 0.003; on_s = 0.0003; });"
#define SCENE(modulation, rate, ...)                                                               \
    &(const chain_variant)                                                                         \
    {                                                                                              \
        {PHY("ofdm", modulation, rate), ONE_ANTENNA}, .scene = &(const chain_scene)                \
        {                                                                                          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }

const gl_benchmark gl_chain_benchmarks[] = {
    TWO_MODES("ofdm"),
    TWO_MODES("sc"),
    TWO_MODES("wavelet"),
    TWO_MODES("fmt"),
    BOTH_WAYS("underlay", VARIANT("phy.waveform=underlay", ONE_ANTENNA)),
    RECEIVING("eva300.qpsk",
              SCENE("qpsk", "1/2", EVA300, GL_PREFIX_SHORT, GL_PILOTS_SLOW, 43, 2660, 0)),
    RECEIVING("eva300.qam64",
              SCENE("qam64", "3/4", EVA300, GL_PREFIX_LONG, GL_PILOTS_SLOW, 43, 11130, 0)),
    RECEIVING("bursts.qpsk",
              SCENE("qpsk", "1/2", BURSTS, GL_PREFIX_SHORT, GL_PILOTS_STILL, 53, 9 * 282, 9)),
    RECEIVING("bursts.qam64",
              SCENE("qam64", "3/4", BURSTS, GL_PREFIX_SHORT, GL_PILOTS_STILL, 53, 22 * 538, 22)),
    RECEIVING("two-antennas.qpsk", VARIANT(PHY("ofdm", "qpsk", "1/2"), TWO_ANTENNAS)),
    RECEIVING("two-antennas.qam64", VARIANT(PHY("ofdm", "qam64", "3/4"), TWO_ANTENNAS)),
    RECEIVING("two-antennas.echoes", &among_echoes),
    BOTH_WAYS("two-streams.qpsk", VARIANT(PHY("ofdm", "qpsk", "1/2"), TWO_STREAMS)),
    BOTH_WAYS("two-streams.qam64", VARIANT(PHY("ofdm", "qam64", "3/4"), TWO_STREAMS)),
    BOTH_WAYS("settings", VARIANT(NULL)),
    {"two-cores.qpsk", "S", make_two_cores, make_one_core, MODE("ofdm", "qpsk", "1/2"), 0},
    {"two-cores.qam64", "S", make_two_cores, make_one_core, MODE("ofdm", "qam64", "3/4"), 0},
    {"search.data", "S", make_search, make_peer_search, VARIANT("phy.waveform=ofdm", ONE_ANTENNA),
     0},
    {"search.data.against-rx", "S", make_search, make_busier_peer, MODE("ofdm", "qpsk", "1/2"), 0},
    {"search.underlay", "S", make_search, make_peer_search,
     VARIANT("phy.waveform=underlay", ONE_ANTENNA), 0},
    {"search.two-antennas", "S", make_search, make_peer_search,
     VARIANT("phy.waveform=ofdm", TWO_ANTENNAS), 0},
    {0},
};
