#include "tests/support/bank_link.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/core/fft.h"
#include "dsp/spectrum/fit.h"
#include "dsp/transmitter.h"
#include "sim/scenario/air.h"

enum { SILENCE = 1000, MOST_SAMPLES = GL_MAX_FRAME_SAMPLES + 2 * SILENCE };

struct bank_link {
    gl_transmitter *transmitter;
    gl_receiver *receiver;
    gl_cell_encoder *encoder;
    float complex *on_air, *heard, *sent, *received;
    uint8_t priority[GL_MAX_PRIORITY_BYTES], payload[GL_MAX_PAYLOAD_BYTES];
    bank_outcome outcome;
};

static void require(bool ok, const gl_error *err)
{
    if (!ok) {
        fprintf(stderr, "%s\n", err->text);
        abort();
    }
}

static void *need(void *made, const gl_error *err)
{
    require(made, err);
    return made;
}

static bool matches(const uint8_t *got, const uint8_t *want, size_t n_bytes)
{
    return n_bytes == 0 || (got && memcmp(got, want, n_bytes) == 0);
}

static void take_frame(void *context, const gl_frame *frame)
{
    bank_link *q = context;
    const gl_frame_format *sent = &q->outcome.plan.format;
    q->outcome.seen = true;
    q->outcome.quality = frame->quality;
    for (size_t i = 0; frame->hits.known != GL_HITS_UNKNOWN && i < frame->hits.n_ticks; i++)
        q->outcome.ticks_hit += frame->hits.hit[i] != 0;
    q->outcome.intact = matches(frame->payload, q->payload, sent->payload_bytes) &&
                        matches(frame->priority, q->priority, sent->priority_bytes);
    memcpy(q->received, frame->cells, frame->n_cells * sizeof *frame->cells);
}

bank_link *bank_link_create(void)
{
    gl_error err = {.text = "no memory"};
    const gl_receiver_params params = gl_receiver_defaults();
    bank_link *q = need(GL_NEW(bank_link, 1), &err);
    q->transmitter = need(gl_transmitter_create(&err), &err);
    q->receiver = need(gl_receiver_create(&params, take_frame, q, &err), &err);
    q->encoder = need(gl_cell_encoder_create(&err), &err);
    q->on_air = need(GL_NEW(float complex, MOST_SAMPLES), &err);
    q->heard = need(GL_NEW(float complex, gl_channel_max_output(MOST_SAMPLES)), &err);
    q->sent = need(GL_NEW(float complex, GL_MAX_FRAME_CELLS), &err);
    q->received = need(GL_NEW(float complex, GL_MAX_FRAME_CELLS), &err);
    return q;
}

void bank_link_destroy(bank_link *q)
{
    gl_transmitter_destroy(q->transmitter);
    gl_receiver_destroy(q->receiver);
    gl_cell_encoder_destroy(q->encoder);
    gl_free(q->on_air);
    gl_free(q->heard);
    gl_free(q->sent);
    gl_free(q->received);
    gl_free(q);
}

bank_outcome bank_link_pass(bank_link *q, const gl_frame_format *format,
                            const gl_channel_params *channel, const gl_rx_options *options)
{
    gl_error err;
    gl_random random = gl_random_seeded(channel->seed);
    gl_random_bytes(&random, q->priority, format->priority_bytes);
    gl_random_bytes(&random, q->payload, format->payload_bytes);
    const size_t n_samples =
        gl_transmit(q->transmitter, format, q->priority, q->payload, q->on_air + SILENCE, &err);
    require(n_samples > 0, &err);
    memset(q->on_air + SILENCE + n_samples, 0, SILENCE * sizeof *q->on_air);

    gl_frame_plan *plan = &q->outcome.plan;
    q->outcome = (bank_outcome){.plan = {.format = *format, .cells = gl_cells_needed(format)},
                                .sent = q->sent,
                                .received = q->received};
    gl_waveform_ops_of(format->mode.waveform)->plan(plan, NULL);
    gl_cells_encode(q->encoder, format, plan->cells, q->priority, q->payload, q->sent);

    gl_channel *air = need(gl_channel_create(channel, &err), &err);
    const size_t n_heard = gl_channel_process(air, q->heard, q->on_air, n_samples + 2 * SILENCE);
    gl_channel_destroy(air);
    gl_receiver_params params = gl_receiver_defaults();
    if (options)
        params.options = *options;
    gl_receiver_configure(q->receiver, &params);
    gl_receive(q->receiver, q->heard, n_heard);
    gl_receiver_gap(q->receiver, 0);
    return q->outcome;
}

