#include "tests/support/fading.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/transmitter.h"

enum { SILENCE = 1000, USUAL_BINS = 199, PROBES = 12 };

typedef struct {
    const fading_case *c;
    gl_channel *air;
    gl_frame_plan plan;
    gl_bins bins;
    float complex *sent; /* every frame's cells */
    uint8_t payload[GL_MAX_PAYLOAD_BYTES];
    fading_result sums;
    double held, judging_s;
} run;

fading_case fading_case_on(gl_multipath_params path, double snr_db, unsigned n_frames)
{
    fading_case c = {.format = {gl_mode_default(), .payload_bytes = 6000},
                     .channel = {.seed = 1, .multipath = path, .carrier_offset = 0.003},
                     .snr_db = snr_db,
                     .n_frames = n_frames};
    c.format.mode.modulation = GL_QAM16;
    c.format.mode.prefix = GL_PREFIX_LONG;
    return c;
}

gl_multipath_params fading_hilly_path(double doppler_hz)
{
    return (gl_multipath_params){
        .echoes = {{0, 0.5f}, {2, 0.5f}, {43, 0.35f}, {45, 0.35f}, {97, 0.35f}, {100, 0.35f}},
        .n_echoes = 6,
        .doppler = doppler_hz / 10e6};
}

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void judge_cells(run *r, const gl_frame *frame)
{
    const double n_probed = PROBES * r->bins.count;
    const double snr = gl_from_db(r->c->snr_db) * USUAL_BINS / r->bins.count;
    double true_db = 0, bits = 0, error_db = 0;
    for (unsigned i = 0; i < PROBES; i++) {
        float complex gain[GL_SUBBANDS];
        gl_channel_response(r->air, frame->end - r->plan.body_samples * (2 * i + 1) / (2 * PROBES),
                            (gl_grid){-0.5 + 1.5 / GL_BINS, 1. / GL_SUBBANDS, GL_SUBBANDS}, gain);
        for (unsigned k = 0; k < r->bins.count; k++) {
            const double here = snr * gl_power(gain[r->bins.bin[k] / GL_BINS_PER_SUBBAND]);
            true_db += gl_to_db(here) / n_probed;
            bits += log2(1 + here) / n_probed;
        }
    }
    for (size_t i = 0; i < frame->n_cells; i++)
        error_db += 10 * log10f(gl_power(frame->cells[i] - r->sent[i]) + 1e-20f);
    /* The mean level of Gaussian noise is Euler's constant, 2.507 dB, under that of its mean. */
    r->sums.loss_db += true_db + error_db / (double)frame->n_cells + 2.507;
    r->sums.overstated_db += frame->quality.clear_db - gl_to_db(exp2(bits) - 1);
}

static void take_frame(void *context, const gl_frame *frame)
{
    run *r = context;
    const double start = cpu_seconds();
    r->sums.seen++;
    if (frame->format.parts)
        r->held += (double)__builtin_popcountll(frame->parts_held) / frame->format.parts;
    else
        r->held +=
            frame->payload && !memcmp(frame->payload, r->payload, frame->format.payload_bytes);
    r->sums.doppler += frame->quality.doppler;
    r->sums.echo_samples += frame->quality.echo_samples;
    for (size_t i = 0; i < frame->hits.n_ticks; i++)
        r->sums.hit += (frame->hits.hit[i] != 0) / (double)frame->hits.n_ticks;
    judge_cells(r, frame);
    r->judging_s += cpu_seconds() - start;
}

/* Returns what is heard, for gl_free. */
static float complex *send(run *r, size_t *n_heard)
{
    const gl_frame_format *format = &r->c->format;
    const size_t length = gl_frame_samples(format, NULL), n = r->c->n_frames * length + 2 * SILENCE;
    float complex *on_air = GL_NEW(float complex, n);
    float complex *heard = GL_NEW(float complex, gl_channel_max_output(n));
    gl_transmitter *transmitter = gl_transmitter_create(NULL);
    gl_cell_encoder *encoder = gl_cell_encoder_create(NULL);
    if (!length || !on_air || !heard || !transmitter || !encoder)
        abort();
    gl_random random = gl_random_seeded(r->c->channel.seed);
    gl_random_bytes(&random, r->payload, format->payload_bytes);
    gl_cells_encode(encoder, format, r->plan.cells, NULL, r->payload, r->sent);
    for (size_t i = 0; i < r->c->n_frames; i++)
        gl_transmit(transmitter, format, NULL, r->payload, on_air + SILENCE + i * length, NULL);
    *n_heard = gl_channel_process(r->air, heard, on_air, n);
    gl_cell_encoder_destroy(encoder);
    gl_transmitter_destroy(transmitter);
    gl_free(on_air);
    return heard;
}

fading_result fading_run(const fading_case *c)
{
    gl_channel_params channel = c->channel;
    channel.noise_power = gl_channel_noise_power(1, (double)USUAL_BINS / GL_BINS, c->snr_db);
    const gl_receiver_params params = gl_receiver_defaults();
    run r = {.c = c, .air = gl_channel_create(&channel, NULL)};
    gl_receiver *receiver = gl_receiver_create(&params, take_frame, &r, NULL);
    if (!r.air || !receiver || gl_frame_plan_make(&r.plan, &r.bins, &c->format, NULL) < 0 ||
        !(r.sent = GL_NEW(float complex, r.plan.cells.total)))
        abort();
    size_t n_heard;
    float complex *heard = send(&r, &n_heard);
    const double start = cpu_seconds();
    gl_receive(receiver, heard, n_heard);
    gl_receiver_gap(receiver, 0);
    const double seconds = cpu_seconds() - start - r.judging_s, n = r.sums.seen;
    gl_receiver_destroy(receiver);
    gl_channel_destroy(r.air);
    gl_free(heard);
    gl_free(r.sent);
    return (fading_result){r.sums.seen,        1 - r.held / c->n_frames,
                           r.sums.loss_db / n, r.sums.overstated_db / n,
                           r.sums.doppler / n, r.sums.echo_samples / n,
                           r.sums.hit / n,     (double)n_heard / seconds};
}
