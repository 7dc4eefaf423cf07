#include "dsp/transmitter.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/core/kernels.h"
#include "dsp/frame/head_sender.h"
#include "dsp/frame/sounding_symbol.h"
#include "dsp/space/precoder.h"
#include "dsp/waveform/underlay/underlay.h"

struct gl_transmitter {
    gl_dft_bank *dfts;
    gl_modulator *modulator;
    gl_head_sender *head;
    gl_cell_encoder *encoder;
    float complex *cells, *stream_cells;
    unsigned n_antennas;
    void *bodies[GL_WAVEFORMS];
    gl_underlay_tx *underlay;
};

static bool create_parts(gl_transmitter *q, gl_error *err)
{
    if (!(q->cells = GL_NEW(float complex, GL_MAX_FRAME_CELLS)))
        return gl_no_memory(err, "a frame's cells");
    if (q->n_antennas > 1 && !(q->stream_cells = GL_NEW(float complex, GL_MAX_FRAME_CELLS / 2)))
        return gl_no_memory(err, "a stream's cells");
    if (!(q->dfts = gl_dft_bank_create(err)))
        return false;
    for (gl_waveform waveform = 0; waveform < GL_WAVEFORMS; waveform++) {
        const gl_waveform_ops *ops = gl_waveform_ops_of(waveform);
        if (ops && ops->create_transmitter &&
            !(q->bodies[waveform] = ops->create_transmitter(q->dfts, err)))
            return false;
    }
    return (q->modulator = gl_modulator_create(err)) &&
           (q->head = gl_head_sender_create(q->dfts, err)) &&
           (q->encoder = gl_cell_encoder_create(err)) && (q->underlay = gl_underlay_tx_create(err));
}

gl_transmitter *gl_transmitter_create(gl_error *err)
{
    return gl_transmitter_create_antennas(1, err);
}

gl_transmitter *gl_transmitter_create_antennas(unsigned n_antennas, gl_error *err)
{
    if (n_antennas > GL_MAX_ANTENNAS) {
        gl_fail(err, -EINVAL, "a transmitter has at most %d antennas, not %u", GL_MAX_ANTENNAS,
                n_antennas);
        return NULL;
    }
    gl_transmitter *q = GL_NEW(gl_transmitter, 1);
    if (!q)
        return gl_no_memory(err, "the transmitter");
    q->n_antennas = gl_chains(n_antennas);
    if (create_parts(q, err))
        return q;
    gl_transmitter_destroy(q);
    return NULL;
}

void gl_transmitter_destroy(gl_transmitter *q)
{
    if (!q)
        return;
    for (gl_waveform waveform = 0; waveform < GL_WAVEFORMS; waveform++)
        if (q->bodies[waveform])
            gl_waveform_ops_of(waveform)->destroy_transmitter(q->bodies[waveform]);
    gl_underlay_tx_destroy(q->underlay);
    gl_cell_encoder_destroy(q->encoder);
    gl_head_sender_destroy(q->head);
    gl_modulator_destroy(q->modulator);
    gl_dft_bank_destroy(q->dfts);
    gl_free(q->stream_cells);
    gl_free(q->cells);
    gl_free(q);
}

typedef struct {
    gl_frame_plan plan;
    gl_bins bins;
    size_t head_samples, n_samples; /* the first without the shaping's lead */
} frame_layout;

