#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/command/progress.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/quantity.h"
#include "cli/commands.h"
#include "cli/iq_options.h"
#include "dsp/transmitter.h"
#include "hw/iq/writer.h"
#include "sim/measure/trial.h"

enum { GAP_PIECE_SAMPLES = 1 << 20 };

typedef struct {
    size_t frame_bytes;
    uint64_t gap_samples;
    gl_iq_format format;
} tx_options;

static const gl_setting options[] = {
    {GL_ROW("frame-bytes", INTEGER, tx_options, frame_bytes), .min = 1, .max = GL_MAX_PAYLOAD_BYTES,
     .initial = "1500", .value_name = "N",
     .help = "The payload of each frame but the last. The default shrinks to what a frame of the "
             "chosen mode can hold."},
    {GL_ROW("gap-samples", INTEGER, tx_options, gap_samples), .min = 0, .max = 1e9, .initial = "0",
     .value_name = "N", .help = "Zeros between one frame and the next."},
    {GL_ROW("format", CUSTOM, tx_options, format), .codec = &gl_iq_format_codec,
     .value_name = "TYPE",
     .help =
         "How to store the samples where the name of IQ leaves that open: cs16 for WAV and cf32 "
         "for the rest, unless given."},
};

typedef struct {
    gl_call *call;
    const char *output_path;
    gl_frame_format format;
    FILE *input;
    struct stat input_file;
    gl_iq_writer *writer;
    gl_transmitter *transmitter;
    unsigned n_antennas;
    float complex *samples[GL_MAX_ANTENNAS];
    uint64_t n_frames, n_samples, n_bytes;
    uint8_t payload[GL_MAX_PAYLOAD_BYTES];
} tx_job;

static int choose_format(gl_call *call, gl_frame_format *format)
{
    const tx_options *chosen = call->options;
    if (gl_config_antenna_mode(gl_config_of(call), &format->mode, &call->err) < 0)
        return -1;
    format->payload_bytes = chosen->frame_bytes;
    if (gl_frame_samples(format, &call->err) > 0)
        return 0;
    const size_t most = gl_frame_payload_fitting(format, SIZE_MAX);
    if (most == 0 || most >= chosen->frame_bytes)
        return -1;
    if (gl_call_given(call, "frame-bytes"))
        return gl_fail(&call->err, -EINVAL, "--frame-bytes: a frame of this mode holds at most %zu",
                       most);
    format->payload_bytes = most;
    return 0;
}

/* An edit that saves band interferes with itself, and dense modes cannot bear that. Where the limit
 * lies depends on the edit, its parts and the code, so it is found by trying. */
static void warn_if_undecodable(const gl_frame_format *format)
{
    enum { CLEAN_SNR_DB = 60, TRIES = 2 };
    if (format->mode.waveform != GL_SC || gl_sc_saved_fraction(&format->mode.sc) == 0)
        return;
    gl_trial_params params = gl_trial_defaults();
    params.format = *format;
    gl_trial *trial = gl_trial_create(&params, NULL);
    if (trial && gl_trial_run(trial, CLEAN_SNR_DB, 0, TRIES).lost > 0)
        gl_log(GL_LOG_WARNING, "frames of this mode are lost even without noise: lower "
                               "phy.edit_fraction, phy.modulation or phy.code_rate");
    gl_trial_destroy(trial);
}

static int fail_to_read(const tx_job *job)
{
    return gl_call_fail(job->call, GL_EXIT_FAILED, "cannot read %s: %s", job->call->operands[0],
                        strerror(errno));
}

static int open_files(tx_job *job)
{
    gl_call *call = job->call;
    const char *data_path = call->operands[0], *iq_path = job->output_path;
    job->input = strcmp(data_path, "-") == 0 ? stdin : fopen(data_path, "rbe");
    if (!job->input || fstat(fileno(job->input), &job->input_file) < 0)
        return fail_to_read(job);
    if (gl_iq_writing_destroys(iq_path, &job->input_file))
        return gl_call_fail(call, GL_EXIT_USAGE, "writing %s would destroy the input, %s", iq_path,
                            data_path);
    const gl_radio_config *radio = &gl_config_of(call)->radio;
    const bool tuned = gl_config_given(gl_config_of(call), "radio.tx_frequency_hz");
    const gl_iq_write_options how = {
        .format = ((const tx_options *)call->options)->format,
        .n_channels = job->n_antennas,
        .sample_rate_hz = gl_air_rate_hz(radio),
        .frequency_hz = tuned ? radio->tx_frequency_hz : 0,
        .description = "Frames made by gaplink tx",
        .backoff_db = radio->backoff_db,
    };
    if ((job->writer = gl_iq_writer_open(iq_path, &how, &call->err)))
        return GL_EXIT_DONE;
    return call->err.code == -EINVAL ? GL_EXIT_USAGE : GL_EXIT_FAILED;
}

