#include <inttypes.h>

#include "base/command/progress.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/quantity.h"
#include "cli/commands.h"
#include "cli/iq_options.h"
#include "daemon/control/reports.h"
#include "dsp/spectrum/survey.h"
#include "hw/iq/reader.h"

static int survey_all(gl_call *call, gl_iq_reader *reader, gl_band_survey *survey,
                      gl_iq_block *block)
{
    gl_progress progress =
        gl_progress_start("sense", "S", (double)gl_iq_reader_info(reader)->n_samples);
    double done = 0;
    ssize_t n;
    while ((n = gl_iq_read_block(reader, block, &call->err)) > 0) {
        gl_band_survey_feed(
            survey, (const float complex *[]){block->channels[0], block->channels[1]}, (size_t)n);
        done += (double)n;
        gl_progress_update(&progress, done);
    }
    gl_progress_clear(&progress);
    return (int)n;
}

static int measure(gl_call *call, gl_iq_reader *reader, gl_band_survey_result *result)
{
    gl_iq_block *block = GL_NEW(gl_iq_block, 1);
    gl_band_survey *survey =
        block ? gl_band_survey_create(gl_iq_reader_info(reader)->n_channels, &call->err)
              : gl_no_memory(&call->err, "samples");
    int status = survey ? survey_all(call, reader, survey, block) : -1;
    if (status == 0 && gl_band_survey_finish(survey, result, &call->err) < 0)
        status = gl_error_wrap(&call->err, "%s", call->operands[0]);
    gl_band_survey_destroy(survey);
    gl_free(block);
    return status;
}

/* The lowest sub-band reaches half a bin past what was sampled. */
static double edge_hz(unsigned subband, double rate_hz)
{
    return GL_MAX(gl_subband_edge(subband), -0.5) * rate_hz;
}

static json_t *bands_of(gl_map map, double rate_hz)
{
    gl_run runs[GL_SUBBANDS / 2];
    const size_t n_runs = gl_map_runs(map, runs);
    json_t *bands = json_array();
    for (size_t i = 0; i < n_runs; i++)
        json_array_append_new(bands, json_pack("[ff]", edge_hz(runs[i].first, rate_hz),
                                               edge_hz(runs[i].first + runs[i].count, rate_hz)));
    return bands;
}

static double hundredths(float value)
{
    return rint(100.0 * value) / 100;
}

static json_t *subbands_of(const gl_band_survey_result *result, double rate_hz)
{
    json_t *subbands = json_array();
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        json_array_append_new(
            subbands,
            json_pack("{s:f, s:f, s:b, s:f, s:f, s:f, s:f}", "low_hz", edge_hz(s, rate_hz),
                      "high_hz", edge_hz(s + 1, rate_hz), "busy", gl_map_has(result->busy, s),
                      "floor_db", hundredths(result->subband_floor_db[s]), "level_db",
                      hundredths(result->level_db[s]), "peak_db", hundredths(result->peak_db[s]),
                      "duty", hundredths(result->duty[s])));
    return subbands;
}

static void say_run(const gl_call *call, const gl_band_survey_result *result, gl_run run,
                    double rate_hz)
{
    unsigned top = run.first;
    for (unsigned s = run.first; s < run.first + run.count; s++)
        if (result->peak_db[s] > result->peak_db[top])
            top = s;
    gl_say(call, "busy from %s to %s: up to %.1f dB over the floor, %.0f%% of the time",
           gl_quantity_format(edge_hz(run.first, rate_hz), "Hz").text,
           gl_quantity_format(edge_hz(run.first + run.count, rate_hz), "Hz").text,
           result->peak_db[top] - result->subband_floor_db[top], 100 * result->duty[top]);
}

static void say_bursts(const gl_call *call, const gl_bursts *bursts, double rate_hz)
{
    gl_burst_class figures;
    const gl_user_kind kind = gl_bursts_kind(bursts, &figures);
    if (figures.burst_samples > 0)
        gl_say(call, "a %s neighbour, %s wide, is on for %.0f%% of the time, %s at once",
               gl_user_kind_names[kind],
               gl_quantity_format(figures.subbands * rate_hz / GL_SUBBANDS, "Hz").text,
               100 * figures.share, gl_quantity_format(figures.burst_samples / rate_hz, "s").text);
}

static void report(const gl_call *call, const gl_band_survey_result *result, const gl_iq_info *info)
{
    const double rate_hz = gl_iq_rate_hz(call, info);
    json_object_update_new(
        call->result,
        json_pack("{s:o, s:o, s:f, s:I, s:f, s:o}", "busy_hz", bands_of(result->busy, rate_hz),
                  "skirts_hz", bands_of(result->skirts, rate_hz), "floor_db",
                  hundredths(result->floor_db), "samples", (json_int_t)result->samples,
                  "sample_rate_hz", rate_hz, "subbands", subbands_of(result, rate_hz)));

    json_object_set_new(call->result, "bursts", gl_report_bursts(&result->bursts, rate_hz));

    char strip[GL_SUBBANDS + 1] = "";
    for (unsigned s = 0; s < GL_SUBBANDS; s++)
        strip[s] = gl_map_has(result->busy, s) ? '#' : gl_map_has(result->skirts, s) ? '-' : '.';
    gl_say(call, "%" PRIu64 " samples at %s, noise floor %.1f dBFS\n[%s]", result->samples,
           gl_quantity_format(rate_hz, "S/s").text, result->floor_db, strip);
    gl_run runs[GL_SUBBANDS / 2];
    const size_t n_runs = gl_map_runs(result->busy, runs);
    for (size_t i = 0; i < n_runs; i++)
        say_run(call, result, runs[i], rate_hz);
    say_bursts(call, &result->bursts, rate_hz);
    if (!n_runs && !info->guess.belied)
        gl_say(call, "nothing is busy");
}

static int run(gl_call *call)
{
    const gl_iq_read_options how = gl_iq_options_of(call);
    gl_iq_reader *reader = gl_iq_reader_open(call->operands[0], &how, &call->err);
    if (!reader)
        return GL_EXIT_FAILED;
    gl_band_survey_result result = {0};
    const int fault = measure(call, reader, &result);
    const gl_iq_info info = *gl_iq_reader_info(reader);
    gl_iq_reader_close(reader);
    gl_iq_report(call, &info);
    if (fault)
        return GL_EXIT_FAILED;
    report(call, &result, &info);
    return GL_EXIT_DONE;
}

const gl_command gl_sense_command = {
    .name = "sense",
    .operands = "IQ",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Report the occupied bands in a recording",
    .description =
        "Runs the daemon's spectrum sensor over IQ, which may be - for a pipe, and reports every "
        "band that held a signal at some time, as offsets from the centre. The radio's DC line and "
        "its roll-off are not signals.\n"
        "In the strip, # is busy, and - is the skirt of a burst at least 30 dB stronger.",
    GL_OPTIONS(gl_iq_read_option_rows, gl_iq_read_options),
    .run = run,
};
