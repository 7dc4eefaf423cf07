#include <inttypes.h>
#include <string.h>

#include "base/command/progress.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/output.h"
#include "base/quantity.h"
#include "base/workers.h"
#include "cli/commands.h"
#include "cli/rx_search.h"
#include "dsp/core/rate_changer.h"
#include "dsp/receiver.h"
#include "hw/iq/reader.h"

enum {
    /* This long after a data frame, the costly search for the underlay begins again: soon enough
     * that the receiver still holds the start of a preamble that follows directly. */
    DATA_HOLD_SAMPLES = 4096,
    STEERING_SAMPLES = 2048,
};

/* Of the sample rate. Beyond it, a resampler cuts the signal's edge. */
static const double MOST_CFO = 0.07;

typedef struct {
    gl_call *call;
    const char *output_path;
    gl_output *output;
    bool write_failed;
    gl_workers *workers;
    gl_receiver *receiver;
    gl_receiver_params params;
    gl_receiver_counts counts;
    gl_iq_read_options how;
    gl_iq_info info;
    uint64_t n_samples, n_bytes, data_seen_until;
    uint64_t n_frames, frames_of[GL_WAVEFORMS];
    double snr_sum_db, offset_sum;
    double cfo; /* of the latest frame, good or bad */
} rx_job;

static void take_frame(void *context, const gl_frame *frame)
{
    rx_job *job = context;
    if (frame->format.mode.waveform != GL_UNDERLAY)
        job->data_seen_until = frame->end + DATA_HOLD_SAMPLES;
    job->cfo = frame->quality.carrier_offset;
    if (!frame->payload || job->write_failed)
        return;
    job->write_failed = gl_output_write(job->output, frame->payload, frame->format.payload_bytes,
                                        &job->call->err) < 0;
    job->n_bytes += frame->format.payload_bytes;
    job->n_frames++;
    job->frames_of[frame->format.mode.waveform]++;
    job->snr_sum_db += frame->quality.snr_db;
    job->offset_sum += frame->quality.carrier_offset;
}

static bool wants_underlay(const rx_job *job)
{
    const gl_link_config *link = &gl_config_of(job->call)->link;
    if (!link->auto_waveform)
        return link->mode.waveform == GL_UNDERLAY;
    gl_map map;
    uint64_t start, end;
    const bool busy = gl_receiver_busy(job->receiver, &map, &start, &end);
    return job->n_samples >= (busy ? end + DATA_HOLD_SAMPLES : job->data_seen_until);
}

/* What workers still have to hand over may make a change needless. */
static void steer_underlay_search(rx_job *job)
{
    if (wants_underlay(job) == job->params.underlay)
        return;
    gl_receiver_settle(job->receiver);
    job->params.underlay = wants_underlay(job);
    gl_receiver_configure(job->receiver, &job->params);
}

/* The search is steered on a fixed grid, so that the result is the same however a pipe cuts it. */
static void receive_block(rx_job *job, const gl_iq_block *block, size_t n_samples)
{
    for (size_t at = 0, n; at < n_samples; at += n) {
        const size_t into_step = job->n_samples % STEERING_SAMPLES;
        if (into_step == 0)
            steer_underlay_search(job);
        n = GL_MIN(n_samples - at, STEERING_SAMPLES - into_step);
        const float complex *const rest[] = {block->channels[0] + at, block->channels[1] + at};
        gl_receive_ahead(job->receiver, rest, n);
        job->n_samples += n;
    }
}

static int receive_all(rx_job *job, gl_iq_reader *reader, gl_iq_block *block)
{
    gl_error *err = &job->call->err;
    gl_progress progress =
        gl_progress_start("rx", "S", (double)gl_iq_reader_info(reader)->n_samples);
    ssize_t n = 0;
    while (!job->write_failed && !gl_interrupted() &&
           (n = gl_iq_read_block(reader, block, err)) > 0) {
        receive_block(job, block, (size_t)n);
        if (!gl_iq_reader_info(reader)->is_file) /* the next may be long in coming */
            gl_receiver_settle(job->receiver);
        gl_progress_update(&progress, (double)job->n_samples);
    }
    gl_receiver_settle(job->receiver);
    gl_progress_clear(&progress);
    if (gl_interrupted())
        return gl_call_fail(job->call, GL_EXIT_FAILED, "interrupted");
    if (n == 0)
        gl_receiver_gap(job->receiver, 0);
    job->counts = *gl_receiver_counts_of(job->receiver);
    job->info = *gl_iq_reader_info(reader);
    return n < 0 || job->write_failed ? GL_EXIT_FAILED : GL_EXIT_DONE;
}

