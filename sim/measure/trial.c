#include "sim/measure/trial.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/transmitter.h"

enum {
    CHUNK = GL_MATRIX_MAX_INPUT,
    LEAD = 512,                /* of noise before a frame, and up to as much again at random */
    INTERFERER_LEAD = 3072,    /* more, for interferers to fade in */
    UNDERLAY_LEAD = 64 * LEAD, /* so that it may start anywhere in a segment of the search */
    TRAIL = 640,               /* for the delays of the channel and the receiver */
};

struct gl_trial {
    gl_trial_params params;
    gl_signal_measures measures;
    gl_transmitter *transmitter;
    gl_matrix_channel *channel;
    gl_receiver *receiver;
    float complex *frame[GL_MAX_ANTENNAS], *received[GL_MAX_ANTENNAS];
    uint8_t priority[GL_MAX_PRIORITY_BYTES], payload[GL_MAX_PAYLOAD_BYTES];
    gl_trial_result result;
    bool seen, got_priority, got_payload;
};

gl_trial_params gl_trial_defaults(void)
{
    return (gl_trial_params){
        .format = {.mode = gl_mode_default(), .payload_bytes = 1500},
        .receiver = gl_receiver_defaults(),
        .seed = 1,
    };
}

static bool arrived(gl_trial *q, const uint8_t *got, size_t n_got, const uint8_t *sent,
                    size_t n_sent)
{
    if (!got)
        return false;
    const bool same = n_got == n_sent && memcmp(got, sent, n_sent) == 0;
    q->result.corrupt += !same;
    return same;
}

static void judge_frame(void *context, const gl_frame *frame)
{
    gl_trial *q = context;
    const gl_frame_format *sent = &q->params.format;
    if (!q->seen) {
        q->result.snr_db_sum += frame->quality.snr_db;
        q->result.effective_db_sum += frame->quality.effective_db;
    }
    q->seen = true;
    q->got_priority |= arrived(q, frame->priority, frame->format.priority_bytes, q->priority,
                               sent->priority_bytes);
    q->got_payload |=
        arrived(q, frame->payload, frame->format.payload_bytes, q->payload, sent->payload_bytes);
}

static bool create_parts(gl_trial *q, gl_error *err)
{
    if (gl_signal_measure(&q->measures, &q->params.format, err) < 0)
        return false;
    const gl_antenna_params *antennas = &q->params.antennas;
    if (q->params.format.mode.streams == GL_TWO_STREAMS && antennas->n_tx < 2) {
        gl_fail(err, -EINVAL, "two streams need two sending antennas");
        return false;
    }
    for (size_t i = 0; i < GL_MAX_ANTENNAS; i++)
        if (!(q->frame[i] = GL_NEW(float complex, q->measures.frame_samples)) ||
            !(q->received[i] = GL_NEW(float complex, gl_channel_max_output(CHUNK))))
            return gl_no_memory(err, "a trial's samples");
    return (q->channel = gl_matrix_channel_create(&q->params.channel, antennas, err)) &&
           (q->transmitter = gl_transmitter_create_antennas(gl_chains(antennas->n_tx), err)) &&
           (q->receiver = gl_receiver_create(&q->params.receiver, judge_frame, q, err));
}

gl_trial *gl_trial_create(const gl_trial_params *params, gl_error *err)
{
    gl_trial *q = GL_NEW(gl_trial, 1);
    if (!q)
        return gl_no_memory(err, "a trial");
    q->params = *params;
    q->params.receiver.underlay = params->format.mode.waveform == GL_UNDERLAY;
    q->params.receiver.data = !q->params.receiver.underlay;
    q->params.receiver.n_antennas = params->antennas.n_rx;
    if (create_parts(q, err))
        return q;
    gl_trial_destroy(q);
    return NULL;
}

void gl_trial_destroy(gl_trial *q)
{
    if (!q)
        return;
    gl_receiver_destroy(q->receiver);
    gl_matrix_channel_destroy(q->channel);
    gl_transmitter_destroy(q->transmitter);
    for (size_t i = 0; i < GL_MAX_ANTENNAS; i++) {
        gl_free(q->received[i]);
        gl_free(q->frame[i]);
    }
    gl_free(q);
}

const gl_signal_measures *gl_trial_signal(const gl_trial *q)
{
    return &q->measures;
}