static int write_frame(tx_job *job, size_t n_bytes)
{
    gl_error *err = &job->call->err;
    uint64_t gap = job->n_frames > 0 ? ((const tx_options *)job->call->options)->gap_samples : 0;
    job->n_samples += gap;
    for (size_t n; (n = GL_MIN(gap, GAP_PIECE_SAMPLES)) > 0 && !gl_interrupted(); gap -= n)
        if (gl_iq_write(job->writer, NULL, n, err) < 0)
            return -1;

    gl_frame_format format = job->format;
    format.payload_bytes = n_bytes;
    const size_t n =
        gl_transmit_antennas(job->transmitter, &format, NULL, job->payload, job->samples, err);
    job->n_frames++;
    job->n_samples += n;
    job->n_bytes += n_bytes;
    return n > 0 ? gl_iq_write(job->writer, (const float complex *const *)job->samples, n, err)
                 : -1;
}

static int write_frames(tx_job *job)
{
    gl_call *call = job->call;
    const double total = S_ISREG(job->input_file.st_mode) ? (double)job->input_file.st_size : 0;
    gl_progress progress = gl_progress_start("tx", "B", total);
    int result = 0;
    size_t n_bytes;
    while (result == 0 && !gl_interrupted() &&
           (n_bytes = fread(job->payload, 1, job->format.payload_bytes, job->input)) > 0) {
        result = write_frame(job, n_bytes);
        gl_progress_update(&progress, (double)job->n_bytes);
    }
    const int read_errno = errno;
    gl_progress_clear(&progress);
    if (gl_interrupted())
        return gl_call_fail(call, GL_EXIT_FAILED, "interrupted");
    errno = read_errno;
    if (ferror(job->input))
        return fail_to_read(job);
    return result < 0 || gl_iq_writer_finish(job->writer, &call->err) < 0 ? GL_EXIT_FAILED
                                                                          : GL_EXIT_DONE;
}

static void report(const tx_job *job)
{
    gl_call *call = job->call;
    const gl_mode *mode = &job->format.mode;
    const double rate_hz = gl_config_air_rate_hz(gl_config_of(call));
    const double seconds = (double)job->n_samples / rate_hz;
    json_object_update_new(
        call->result,
        json_pack("{s:I, s:I, s:I, s:I, s:f, s:s, s:s, s:s}", "frames", (json_int_t)job->n_frames,
                  "samples", (json_int_t)job->n_samples, "bytes", (json_int_t)job->n_bytes,
                  "frame_bytes", (json_int_t)job->format.payload_bytes, "sample_rate_hz", rate_hz,
                  "waveform", gl_waveform_names[mode->waveform], "modulation",
                  gl_modulation_names[mode->modulation], "code_rate",
                  gl_code_rate_names[mode->code_rate]));
    json_object_update_new(call->result,
                           json_pack("{s:i, s:i}", "channels", (int)job->n_antennas, "streams",
                                     (int)gl_config_file_streams(gl_config_of(call))));
    gl_say(call, "%" PRIu64 " bytes in %" PRIu64 " frames of %s: %" PRIu64 " samples, %s at %s",
           job->n_bytes, job->n_frames, gl_waveform_names[mode->waveform], job->n_samples,
           gl_quantity_format(seconds, "s").text, gl_quantity_format(rate_hz, "S/s").text);
}

static int transmit(tx_job *job)
{
    gl_call *call = job->call;
    if (choose_format(call, &job->format) < 0)
        return GL_EXIT_USAGE;
    const int status = open_files(job);
    if (status != GL_EXIT_DONE)
        return status;
    for (size_t i = 0; i < job->n_antennas; i++)
        if (!(job->samples[i] = GL_NEW(float complex, gl_frame_samples(&job->format, NULL))))
            return gl_call_fail(call, GL_EXIT_FAILED, "out of memory for a frame");
    if (!(job->transmitter = gl_transmitter_create_antennas(job->n_antennas, &call->err)))
        return GL_EXIT_FAILED;
    warn_if_undecodable(&job->format);
    gl_catch_interrupts();
    return write_frames(job);
}

static int run(gl_call *call)
{
    tx_job job = {.call = call,
                  .n_antennas = gl_config_of(call)->radio.tx_chains,
                  .output_path = gl_claim_output(call)};
    if (!job.output_path)
        return GL_EXIT_USAGE;
    const int status = transmit(&job);
    if (status == GL_EXIT_DONE)
        report(&job);
    gl_transmitter_destroy(job.transmitter);
    for (size_t i = 0; i < job.n_antennas; i++)
        gl_free(job.samples[i]);
    gl_iq_writer_close(job.writer);
    if (job.input && job.input != stdin)
        fclose(job.input);
    return status;
}

const gl_command gl_tx_command = {
    .name = "tx",
    .operands = "DATA IQ",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Turn a file into frames, and write their samples",
    .description =
        "Cuts DATA into frames and writes their samples to IQ, in the form that its name "
        "asks for: .cf32, .cs16, .cs8, .cu8, .wav, .sigmf-data or .sigmf. Either may be "
        "- for a pipe. No radio is used.\n"
        "The phy and spectrum settings choose the mode. It writes radio.tx_chains channels, whose "
        "total power lies "
        "radio.backoff_db below full scale.",
    GL_OPTIONS(options, tx_options),
    .run = run,
};