static int read_through(rx_job *job)
{
    gl_call *call = job->call;
    const char *iq_path = call->operands[0], *data_path = job->output_path;
    gl_iq_reader *reader = gl_iq_reader_open(iq_path, &job->how, &call->err);
    if (!reader)
        return GL_EXIT_FAILED;
    gl_iq_block *block = GL_NEW(gl_iq_block, 1);
    job->params = gl_receiver_defaults();
    job->params.n_antennas = gl_iq_reader_info(reader)->n_channels;
    job->params.options = gl_config_of(call)->link.rx;
    job->params.options.parallel = gl_workers_parallel(job->workers);
    job->n_samples = job->data_seen_until = 0;

    int status = GL_EXIT_FAILED;
    if (!block)
        gl_no_memory(&call->err, "samples");
    else if (gl_iq_reader_uses(reader, data_path))
        status = gl_call_fail(call, GL_EXIT_USAGE, "writing %s would destroy the input, %s",
                              data_path, iq_path);
    else if ((job->output || (job->output = gl_output_open(data_path, false, &call->err))) &&
             (job->receiver = gl_receiver_create(&job->params, take_frame, job, &call->err)))
        status = receive_all(job, reader, block);
    gl_receiver_destroy(job->receiver);
    job->receiver = NULL;
    gl_free(block);
    gl_iq_reader_close(reader);
    return status;
}

static bool found_frames(const rx_job *job)
{
    return job->counts.frames_ok + job->counts.frames_bad > 0;
}

static bool rate_is_given(const gl_call *call)
{
    const gl_config *config = gl_config_of(call);
    return !config->radio.auto_air_rate || gl_config_given(config, "radio.sample_rate_hz");
}

/* With no rate set, a recording at another rate may be of a link that ran at that rate, or of one
 * at the default. Only trying tells. */
static int read_at_likely_rates(rx_job *job)
{
    const gl_call *call = job->call;
    const double rate_hz = gl_iq_link_rate_hz(call);
    const bool settled = rate_is_given(call) || gl_call_given(call, "file-rate-hz");
    job->how.sample_rate_hz = settled ? rate_hz : 0;
    const int status = read_through(job);
    const double ratio = job->info.file_rate_hz / rate_hz;
    const bool could_hold_it = ratio >= (double)gl_map_count(GL_MAP_USABLE) / GL_SUBBANDS &&
                               ratio <= GL_MAX_RATE_RATIO && ratio != 1;
    if (settled || status != GL_EXIT_DONE || found_frames(job) || !could_hold_it ||
        !job->info.is_file)
        return status;
    job->how.sample_rate_hz = rate_hz;
    return read_through(job);
}

/* The offset that would bring back what the resampler has cut from the frames, or 0. */
static double better_offset_hz(const rx_job *job)
{
    const gl_iq_info *info = &job->info;
    const double offset_hz = rint(job->how.offset_hz + job->cfo * info->sample_rate_hz);
    const bool cut = job->counts.frames_bad > 0 && fabs(job->cfo) > MOST_CFO &&
                     info->file_rate_hz > info->sample_rate_hz;
    return cut && fabs(offset_hz) < info->file_rate_hz / 2 ? offset_hz : 0;
}

/* A file can be read again in another way for as long as nothing has been written. */
static int receive(rx_job *job)
{
    const gl_call *call = job->call;
    job->how = gl_iq_options_of(call);
    const int status = read_at_likely_rates(job);
    if (status != GL_EXIT_DONE || job->counts.frames_ok > 0 || job->n_frames > 0 ||
        !job->info.is_file || job->info.guess.belied)
        return status;
    if (better_offset_hz(job) != 0 && !gl_call_given(call, "offset-hz"))
        job->how.offset_hz = better_offset_hz(job);
    else if (found_frames(job) || !gl_rx_search(call, &job->info, &job->how))
        return gl_interrupted() ? gl_call_fail(job->call, GL_EXIT_FAILED, "interrupted") : status;
    return read_through(job);
}

static void explain_no_frames(const rx_job *job)
{
    const gl_iq_info *info = &job->info;
    gl_say(
        job->call,
        "no frames. If there should be some: radio.sample_rate_hz must be the rate at which they "
        "were sent; --offset-hz finds a signal that is off centre%s",
        info->is_file
            ? ""
            : ", --swap-iq one whose I and Q are swapped, and --channels 2 one from two antennas");
}

