#include "tests/support/underlay.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "dsp/waveform/underlay/combiner.h"
#include "dsp/waveform/underlay/filter_bank.h"

static void *or_abort(void *made, const gl_error *err)
{
    if (made)
        return made;
    fprintf(stderr, "%s\n", err ? err->text : "out of memory");
    abort();
}

gl_trial_params underlay_trial(void)
{
    gl_trial_params params = gl_trial_defaults();
    params.format.mode.waveform = GL_UNDERLAY;
    params.format.mode.modulation = GL_BPSK;
    params.format.payload_bytes = 32;
    params.channel.carrier_offset = 120e3 / 10e6;
    params.channel.clock_error_ppm = 50;
    params.receiver.data = false;
    return params;
}

void underlay_add_interferers(gl_trial_params *params, size_t count, double share, double above_db)
{
    const double band = (double)gl_map_count(GL_MAP_USABLE) / GL_SUBBANDS;
    const double spacing = band / (double)count, width = share * spacing;
    for (size_t i = 0; i < count; i++)
        params->channel.interferers[params->channel.n_interferers++] = (gl_interferer){
            .kind = GL_INTERFERER_NOISE,
            .width = width,
            .power = width * gl_from_db(above_db),
            .frequency =
                params->channel.carrier_offset - band / 2 + spacing * (double)i + width / 2,
        };
}

gl_trial_result underlay_run(const gl_trial_params *params, double snr_db, unsigned n_frames)
{
    gl_error err;
    gl_trial_params scaled = *params;
    gl_signal_measures measures = {0};
    if (params->channel.n_interferers && gl_signal_measure(&measures, &params->format, &err))
        or_abort(NULL, &err);
    for (size_t i = 0; i < scaled.channel.n_interferers; i++)
        scaled.channel.interferers[i].power *=
            gl_channel_noise_power(measures.power, measures.bandwidth, snr_db);
    gl_trial *trial = or_abort(gl_trial_create(&scaled, &err), &err);
    const gl_trial_result result = gl_trial_run(trial, snr_db, 0, n_frames);
    gl_trial_destroy(trial);
    return result;
}

static double loss_at(const gl_trial_params *params, double snr_db, unsigned n_frames)
{
    return (double)underlay_run(params, snr_db, n_frames).lost / n_frames;
}

double underlay_sensitivity(const gl_trial_params *params, double guess_db, unsigned n_frames)
{
    /* A few frames a point find the neighbourhood. */
    enum { FEW = 6, MOST_STEPS = 20 };
    double snr_db = guess_db;
    for (int i = 0; i < MOST_STEPS && loss_at(params, snr_db + 1, FEW) > 0.4; i++)
        snr_db += 2;

    double loss = loss_at(params, snr_db, n_frames);
    const double step = loss > 0.1 ? 0.5 : -0.5;
    for (int i = 0; i < 2 * MOST_STEPS; i++) {
        const double next = loss_at(params, snr_db + step, n_frames);
        if ((next > 0.1) != (loss > 0.1))
            return snr_db + step * (loss - 0.1) / (loss - next);
        snr_db += step;
        loss = next;
    }
    return NAN;
}

static gl_filter_bank *tuned_bank(gl_fft_direction direction, unsigned subcarriers, double offset)
{
    gl_filter_bank *bank = or_abort(gl_filter_bank_create(direction), NULL);
    gl_filter_bank_tune(bank, subcarriers, subcarriers, offset);
    return bank;
}

static void body_gains(float complex *gains, unsigned subcarriers, bool random_phases)
{
    const gl_underlay_layout layout = {.phases =
                                           random_phases ? GL_PHASES_RANDOM : GL_PHASES_QUADRATIC,
                                       .part[GL_PART_BODY].subcarriers = subcarriers};
    gl_underlay_gains(&layout, GL_PART_BODY, gains);
}

float complex underlay_matched_output(unsigned subcarriers, bool random_phases, int lag)
{
    gl_filter_bank *synthesis = tuned_bank(GL_FFT_INVERSE, subcarriers, 0);
    gl_filter_bank *analysis = tuned_bank(GL_FFT_FORWARD, subcarriers, 0);
    const size_t span = gl_filter_bank_span(synthesis);
    float complex *samples = or_abort(GL_NEW(float complex, 3 * span), NULL);
    float complex gains[GL_UNDERLAY_MAX_SUBCARRIERS], z[GL_UNDERLAY_MAX_SUBCARRIERS], sum = 0;
    body_gains(gains, subcarriers, random_phases);
    gl_filter_bank_synthesise(synthesis, samples + span, gains);
    gl_filter_bank_analyse(analysis, z, samples + span + lag, 0, 0);
    for (size_t k = 0; k < subcarriers; k++)
        sum += z[k] * conjf(gains[k]);
    gl_free(samples);
    gl_filter_bank_destroy(synthesis);
    gl_filter_bank_destroy(analysis);
    return sum / (float)subcarriers;
}

