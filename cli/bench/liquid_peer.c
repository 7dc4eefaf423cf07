#include "cli/bench/liquid_peer.h"

#include <complex.h>
#include <dlfcn.h>
#include <string.h>

#include <liquid/liquid.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "cli/bench/stream.h"
#include "sim/channel/channel.h"

enum {
    CARRIERS = 256,
    PREFIX = 16,
    TAPER = 4,
    SYMBOL_SAMPLES = CARRIERS + PREFIX,
    HEADER_BYTES = 8,
    LONGEST_FRAME_SAMPLES = 1 << 18,
};

typedef struct {
    modulation_scheme modulation;
    fec_scheme code;
    double sensitivity_db; /* for 1500 bytes */
} peer_mode;

typedef struct {
    gl_workload workload;
    ofdmflexframegen generator;
    ofdmflexframesync synchroniser;
    size_t frame_bytes, n_samples, n_frames;
    uint8_t payload[GL_MAX_PAYLOAD_BYTES];
    float complex samples[GL_BENCH_STREAM_SAMPLES + LONGEST_FRAME_SAMPLES];
} peer;

static peer_mode mode_nearest(gl_modulation modulation)
{
    if (modulation <= GL_QPSK)
        return (peer_mode){LIQUID_MODEM_QPSK, LIQUID_FEC_GOLAY2412, 7.5};
    if (modulation <= GL_QAM16)
        return (peer_mode){LIQUID_MODEM_QAM16, LIQUID_FEC_SECDED7264, 17.5};
    return (peer_mode){LIQUID_MODEM_QAM64, LIQUID_FEC_SECDED7264, 23.5};
}

static void release(gl_workload *workload)
{
    const peer *q = (peer *)workload;
    ofdmflexframegen_destroy(q->generator);
    ofdmflexframesync_destroy(q->synchroniser);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the type is liquid-dsp's */
static int count_frame(unsigned char *header, int header_valid, unsigned char *payload,
                       unsigned payload_bytes, int payload_valid, framesyncstats_s stats,
                       void *context)
{
    (void)header, (void)payload, (void)payload_bytes, (void)stats;
    ((peer *)context)->workload.decoded += header_valid && payload_valid;
    return 0;
}

static peer *create(double (*run)(gl_workload *), peer_mode mode, size_t frame_bytes, gl_error *err)
{
    peer *q = gl_workload_create(sizeof *q, run, release, err);
    if (!q)
        return NULL;
    ofdmflexframegenprops_s properties = {.check = LIQUID_CRC_32,
                                          .fec0 = mode.code,
                                          .fec1 = LIQUID_FEC_NONE,
                                          .mod_scheme = mode.modulation};
    q->generator = ofdmflexframegen_create(CARRIERS, PREFIX, TAPER, NULL, &properties);
    q->synchroniser = ofdmflexframesync_create(CARRIERS, PREFIX, TAPER, NULL, count_frame, q);
    q->frame_bytes = frame_bytes;
    gl_random random = gl_random_seeded(1);
    gl_random_bytes(&random, q->payload, frame_bytes);
    return q;
}

static size_t write_frame(peer *q, float complex *out)
{
    static const uint8_t header[HEADER_BYTES];
    ofdmflexframegen_assemble(q->generator, header, q->payload, (unsigned)q->frame_bytes);
    size_t n_samples = 0;
    for (bool last = false; !last; n_samples += SYMBOL_SAMPLES)
        last = ofdmflexframegen_write(q->generator, out + n_samples, SYMBOL_SAMPLES);
    return n_samples;
}

static double transmit(gl_workload *workload)
{
    peer *q = (peer *)workload;
    return (double)write_frame(q, q->samples);
}

static double receive(gl_workload *workload)
{
    peer *q = (peer *)workload;
    for (size_t at = 0; at < q->n_samples; at += GL_BENCH_BLOCK_SAMPLES)
        ofdmflexframesync_execute(q->synchroniser, q->samples + at,
                                  (unsigned)GL_MIN(q->n_samples - at, GL_BENCH_BLOCK_SAMPLES));
    workload->offered += q->n_frames;
    return (double)q->n_samples;
}

static double used_band(void)
{
    unsigned char kinds[CARRIERS];
    unsigned n_empty, n_pilots, n_data;
    ofdmframe_init_default_sctype(CARRIERS, kinds);
    ofdmframe_validate_sctype(kinds, CARRIERS, &n_empty, &n_pilots, &n_data);
    return (double)(n_pilots + n_data) / CARRIERS;
}

static gl_workload *add_noise(peer *q, double noise_power, gl_error *err)
{
    if (gl_bench_impair(q->samples, q->n_samples, noise_power, err) == 0)
        return &q->workload;
    gl_workload_destroy(&q->workload);
    return NULL;
}

gl_workload *gl_liquid_transmit_workload(gl_modulation modulation, size_t frame_bytes,
                                         gl_error *err)
{
    return (gl_workload *)create(transmit, mode_nearest(modulation), frame_bytes, err);
}

gl_workload *gl_liquid_receive_workload(gl_modulation modulation, size_t frame_bytes, gl_error *err)
{
    const peer_mode mode = mode_nearest(modulation);
    peer *q = create(receive, mode, frame_bytes, err);
    if (!q)
        return NULL;
    gl_random random = gl_random_seeded(1);
    for (; q->n_samples < GL_BENCH_STREAM_SAMPLES; q->n_frames++) {
        gl_random_bytes(&random, q->payload, frame_bytes);
        q->n_samples += write_frame(q, q->samples + q->n_samples);
    }
    const double power = liquid_sumsqcf(q->samples, (unsigned)q->n_samples) / (double)q->n_samples;
    q->workload.snr_db = mode.sensitivity_db + GL_BENCH_MARGIN_DB;
    return add_noise(q, gl_channel_noise_power(power, used_band(), q->workload.snr_db), err);
}

gl_workload *gl_liquid_search_workload(gl_error *err)
{
    peer *q = create(receive, mode_nearest(GL_QPSK), 0, err);
    if (!q)
        return NULL;
    q->n_samples = GL_BENCH_STREAM_SAMPLES;
    return add_noise(q, 1, err);
}

const char *gl_liquid_version(void)
{
    return liquid_libversion();
}

const char *gl_liquid_file(void)
{
    Dl_info object;
    return dladdr(liquid_libversion(), &object) ? object.dli_fname : "this program";
}