static void explain(const rx_job *job)
{
    const gl_call *call = job->call;
    const gl_iq_read_options asked = gl_iq_options_of(call);
    const double file_rate_hz = job->info.file_rate_hz;
    gl_iq_report(call, &job->info);
    if (job->how.swap_iq != asked.swap_iq)
        gl_log(GL_LOG_WARNING, "I and Q are swapped: read as with --swap-iq");
    if (job->how.n_channels != asked.n_channels)
        gl_log(GL_LOG_WARNING, "the frames lie in every other sample: read as with --channels 2");
    if (job->how.offset_hz != asked.offset_hz)
        gl_log(GL_LOG_WARNING, "the signal is off centre: read as with --offset-hz %.0f",
               job->how.offset_hz);
    else if (better_offset_hz(job) != 0)
        gl_log(GL_LOG_WARNING,
               "the signal is off centre, which loses frames; give --offset-hz %.0f",
               better_offset_hz(job));
    if (job->how.sample_rate_hz == 0 && file_rate_hz > 0 && file_rate_hz != asked.assumed_rate_hz &&
        rate_is_given(call))
        gl_log(GL_LOG_WARNING,
               "the frames are at the recording's own rate, not at that of the settings");
    if (job->counts.other_versions > 0)
        gl_log(GL_LOG_WARNING, "%" PRIu64 " frames are of another version of the air format",
               job->counts.other_versions);
    else if (!found_frames(job) && !job->info.guess.belied)
        explain_no_frames(job);
}

static json_t *mean_of(const rx_job *job, double sum)
{
    const double mean = sum / (double)job->n_frames;
    return job->n_frames > 0 && isfinite(mean) ? json_real(mean) : json_null();
}

static void report(const rx_job *job)
{
    const gl_call *call = job->call;
    const gl_receiver_counts *counts = &job->counts;
    const double rate_hz = gl_iq_rate_hz(call, &job->info);
    json_t *waveforms = json_object();
    for (gl_waveform w = 0; w < GL_WAVEFORMS; w++)
        if (job->frames_of[w] > 0)
            json_object_set_new(waveforms, gl_waveform_names[w],
                                json_integer((json_int_t)job->frames_of[w]));
    char format[GL_IQ_NAME_BYTES];
    json_object_update_new(
        call->result,
        json_pack("{s:I, s:I, s:I, s:I, s:I, s:I, s:s, s:f, s:o, s:o, s:o}", "frames_ok",
                  (json_int_t)counts->frames_ok, "frames_bad", (json_int_t)counts->frames_bad,
                  "headers_bad", (json_int_t)counts->headers_bad, "bytes", (json_int_t)job->n_bytes,
                  "samples", (json_int_t)job->n_samples, "cut_bytes",
                  (json_int_t)job->info.cut_bytes, "format",
                  gl_iq_format_name(job->info.format, format), "sample_rate_hz", rate_hz,
                  "waveforms", waveforms, "snr_db", mean_of(job, job->snr_sum_db),
                  "carrier_offset_hz", mean_of(job, job->offset_sum * rate_hz)));
    json_object_update_new(call->result, json_pack("{s:b, s:f}", "swap_iq", job->how.swap_iq,
                                                   "offset_hz", job->how.offset_hz));

    explain(job);
    gl_say(call,
           "%" PRIu64 " good and %" PRIu64 " bad frames in %" PRIu64 " samples: %" PRIu64 " bytes",
           counts->frames_ok, counts->frames_bad, job->n_samples, job->n_bytes);
    if (job->n_frames > 0)
        gl_say(call, "SNR %.1f dB, carrier offset %.0f Hz", job->snr_sum_db / (double)job->n_frames,
               job->offset_sum * rate_hz / (double)job->n_frames);
}

static int run(gl_call *call)
{
    rx_job job = {.call = call, .output_path = gl_claim_output(call)};
    if (!job.output_path)
        return GL_EXIT_USAGE;
    if (!(job.workers = gl_workers_create(gl_workers_affordable(1), &call->err)))
        return GL_EXIT_FAILED;
    gl_catch_interrupts();
    int status = receive(&job);
    if (status == GL_EXIT_DONE && gl_output_finish(job.output, &call->err) < 0)
        status = GL_EXIT_FAILED;
    if (status == GL_EXIT_DONE)
        report(&job);
    gl_output_close(job.output);
    gl_workers_destroy(job.workers);
    return status;
}

const gl_command gl_rx_command = {
    .name = "rx",
    .operands = "IQ DATA",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Find frames in a recording, and write their payloads",
    .description =
        "Finds the frames in IQ, of any waveform, mode and map, and writes the payloads "
        "of the good ones to DATA in order. Lost frames are no failure. Either may be - "
        "for a pipe. No radio is used. A recording at another rate is resampled to the link's.\n"
        "The underlay takes long to search for. With phy.waveform auto it is sought only "
        "while no other frames are being found, and with another waveform not at all.",
    GL_OPTIONS(gl_iq_read_option_rows, gl_iq_read_options),
    .run = run,
};
