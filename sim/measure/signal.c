#include <errno.h>
#include <stdlib.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/core/welch.h"
#include "dsp/transmitter.h"
#include "sim/measure/trial.h"

/* Sorting a noisy spectrum narrows it, so many segments are averaged. */
enum { SEGMENTS = 200, DATA_RESOLUTION = 1024, UNDERLAY_RESOLUTION = 32768 };

static int by_falling_power(const void *a, const void *b)
{
    const double x = *(const double *)a, y = *(const double *)b;
    return (x < y) - (x > y);
}

static float hann(unsigned n, unsigned size)
{
    return (float)(1 - cos(GL_TWO_PI * (n + 0.5) / size));
}

/* The share of the bins, strongest first, that holds 99% of the power. Sorts them. */
static double occupied_bandwidth(double *power, size_t size)
{
    qsort(power, size, sizeof *power, by_falling_power);
    double missing = 0;
    for (size_t k = 0; k < size; k++)
        missing += 0.99 * power[k];
    size_t count = 0;
    while (missing > power[count])
        missing -= power[count++];
    return (count + missing / power[count]) / size;
}

int gl_signal_measure(gl_signal_measures *measures, const gl_frame_format *format, gl_error *err)
{
    const size_t frame_samples = gl_frame_samples(format, err);
    if (frame_samples == 0)
        return -EINVAL;
    const size_t size =
        format->mode.waveform == GL_UNDERLAY ? UNDERLAY_RESOLUTION : DATA_RESOLUTION;
    const size_t n_samples = gl_round_up(SEGMENTS * size / 2, frame_samples);
    /* A precoder changes neither the power nor the bandwidth. */
    gl_frame_format plain = *format;
    plain.mode.precoder = GL_PRECODER_FIRST;
    const unsigned n_antennas = format->mode.streams == GL_ONE_STREAM ? 1 : 2;
    float complex *samples = GL_NEW(float complex, n_antennas *n_samples);
    gl_transmitter *transmitter = gl_transmitter_create_antennas(n_antennas, err);
    gl_welch *spectrum = gl_welch_create(size, size / 2, hann, err);
    *measures = (gl_signal_measures){.frame_samples = frame_samples, .bandwidth = -1};
    if (samples && transmitter && spectrum) {
        gl_random random = gl_random_seeded(0);
        uint8_t bytes[GL_MAX_PRIORITY_BYTES + GL_MAX_PAYLOAD_BYTES];
        for (size_t at = 0; at < n_samples; at += frame_samples) {
            gl_random_bytes(&random, bytes, format->priority_bytes + format->payload_bytes);
            float complex *const out[] = {samples + at,
                                          samples + (n_antennas - 1) * n_samples + at};
            gl_transmit_antennas(transmitter, &plain, bytes, bytes + format->priority_bytes, out,
                                 err);
        }
        for (size_t n = 0; n < n_antennas * n_samples; n++)
            measures->power += gl_power(samples[n]);
        measures->power /= (double)n_samples;
        gl_welch_write(spectrum, samples, n_antennas * n_samples);
        measures->bandwidth = occupied_bandwidth(gl_welch_power(spectrum), size);
        measures->efficiency = 8.0 * format->payload_bytes / (frame_samples * measures->bandwidth);
    }
    gl_welch_destroy(spectrum);
    gl_transmitter_destroy(transmitter);
    gl_free(samples);
    return measures->bandwidth > 0 ? 0 : gl_fail(err, -ENOMEM, "out of memory for a spectrum");
}