static void air(gl_trial *q, bool sending, size_t n_samples)
{
    for (size_t at = 0; at < n_samples; at += CHUNK) {
        const float complex *sent[GL_MAX_ANTENNAS];
        for (size_t i = 0; sending && i < GL_MAX_ANTENNAS; i++)
            sent[i] = q->frame[i] + at;
        const size_t n = gl_matrix_channel_process(q->channel, q->received, sending ? sent : NULL,
                                                   GL_MIN(n_samples - at, (size_t)CHUNK));
        gl_receive_antennas(q->receiver, (const float complex *const *)q->received, n);
    }
}

static void send_frame(gl_trial *q, double noise_power, gl_random *random)
{
    const uint32_t lead = q->params.format.mode.waveform == GL_UNDERLAY ? UNDERLAY_LEAD : LEAD;
    gl_matrix_channel_reset(q->channel, gl_random_next(random), noise_power);
    air(q, false,
        (q->params.channel.n_interferers ? INTERFERER_LEAD : 0) + lead +
            gl_random_below(random, lead));
    air(q, true, q->measures.frame_samples);
    air(q, false, TRAIL);
    gl_receiver_gap(q->receiver, 0);
}

static void run_frame(gl_trial *q, double noise_power, uint64_t number)
{
    const gl_frame_format *format = &q->params.format;
    gl_random random = gl_random_seeded(gl_random_derive(q->params.seed, number));
    gl_random_bytes(&random, q->priority, format->priority_bytes);
    gl_random_bytes(&random, q->payload, format->payload_bytes);
    gl_transmit_antennas(q->transmitter, format, q->priority, q->payload, q->frame, NULL);

    q->seen = q->got_priority = q->got_payload = false;
    for (unsigned i = 0; i <= q->params.repeats && !q->got_payload; i++)
        send_frame(q, noise_power, &random);
    gl_receiver_forget(q->receiver);

    q->result.frames++;
    q->result.unseen += !q->seen;
    q->result.lost += !(format->payload_bytes ? q->got_payload : q->got_priority);
    q->result.priority_lost += format->priority_bytes && !q->got_priority;
}

gl_trial_result gl_trial_run(gl_trial *q, double snr_db, uint64_t first_frame, uint64_t n_frames)
{
    const gl_receiver_counts *counts = gl_receiver_counts_of(q->receiver), before = *counts;
    const double power = q->measures.power * gl_from_db(q->params.channel.gain_db);
    const double noise_power = gl_channel_noise_power(power, q->measures.bandwidth, snr_db);
    q->result = (gl_trial_result){0};
    for (uint64_t i = 0; i < n_frames; i++)
        run_frame(q, noise_power, first_frame + i);
    q->result.ldpc_iterations = counts->ldpc_iterations - before.ldpc_iterations;
    q->result.replica_passes = counts->replica_passes - before.replica_passes;
    return q->result;
}

/* On the logit scale, where an error curve is nearly straight; above 0 too many are lost. */
static double excess_loss(gl_trial *q, double snr_db, uint64_t n_frames)
{
    const gl_trial_result result = gl_trial_run(q, snr_db, 0, n_frames);
    return log(9 * (result.lost + 0.1) / (result.frames - result.lost + 0.9));
}

double gl_trial_sensitivity(gl_trial *q, double guess_db, uint64_t n_frames)
{
    const struct {
        double step_db;
        uint64_t n_frames;
    } rounds[] = {{2, GL_MIN(n_frames, 10u)}, {0.5, GL_MIN(n_frames, 20u)}, {0.25, n_frames}};
    double snr_db = guess_db;
    for (size_t i = 0; i < GL_COUNT(rounds); i++) {
        snr_db = rint(snr_db * 4) / 4;
        double here = excess_loss(q, snr_db, rounds[i].n_frames);
        const double step = here > 0 ? rounds[i].step_db : -rounds[i].step_db;
        for (;;) {
            if (snr_db < -50 || snr_db > 60)
                return NAN;
            const double next = excess_loss(q, snr_db + step, rounds[i].n_frames);
            if ((next > 0) != (here > 0)) {
                snr_db += step * here / (here - next);
                break;
            }
            snr_db += step;
            here = next;
        }
    }
    return snr_db;
}
