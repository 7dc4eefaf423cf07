/* Any header that the receiver would accept is planned, sent from two antennas and received on one
 * and on two, with stretches of its samples spoilt. Nothing may come out that did not go in. */
#include "dsp/receiver.h"
#include "dsp/transmitter.h"
#include "tests/fuzz/fuzz.h"

enum { MOST_SAMPLES = 12000, MOST_UNDERLAY_SAMPLES = 40000 };

static uint8_t fields[GL_MAX_PAYLOAD_BYTES];
static float complex samples[GL_MAX_ANTENNAS][MOST_UNDERLAY_SAMPLES];

static void judge(void *context, const gl_frame *frame)
{
    (void)context;
    require(!frame->payload || memcmp(frame->payload, fields, frame->format.payload_bytes) == 0);
    require(!frame->priority || memcmp(frame->priority, fields, frame->format.priority_bytes) == 0);
    for (unsigned i = 0; i < frame->format.parts; i++) {
        const size_t n_bytes = frame->format.payload_bytes / frame->format.parts, at = i * n_bytes;
        require(!(frame->parts_held >> i & 1) ||
                memcmp(frame->parts + at, fields + at, n_bytes) == 0);
    }
    const gl_frame_quality *q = &frame->quality;
    require(frame->start <= frame->end);
    require(isfinite(q->snr_db + q->effective_db + q->clear_db + q->hit_db + q->erased));
    require(isfinite(q->level_db + q->echo_samples + q->delay_spread + q->doppler));
    require(isfinite(q->sounding.one_stream_db + q->sounding.two_streams_db));
    require(q->sounding.best < GL_PRECODERS);
    require(isfinite(q->carrier_offset + q->clock_ppm));
}

static bool take_format(fuzz_input *input, gl_frame_format *format)
{
    uint8_t bytes[GL_HEADER_BYTES];
    gl_header header;
    take_bytes(input, bytes, sizeof bytes);
    if (gl_header_unpack(&header, bytes) != GL_HEADER_OK)
        return false;
    uint8_t again[GL_HEADER_BYTES];
    gl_header_pack(&header, again);
    require(memcmp(again, bytes, sizeof bytes) == 0);
    *format = header.format;
    const gl_waveform_ops *ops = gl_waveform_ops_of(format->mode.waveform);
    return !ops->unpack_options || ops->unpack_options(format, header.options);
}

static void spoil(fuzz_input *input, size_t n_samples)
{
    const size_t first = take_byte(input) * n_samples / 256, length = take_byte(input) * 16;
    const double frequency = take_byte(input) / 256.0;
    float level;
    take_bytes(input, &level, sizeof level);
    const unsigned how = take_byte(input);
    const bool multiply = how % 2;
    for (size_t a = 0; a < GL_MAX_ANTENNAS; a++) {
        const bool spared = a > 0 && how & 2;
        float complex *x = samples[a];
        for (size_t n = first; !spared && n < GL_MIN(first + length, n_samples); n++)
            x[n] = multiply ? x[n] * level : x[n] + level * gl_phasor(frequency * n);
    }
}

/* Each antenna also hears the other's sender: from not at all, to as well, which is singular. */
static void couple(unsigned choice, size_t n_samples)
{
    const float complex across = (float)(choice % 4) / 3 * gl_phasor((choice >> 2) / 4.0);
    for (size_t n = 0; n < n_samples; n++) {
        const float complex first = samples[0][n];
        samples[0][n] += across * samples[1][n];
        samples[1][n] += across * first;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    static gl_transmitter *transmitter;
    static gl_receiver *receivers[GL_MAX_ANTENNAS];
    gl_receiver_params params = gl_receiver_defaults();
    if (!transmitter) {
        params.harq_buffers = 2;
        transmitter = gl_transmitter_create_antennas(GL_MAX_ANTENNAS, NULL);
        for (params.n_antennas = 1; params.n_antennas <= GL_MAX_ANTENNAS; params.n_antennas++)
            receivers[params.n_antennas - 1] = gl_receiver_create(&params, judge, NULL, NULL);
        for (size_t i = 0; i < sizeof fields; i++)
            fields[i] = (uint8_t)(i * 151);
    }
    fuzz_input input = {bytes, n_bytes};
    gl_frame_format format;
    if (!take_format(&input, &format))
        return 0;
    const unsigned choices = take_byte(&input);
    params.underlay = choices == 255;
    if (params.underlay)
        format.mode.waveform = GL_UNDERLAY;
    params.options.max_iterations = 4;
    params.options.sc = (gl_sc_rx_options){choices % GL_COMBININGS, choices / 4 % GL_REPLICAS, 2};
    if (format.mode.streams != GL_ONE_STREAM)
        format.mode.precoder = choices % GL_PRECODERS;

    gl_error err = {0};
    const size_t n_samples = gl_frame_samples(&format, &err);
    require(n_samples || err.text[0]);
    if (n_samples == 0 || n_samples > (params.underlay ? MOST_UNDERLAY_SAMPLES : MOST_SAMPLES))
        return 0;
    float complex *const each[] = {samples[0], samples[1]};
    require(gl_transmit_antennas(transmitter, &format, fields, fields, each, NULL) == n_samples);
    couple(choices / 16, n_samples);
    for (int i = 0; i < 4 && input.n_left; i++)
        spoil(&input, n_samples);
    for (params.n_antennas = 1; params.n_antennas <= GL_MAX_ANTENNAS; params.n_antennas++) {
        gl_receiver *receiver = receivers[params.n_antennas - 1];
        gl_receiver_configure(receiver, &params);
        for (int copy = 0; copy < (format.tag == 1 ? 2 : 1); copy++)
            gl_receive_antennas(receiver, (const float complex *const *)each, n_samples);
        gl_receiver_gap(receiver, 0);
        gl_receiver_forget(receiver);
    }
    return 0;
}