enum {
    BURST_SYMBOLS = 1000,
    BURST_SAMPLES = (BURST_SYMBOLS + GL_UNDERLAY_PULSE_PERIODS + 1) * GL_UNDERLAY_PERIOD,
};

typedef struct {
    float complex sent[BURST_SAMPLES], heard[2 * BURST_SAMPLES], gains[GL_UNDERLAY_GROUPS];
    gl_combiner combiner;
    gl_channel_params air;
    gl_channel *channel;
    gl_filter_bank *synthesis, *analysis;
    float symbols[BURST_SYMBOLS];
} uncoded_link;

static void send_burst(uncoded_link *q, gl_random *random)
{
    memset(q->sent, 0, sizeof q->sent);
    for (size_t n = 0; n < BURST_SYMBOLS; n++) {
        float complex values[GL_UNDERLAY_GROUPS];
        q->symbols[n] = gl_random_below(random, 2) ? 1 : -1;
        for (size_t k = 0; k < GL_UNDERLAY_GROUPS; k++)
            values[k] = q->symbols[n] * q->gains[k];
        gl_filter_bank_synthesise(q->synthesis, q->sent + n * GL_UNDERLAY_PERIOD, values);
    }
    gl_channel_reset(q->channel, gl_random_next(random));
    gl_channel_process(q->channel, q->heard, q->sent, BURST_SAMPLES);
}

static size_t count_errors(uncoded_link *q)
{
    const gl_underlay_part part = {.subcarriers = GL_UNDERLAY_GROUPS, .parallel = 1};
    const size_t middle = gl_filter_bank_span(q->analysis) / 2;
    size_t errors = 0;
    for (size_t n = 0; n < BURST_SYMBOLS; n++) {
        const double time = /* a clock error brings the delay of its filter */
            (double)(middle + n * GL_UNDERLAY_PERIOD) / (1 + 1e-6 * q->air.clock_error_ppm) +
            (q->air.clock_error_ppm != 0 ? 10 : 0);
        float complex z[GL_UNDERLAY_GROUPS], cell;
        float precision;
        gl_filter_bank_analyse(q->analysis, z, q->heard + lrint(time) - middle, time - rint(time),
                               q->air.carrier_offset * time);
        gl_combiner_add(&q->combiner, z, q->gains, 1);
        gl_combiner_combine(&q->combiner, &part, n, &cell, &precision);
        gl_combiner_next_slot(&q->combiner);
        errors += crealf(cell) * q->symbols[n] <= 0;
    }
    return errors;
}

double underlay_uncoded_errors(double es_n0_db, size_t n_symbols, uint64_t seed)
{
    gl_error err;
    uncoded_link *q = or_abort(GL_NEW(uncoded_link, 1), NULL);
    q->air = underlay_trial().channel;
    q->air.noise_power = GL_UNDERLAY_GROUPS / gl_from_db(es_n0_db);
    q->channel = or_abort(gl_channel_create(&q->air, &err), &err);
    q->synthesis = tuned_bank(GL_FFT_INVERSE, GL_UNDERLAY_GROUPS, 0);
    q->analysis = tuned_bank(GL_FFT_FORWARD, GL_UNDERLAY_GROUPS, q->air.carrier_offset);
    body_gains(q->gains, GL_UNDERLAY_GROUPS, false);
    gl_combiner_init(&q->combiner);
    gl_combiner_reset(&q->combiner, GL_UNDERLAY_GROUPS, false);
    for (size_t group = 0; group < GL_UNDERLAY_GROUPS; group++)
        q->combiner.spread_channel[group] = 1;

    gl_random random = gl_random_seeded(seed);
    size_t errors = 0, sent = 0;
    for (; sent < n_symbols; sent += BURST_SYMBOLS) {
        send_burst(q, &random);
        errors += count_errors(q);
    }
    gl_channel_destroy(q->channel);
    gl_filter_bank_destroy(q->synthesis);
    gl_filter_bank_destroy(q->analysis);
    gl_free(q);
    return (double)errors / (double)sent;
}

double bpsk_theory_db(double errors)
{
    double low = -30, high = 20;
    while (high - low > 1e-4) {
        const double middle = (low + high) / 2;
        *(erfc(sqrt(gl_from_db(middle))) / 2 > errors ? &low : &high) = middle;
    }
    return low;
}