static int lay_out(frame_layout *layout, const gl_frame_format *format, gl_error *err)
{
    const gl_shaping *shaping = &format->mode.shaping;
    const unsigned taps = shaping->filter_taps;
    if (shaping->taper_samples > GL_MAX_TAPER_SAMPLES || taps > GL_MAX_FILTER_TAPS ||
        (taps && (taps < 3 || taps % 2 == 0)))
        return gl_fail(err, -EINVAL,
                       "a taper of %u samples and a filter of %u taps cannot be made: the taper "
                       "goes up to %d, and the taps are odd, from 3 to %d",
                       shaping->taper_samples, taps, GL_MAX_TAPER_SAMPLES, GL_MAX_FILTER_TAPS);
    const int status = gl_frame_plan_make(&layout->plan, &layout->bins, format, err);
    if (status < 0)
        return status;
    const size_t body = layout->plan.body_samples, tail = gl_shaping_tail(shaping);
    const size_t sounding = gl_sounding_samples(&format->mode);
    const bool shaped = gl_waveform_ops_of(format->mode.waveform)->uses_modulator;
    layout->head_samples = gl_head_samples(&format->mode, &layout->bins);
    layout->n_samples = gl_shaping_lead(shaping) + layout->head_samples +
                        (shaped ? body + tail : sounding + GL_MAX(body - sounding, tail));
    return 0;
}

size_t gl_frame_samples(const gl_frame_format *format, gl_error *err)
{
    if (format->mode.waveform == GL_UNDERLAY && format->mode.streams != GL_ONE_STREAM) {
        gl_fail(err, -EINVAL, "the underlay has one stream, and no sounding");
        return 0;
    }
    if (format->mode.waveform == GL_UNDERLAY)
        return gl_underlay_frame_samples(format, err);
    frame_layout layout = {0};
    return lay_out(&layout, format, err) < 0 ? 0 : layout.n_samples;
}

size_t gl_frame_payload_fitting(const gl_frame_format *format, size_t max_samples)
{
    gl_frame_format trial = *format;
    size_t fits = 0, too_many = GL_MAX_PAYLOAD_BYTES + 1;
    while (too_many - fits > 1) {
        trial.payload_bytes = (fits + too_many) / 2;
        const size_t n_samples = gl_frame_samples(&trial, NULL);
        if (n_samples && n_samples <= max_samples)
            fits = trial.payload_bytes;
        else
            too_many = trial.payload_bytes;
    }
    return fits;
}

/* Leaves the modulator running. */
static void send_head(gl_transmitter *q, const frame_layout *layout, float complex *out)
{
    const gl_frame_format *format = &layout->plan.format;
    const gl_mode *mode = &format->mode;
    const gl_header header = {*format, gl_waveform_ops_of(mode->waveform)->pack_options(format)};
    gl_modulator_begin(q->modulator, &mode->shaping, layout->bins.count, out);
    gl_head_send(q->head, &header, &layout->bins, gl_head_has_low_peaks(mode), q->modulator);
}

/* The modulator has been running since out[0], and the body's symbols begin `at`. */
static void send_body(gl_transmitter *q, const gl_frame_plan *plan, const float complex *cells,
                      float complex *out, size_t at, size_t n_samples)
{
    const gl_mode *mode = &plan->format.mode;
    const gl_waveform_ops *ops = gl_waveform_ops_of(mode->waveform);
    if (!ops->uses_modulator) {
        const size_t written = gl_modulator_end(q->modulator);
        memset(out + written, 0, (n_samples - written) * sizeof *out);
    }
    ops->modulate(q->bodies[mode->waveform], plan, cells, q->modulator,
                  out + gl_shaping_lead(&mode->shaping) + at);
    if (ops->uses_modulator)
        gl_modulator_end(q->modulator);
}

/* Silence stands where a sounding will be added. */
static void send_one_stream(gl_transmitter *q, const frame_layout *layout, float complex *out)
{
    _Alignas(64) static const float complex silence[GL_BINS];
    const gl_frame_plan plan = gl_stream_plan(&layout->plan, 0);
    const size_t sounding = gl_sounding_samples(&plan.format.mode);
    send_head(q, layout, out);
    if (sounding)
        gl_modulator_symbol(q->modulator, silence, sounding - GL_BINS, 0);
    send_body(q, &plan, q->cells, out, layout->head_samples + sounding, layout->n_samples);
}