bool bank_format(gl_frame_format *format, gl_waveform waveform, gl_modulation modulation,
                 gl_code_rate rate, size_t payload_bytes, gl_map free)
{
    const gl_limits limits = gl_limits_none();
    *format = (gl_frame_format){.mode = gl_mode_default(), .payload_bytes = payload_bytes};
    format->mode.waveform = waveform;
    format->mode.modulation = modulation;
    format->mode.code_rate = rate;
    return gl_fit_mode(&format->mode, &limits, free);
}

gl_multipath_params bank_lte_path(bank_profile profile, double doppler_hz)
{
    static const char *const names[] = {"epa", "eva", "etu"};
    char text[64];
    snprintf(text, sizeof text, "path = \"%s\"; doppler_hz = 1;", names[profile]);
    config_t file;
    config_init(&file);
    gl_error err = {.text = "bad syntax"};
    require(config_read_string(&file, text), &err);
    gl_air_scenario *air = need(gl_air_scenario_read(config_root_setting(&file), &err), &err);
    const gl_air_direction direction = {.sample_rate_hz = 10e6};
    gl_channel_params channel;
    require(gl_air_scenario_channel(air, &direction, &channel, &err) == 0, &err);
    gl_air_scenario_destroy(air);
    config_destroy(&file);
    channel.multipath.doppler = doppler_hz / direction.sample_rate_hz;
    return channel.multipath;
}

static double notch_in_spectrum(const float complex *spectrum, size_t size, gl_map map, double low,
                                double high)
{
    double in_band = 0, band_points = 0, in_map = 0, map_points = 0;
    for (size_t k = 0; k < size; k++) {
        const double frequency = remainder((double)k / (double)size, 1);
        const double subband = (frequency - gl_subband_edge(0)) * GL_SUBBANDS;
        if (frequency >= low && frequency <= high) {
            in_band += gl_power(spectrum[k]);
            band_points++;
        } else if (gl_map_has(map, (unsigned)subband % GL_SUBBANDS)) {
            in_map += gl_power(spectrum[k]);
            map_points++;
        }
    }
    return gl_to_db(in_band / band_points / (in_map / map_points));
}

double bank_notch_db(const gl_frame_format *format, double low, double high, size_t n_frames)
{
    gl_error err = {.text = "no memory"};
    const size_t frame_samples = gl_frame_samples(format, &err);
    require(frame_samples > 0, &err);
    size_t size = 1;
    while (size < n_frames * frame_samples + SILENCE)
        size *= 2;
    float complex *samples = need(GL_NEW(float complex, size), &err);
    float complex *spectrum = need(GL_NEW(float complex, size), &err);
    gl_transmitter *transmitter = need(gl_transmitter_create(&err), &err);
    gl_random random = gl_random_seeded(format->mode.map);
    for (size_t i = 0; i < n_frames; i++) {
        uint8_t payload[GL_MAX_PAYLOAD_BYTES];
        gl_random_bytes(&random, payload, format->payload_bytes);
        gl_transmit(transmitter, format, payload, payload, samples + i * frame_samples, &err);
    }
    gl_transform fft = need(gl_fft_plan(size, GL_FFT_FORWARD), &err);
    gl_fft(fft, spectrum, samples);
    const double level = notch_in_spectrum(spectrum, size, format->mode.map, low, high);
    gl_fft_destroy(fft);
    gl_transmitter_destroy(transmitter);
    gl_free(samples);
    gl_free(spectrum);
    return level;
}
