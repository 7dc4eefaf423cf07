#include "cli/bench/stream.h"

#include <string.h>

#include "base/maths.h"
#include "dsp/core/map.h"

enum { PIECE = 1024 };

int gl_bench_impair_antennas(float complex *const samples[], size_t n_samples, double noise_power,
                             const gl_channel_params *air, const gl_antenna_params *antennas,
                             gl_error *err)
{
    /* A whole number of turns, so that the stream joins up with itself. */
    const double turns = rint(0.1 / GL_BINS * (double)n_samples);
    gl_channel_params params = *air;
    params.seed = 1;
    params.noise_power = noise_power;
    params.carrier_offset = turns / (double)n_samples;
    gl_matrix_channel *channel = gl_matrix_channel_create(&params, antennas, err);
    if (!channel)
        return -1;
    float complex heard[GL_MAX_ANTENNAS][2 * PIECE];
    for (size_t at = 0; at < n_samples; at += PIECE) {
        const float complex *const sent[] = {samples[0] + at,
                                             antennas->n_tx > 1 ? samples[1] + at : NULL};
        const size_t n =
            gl_matrix_channel_process(channel, (float complex *const[]){heard[0], heard[1]}, sent,
                                      GL_MIN(n_samples - at, (size_t)PIECE));
        for (size_t a = 0; a < gl_chains(antennas->n_rx); a++)
            memcpy(samples[a] + at, heard[a], n * sizeof heard[a][0]);
    }
    gl_matrix_channel_destroy(channel);
    return 0;
}

int gl_bench_impair(float complex *samples, size_t n_samples, double noise_power, gl_error *err)
{
    static const gl_channel_params direct;
    return gl_bench_impair_antennas((float complex *const[GL_MAX_ANTENNAS]){samples}, n_samples,
                                    noise_power, &direct, &(gl_antenna_params){0}, err);
}