/* Likewise. That silence outlasts the head's tail. */
static void send_two_streams(gl_transmitter *q, const frame_layout *layout,
                             float complex *const out[])
{
    const gl_mode *mode = &layout->plan.format.mode;
    const size_t start = layout->head_samples + gl_sounding_samples(mode);
    const size_t n_samples = layout->n_samples - start;
    send_head(q, layout, out[0]);
    const size_t written = gl_modulator_end(q->modulator);
    memset(out[0] + written, 0, (start - written) * sizeof *out[0]);
    gl_precode(mode->precoder, out, start);
    for (unsigned stream = 0; stream < GL_MAX_ANTENNAS; stream++) {
        const gl_frame_plan plan = gl_stream_plan(&layout->plan, stream);
        float complex *body = out[stream] + start;
        for (size_t i = 0; i < plan.cells.total; i++)
            q->stream_cells[i] = q->cells[2 * i + stream];
        gl_modulator_begin(q->modulator, &mode->shaping, layout->bins.count, body);
        send_body(q, &plan, q->stream_cells, body, 0, n_samples);
        gl_frame_kernels_best()->scale((float *)body, (float *)body, (float)M_SQRT1_2,
                                       2 * n_samples);
    }
}

static void add_sounding(gl_transmitter *q, const frame_layout *layout, float complex *const out[])
{
    const gl_mode *mode = &layout->plan.format.mode;
    float complex samples[2 * GL_BINS + GL_MAX_TAPER_SAMPLES + GL_MAX_FILTER_TAPS];
    for (unsigned antenna = 0; antenna < GL_MAX_ANTENNAS; antenna++) {
        _Alignas(64) float complex symbol[GL_BINS] = {0};
        for (unsigned i = 0; i < layout->bins.count; i++)
            if (layout->bins.bin[i] % GL_MAX_ANTENNAS == antenna)
                symbol[layout->bins.bin[i]] = gl_sounding_tone(layout->bins.bin[i]);
        gl_modulator_begin(q->modulator, &mode->shaping, layout->bins.count, samples);
        gl_modulator_symbol(q->modulator, symbol, gl_sounding_samples(mode) - GL_BINS, 0);
        gl_frame_kernels_best()->add_scaled(out[antenna] + layout->head_samples, samples, 1,
                                            gl_modulator_end(q->modulator));
    }
}

static size_t transmit(gl_transmitter *q, const gl_frame_format *format, const uint8_t *priority,
                       const uint8_t *payload, float complex *const out[], unsigned n_antennas,
                       gl_error *err)
{
    const gl_mode *mode = &format->mode;
    frame_layout layout = {0};
    if (n_antennas == 1 && mode->streams != GL_ONE_STREAM) {
        gl_fail(err, -EINVAL, "a sounding or two streams need two sending antennas");
        return 0;
    }
    if (mode->waveform == GL_UNDERLAY) {
        if (!(layout.n_samples = gl_frame_samples(format, err)))
            return 0;
        gl_underlay_transmit(q->underlay, format, priority, payload, out[0]);
    } else {
        if (lay_out(&layout, format, err) < 0)
            return 0;
        gl_cells_encode(q->encoder, format, layout.plan.cells, priority, payload, q->cells);
        if (mode->streams == GL_TWO_STREAMS)
            send_two_streams(q, &layout, out);
        else
            send_one_stream(q, &layout, out[0]);
    }
    if (n_antennas > 1 && mode->streams != GL_TWO_STREAMS)
        gl_precode(mode->precoder, out, layout.n_samples);
    if (mode->streams != GL_ONE_STREAM)
        add_sounding(q, &layout, out);
    return layout.n_samples;
}

size_t gl_transmit(gl_transmitter *q, const gl_frame_format *format, const uint8_t *priority,
                   const uint8_t *payload, float complex *out, gl_error *err)
{
    return transmit(q, format, priority, payload, (float complex *const[GL_MAX_ANTENNAS]){out}, 1,
                    err);
}

size_t gl_transmit_antennas(gl_transmitter *q, const gl_frame_format *format,
                            const uint8_t *priority, const uint8_t *payload,
                            float complex *const out[], gl_error *err)
{
    return transmit(q, format, priority, payload, out, q->n_antennas, err);
}
