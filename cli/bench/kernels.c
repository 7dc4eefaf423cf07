/* The stages that every sample or cell goes through, on one block that stays in the cache. */
#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "cli/bench/benchmark.h"
#include "cli/bench/stream.h"
#include "dsp/core/fft.h"
#include "dsp/core/map_filter.h"
#include "dsp/fec/kernels.h"
#include "dsp/frame/constellation.h"
#include "dsp/spectrum/sensor.h"
#include "hw/iq/format.h"
#include "hw/radio/sample_kernels.h"
#include "sim/channel/channel.h"

enum { N = GL_BENCH_BLOCK_SAMPLES, ROOM = 2 * GL_MAX_FILTER_TAPS, FILTER_TAPS = 129 };

typedef struct {
    gl_workload workload;
    _Alignas(64) float complex in[N];
    float complex out[N + ROOM];
    float precision[N];
    uint8_t labels[N], bytes[8 * N];
    uint64_t time;
    gl_crc crc;
    const gl_fec_kernels *fec;
    const gl_sample_kernels *samples;
    gl_transform plan;
    gl_map_filter *filter;
    gl_sensor *sensor;
    gl_channel *channel;
} stages;

typedef struct {
    double (*run)(gl_workload *workload);
} stage_variant;

static double transform(gl_workload *workload)
{
    stages *q = (stages *)workload;
    for (size_t at = 0; at < N; at += GL_BINS)
        gl_fft(q->plan, q->out + at, q->in + at);
    return N;
}

static double map(gl_workload *workload)
{
    stages *q = (stages *)workload;
    gl_constellation_map(GL_QAM64, q->out, q->labels, N);
    return N;
}

static double demap(stages *q, gl_modulation modulation)
{
    gl_constellation_demap(modulation, (int8_t *)q->bytes, N, q->in, q->precision, N);
    return N;
}

static double demap_qpsk(gl_workload *workload)
{
    return demap((stages *)workload, GL_QPSK);
}

static double demap_qam64(gl_workload *workload)
{
    return demap((stages *)workload, GL_QAM64);
}

static double filter(gl_workload *workload)
{
    stages *q = (stages *)workload;
    memcpy(q->out, q->in, sizeof q->in);
    gl_map_filter_run(q->filter, q->out, N);
    return N;
}

static double sense(gl_workload *workload)
{
    stages *q = (stages *)workload;
    gl_sensor_feed(q->sensor, q->in, N, q->time);
    q->time += N;
    return N;
}

static double simulate(gl_workload *workload)
{
    stages *q = (stages *)workload;
    gl_channel_process(q->channel, q->out, q->in, N);
    return N;
}

static double convert(gl_workload *workload)
{
    stages *q = (stages *)workload;
    const gl_iq_format cs16 = {GL_IQ_SIGNED, 16, false};
    gl_iq_encode(cs16, q->in, N, 0.25f, q->bytes);
    gl_iq_decode(cs16, q->bytes, N, q->out);
    return N;
}

static double measure(gl_workload *workload)
{
    stages *q = (stages *)workload;
    q->samples->measure(q->in, N);
    return N;
}

static double checksum(gl_workload *workload)
{
    stages *q = (stages *)workload;
    q->fec->crc(&q->crc, q->labels, N);
    return 8 * N;
}

static void release(gl_workload *workload)
{
    const stages *q = (stages *)workload;
    gl_fft_destroy(q->plan);
    gl_map_filter_destroy(q->filter);
    gl_sensor_destroy(q->sensor);
    gl_channel_destroy(q->channel);
}

static bool create_parts(stages *q, double sample_rate_hz, gl_error *err)
{
    const gl_sensor_params sensing = gl_sensor_defaults(sample_rate_hz);
    const gl_channel_params air = {
        .noise_power = 0.01, .carrier_offset = 0.001, .clock_error_ppm = 10};
    if (!(q->plan = gl_fft_plan(GL_BINS, GL_FFT_FORWARD)))
        return gl_no_memory(err, "a transform");
    return (q->filter = gl_map_filter_create(err)) &&
           (q->sensor = gl_sensor_create(&sensing, err)) &&
           (q->channel = gl_channel_create(&air, err));
}

static gl_workload *make(const gl_bench_setup *setup, gl_error *err)
{
    const stage_variant *variant = setup->variant;
    stages *q = gl_workload_create(sizeof *q, variant->run, release, err);
    if (!q || !create_parts(q, gl_config_air_rate_hz(setup->config), err)) {
        gl_workload_destroy((gl_workload *)q);
        return NULL;
    }
    const gl_cpu_level level = gl_cpu_best();
    q->fec = gl_fec_kernels_best();
    q->samples = GL_PICK_KERNELS(gl_sample_kernels, level);
    gl_crc_init(&q->crc, GL_CRC_24A);
    gl_map_filter_design(q->filter, gl_mode_default().map, FILTER_TAPS);
    gl_random random = gl_random_seeded(1);
    for (size_t i = 0; i < N; i++) {
        q->in[i] = gl_random_gaussian(&random);
        q->labels[i] = (uint8_t)gl_random_below(&random, 64);
        q->precision[i] = 30;
    }
    return &q->workload;
}

#define STAGE(name, unit, run)                                                                     \
    {                                                                                              \
        "kernel." name, unit, make, NULL, &(const stage_variant){run}, 0                           \
    }

const gl_benchmark gl_kernel_benchmarks[] = {
    STAGE("fft", "S", transform),
    STAGE("map.qam64", "S", map),
    STAGE("demap.qpsk", "S", demap_qpsk),
    STAGE("demap.qam64", "S", demap_qam64),
    STAGE("filter", "S", filter),
    STAGE("sensor", "S", sense),
    STAGE("channel", "S", simulate),
    STAGE("convert", "S", convert),
    STAGE("levels", "S", measure),
    STAGE("crc", "b", checksum),
    {0},
};
