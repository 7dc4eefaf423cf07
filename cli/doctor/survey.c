/* Listens across a range of frequencies, one channel's width at a time, and suggests a list. */
#include "base/clock.h"
#include "base/maths.h"
#include "base/text.h"
#include "cli/doctor/findings.h"

#define DWELL_S 0.11 /* Wi-Fi sends a beacon every 102 ms */
#define PATIENCE_S 10.0
#define BUSY_DB 3.0 /* over the quietest channel */

enum { MAX_SURVEYED = 4096, SUGGESTED = 8 };

typedef struct {
    gl_findings *findings;
    gl_radio_config config;
    gl_radio_io *radio;
    gl_wakeup *wakeup;
    double first_hz, width_hz;
    size_t n_channels, quietest;
    double level_db[MAX_SURVEYED];
} survey;

static double centre_hz(const survey *q, size_t channel)
{
    return rint(q->first_hz + (double)channel * q->width_hz);
}

/* About the mean, for the radio's DC changes with its tuning. */
static double energy_of(const gl_block *block, size_t antenna)
{
    double complex sum = 0;
    double energy = 0;
    for (size_t i = 0; i < block->n_samples; i++) {
        const double complex x = block->samples[antenna][i];
        sum += x;
        energy += creal(x * conj(x));
    }
    return energy - creal(sum * conj(sum)) / (double)block->n_samples;
}

static bool measure(survey *q, size_t channel)
{
    gl_radio_command command = {0, gl_tuning_of(&q->config)};
    command.tuning.rx_frequency_hz = centre_hz(q, channel);
    if (!gl_radio_io_command(q->radio, &command))
        return false;
    const double end_s = gl_now_s() + PATIENCE_S;
    double energy = 0, n_samples = 0;
    while (n_samples < DWELL_S * q->width_hz) {
        if (gl_interrupted() || gl_now_s() > end_s)
            return false;
        const gl_block *block = gl_radio_io_receive(q->radio);
        if (!block) {
            gl_wakeup_wait(q->wakeup, 0.05);
        } else if (block->frequency_hz == command.tuning.rx_frequency_hz) {
            for (size_t a = 0; a < block->n_antennas; a++)
                energy += energy_of(block, a) / (double)block->n_antennas;
            n_samples += (double)block->n_samples;
        }
    }
    q->level_db[channel] = gl_to_db(fmax(energy / n_samples, 1e-20));
    return true;
}

static size_t quietest_of(const survey *q, size_t first, size_t end)
{
    size_t best = first;
    for (size_t i = first; i < end; i++)
        best = q->level_db[i] < q->level_db[best] ? i : best;
    return best;
}

static double excess_db(const survey *q, size_t channel)
{
    return q->level_db[channel] - q->level_db[q->quietest];
}

static void report_channels(const survey *q)
{
    json_t *channels = json_array();
    for (size_t i = 0; i < q->n_channels; i++) {
        const bool busy = excess_db(q, i) > BUSY_DB;
        json_array_append_new(channels,
                              json_pack("{s:f, s:f, s:b}", "frequency_hz", centre_hz(q, i),
                                        "level_db", rint(10 * q->level_db[i]) / 10, "busy", busy));
        gl_say(q->findings->call, "%11.4f MHz %6.1f dBFS%s", centre_hz(q, i) / 1e6, q->level_db[i],
               busy ? "  busy" : "");
    }
    json_object_set_new(q->findings->call->result, "survey", channels);
}

/* The quietest of each part of the range, so that no one newcomer covers them all. */
static void suggest(const survey *q)
{
    gl_radio_config trial = q->config;
    gl_channel_list *list = &trial.rx_channels;
    const size_t n_parts = GL_MIN(q->n_channels, (size_t)SUGGESTED);
    json_t *suggested = json_array();
    char text[256] = "";
    gl_error err;
    list->count = 0;
    for (size_t part = 0; part < n_parts; part++) {
        const size_t best =
            quietest_of(q, part * q->n_channels / n_parts, (part + 1) * q->n_channels / n_parts);
        list->hz[list->count++] = centre_hz(q, best);
        if (excess_db(q, best) > BUSY_DB || gl_radio_io_check(q->radio, &trial, &err) < 0) {
            list->count--;
            continue;
        }
        gl_text_append(text, sizeof text, "%s%.10ge6", *text ? ", " : "", centre_hz(q, best) / 1e6);
        json_array_append_new(suggested, json_real(centre_hz(q, best)));
    }
    json_object_set_new(q->findings->call->result, "suggested_channels_hz", suggested);
    gl_finding(q->findings, GL_FINDING_ADVICE, "survey",
               "radio.rx_channels_hz = (%s), if you have the right to use them, with "
               "radio.rx_frequency_hz one of them. The peer's radio.tx_channels_hz is the same; on "
               "one frequency, so are both lists at both ends",
               text);
}

static bool reaches(const survey *q, size_t channel)
{
    gl_radio_config there = q->config;
    there.rx_frequency_hz = centre_hz(q, channel);
    gl_error err;
    if (gl_radio_io_check(q->radio, &there, &err) == 0)
        return true;
    gl_finding(q->findings, GL_FINDING_PROBLEM, "survey", "%s", err.text);
    return false;
}

static void sweep(survey *q)
{
    if (!reaches(q, 0) || !reaches(q, q->n_channels - 1))
        return;
    for (size_t i = 0; i < q->n_channels; i++) {
        if (measure(q, i))
            continue;
        if (!gl_interrupted())
            gl_finding(q->findings, GL_FINDING_PROBLEM, "survey",
                       "the radio gives no samples at %.6f MHz", centre_hz(q, i) / 1e6);
        return;
    }
    q->quietest = quietest_of(q, 0, q->n_channels);
    report_channels(q);
    suggest(q);
}

void gl_doctor_survey(gl_findings *findings, double from_hz, double to_hz)
{
    gl_config config = *gl_config_of(findings->call);
    const double width_hz = gl_air_rate_hz(&config.radio);
    const double n_channels = floor((to_hz - from_hz) / width_hz);
    if (n_channels < 1 || n_channels > MAX_SURVEYED) {
        gl_finding(findings, GL_FINDING_PROBLEM, "survey",
                   "--from-hz to --to-hz must hold 1 to %d channels of %.9g Hz, the sample rate",
                   MAX_SURVEYED, width_hz);
        return;
    }
    config.radio.transmit = config.radio.agc = false;
    /* With a list, what is heard during a retune is left out. */
    config.radio.rx_channels = (gl_channel_list){1, {config.radio.rx_frequency_hz}};
    survey q = {.findings = findings,
                .config = config.radio,
                .first_hz = from_hz + width_hz / 2,
                .width_hz = width_hz,
                .n_channels = (size_t)n_channels};
    gl_error err;
    q.wakeup = gl_wakeup_create(&err);
    q.radio = q.wakeup ? gl_doctor_start_listening(&config, q.wakeup, &err) : NULL;
    if (q.radio)
        sweep(&q);
    else
        gl_finding(findings, GL_FINDING_PROBLEM, "radio", "%s", err.text);
    gl_doctor_stop_listening(findings, q.radio, q.wakeup);
}
