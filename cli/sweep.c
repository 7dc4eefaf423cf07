#include <errno.h>
#include <string.h>

#include "base/command/progress.h"
#include "base/maths.h"
#include "cli/commands.h"
#include "cli/sweep/air.h"
#include "cli/sweep/parallel.h"
#include "cli/sweep/table.h"

enum { FRAMES_PER_UPDATE = 20 };

static const gl_setting options[] = {
    {GL_ROW("snr-db", NUMBER, gl_sweep_options, snr_db), .min = -60, .max = 80, .value_name = "DB",
     .help = "The only SNR, or with --to-db the first. Without it the sweep spans the mode's "
             "waterfall."},
    {GL_ROW("to-db", NUMBER, gl_sweep_options, to_db), .min = -60, .max = 80, .value_name = "DB",
     .help = "The last SNR."},
    {GL_ROW("step-db", NUMBER, gl_sweep_options, step_db), .min = 0.01, .max = 100,
     .initial = "0.5", .value_name = "DB", .help = "From one SNR to the next."},
    {GL_ROW("frames", INTEGER, gl_sweep_options, frames), .min = 1, .max = 1e9, .initial = "200",
     .value_name = "N", .help = "Frames at each SNR."},
    {GL_ROW("first-frame", INTEGER, gl_sweep_options, first_frame), .min = 0, .max = 1e12,
     .initial = "0", .value_name = "N",
     .help = "The number of the first. Runs over adjoining frames merge exactly."},
    {GL_ROW("seed", INTEGER, gl_sweep_options, seed), .min = 0, .max = 1e12, .initial = "1",
     .value_name = "N", .help = "Chooses payloads, start times, channels and noise."},
    {GL_ROW("frame-bytes", INTEGER, gl_sweep_options, frame_bytes), .min = 0,
     .max = GL_MAX_PAYLOAD_BYTES, .initial = "1500", .value_name = "N",
     .help = "The payload of each frame."},
    {GL_ROW("priority-bytes", INTEGER, gl_sweep_options, priority_bytes), .min = 0,
     .max = GL_MAX_PRIORITY_BYTES, .initial = "0", .value_name = "N",
     .help = "The priority field of each frame."},
    {GL_ROW("sensitivity", BOOL, gl_sweep_options, sensitivity),
     .help = "Find the SNR at which a tenth of frames are lost, and print it with the efficiency."},
    {GL_ROW("carrier-offset-hz", NUMBER, gl_sweep_options, carrier_offset_hz), .min = -1e8,
     .max = 1e8, .value_name = "HZ", .help = "How far off the sender is tuned."},
    {GL_ROW("clock-ppm", NUMBER, gl_sweep_options, clock_ppm), .min = -GL_MAX_CLOCK_ERROR_PPM,
     .max = GL_MAX_CLOCK_ERROR_PPM, .value_name = "PPM",
     .help = "How fast the sender's sample clock runs."},
    {GL_ROW("phase-noise-deg", NUMBER, gl_sweep_options, phase_noise_deg), .min = 0, .max = 360,
     .value_name = "DEG", .help = "Phase noise, rms, with a corner at 10 kHz."},
    {GL_ROW("echoes", INTEGER, gl_sweep_options, echoes), .min = 0, .max = GL_MAX_ECHOES - 1,
     .value_name = "N", .help = "Random echoes after the first path, drawn anew for each frame."},
    {GL_ROW("echo-delay-us", NUMBER, gl_sweep_options, echo_delay_us), .min = 0, .max = 1e5,
     .value_name = "US", .help = "The delay of the last echo, 1 unless given."},
    {GL_ROW("air", TEXT, gl_sweep_options, air), .value_name = "TEXT",
     .help = "Any channel, written as inside a scenario's air group: given echoes, fading, "
             "neighbours, recordings."},
    {GL_ROW("scenario", PATH, gl_sweep_options, scenario), .value_name = "FILE",
     .help = "Take the channel from the air of this scenario, from a to b."},
    {GL_ROW("jobs", INTEGER, gl_sweep_options, jobs), .min = 0, .max = 4096, .value_name = "N",
     .help = "Run this many parts at once through GNU parallel; 0 is one a core."},
    {GL_ROW("hosts", TEXT, gl_sweep_options, hosts), .value_name = "LIST",
     .help = "Run the parts on these ssh logins, with commas between; a colon is this machine. "
             "Each needs gaplink, and the files that the line names."},
    {GL_ROW("merge", BOOL, gl_sweep_options, merge),
     .help = "Merge the CSV files of earlier runs; - is a pipe."},
};

typedef struct {
    gl_call *call;
    const gl_sweep_options *chosen;
    gl_trial_params params;
    gl_signal_measures signal;
    gl_air_scenario *air;
    double first_db, last_db;
    gl_sweep_table table;
} sweep_job;

static bool is_parallel(const gl_call *call)
{
    return gl_call_given(call, "jobs") || gl_call_given(call, "hosts");
}

static int choose_snrs(sweep_job *job)
{
    gl_call *call = job->call;
    const bool has_first = gl_call_given(call, "snr-db"), has_last = gl_call_given(call, "to-db");
    job->first_db =
        has_first ? job->chosen->snr_db : floor(gl_to_db(exp2(job->signal.efficiency) - 1));
    job->last_db = has_last ? job->chosen->to_db : job->first_db + (has_first ? 0 : 7);
    if (job->last_db < job->first_db)
        return gl_fail(&call->err, -EINVAL, "--to-db is below the first SNR, %g dB", job->first_db);
    return 0;
}

static int prepare(sweep_job *job)
{
    gl_call *call = job->call;
    gl_trial_params *params = &job->params;
    if (call->n_operands > 0)
        return gl_fail(&call->err, -EINVAL, "only --merge takes files");
    if (job->chosen->sensitivity && (is_parallel(call) || gl_call_given(call, "first-frame")))
        return gl_fail(&call->err, -EINVAL, "--sensitivity is one search, which cannot be split");
    if (gl_config_of(call)->radio.rx_chains < gl_config_file_streams(gl_config_of(call)))
        return gl_fail(&call->err, -EINVAL, "phy.streams 2 needs radio.rx_chains 2");
    *params = gl_trial_defaults();
    params->seed = job->chosen->seed;
    params->receiver.options = gl_config_of(call)->link.rx;
    params->format.payload_bytes = job->chosen->frame_bytes;
    params->format.priority_bytes = job->chosen->priority_bytes;
    if (gl_config_antenna_mode(gl_config_of(call), &params->format.mode, &call->err) < 0 ||
        gl_signal_measure(&job->signal, &params->format, &call->err) < 0 || choose_snrs(job) < 0 ||
        !(job->air = gl_sweep_air_read(call, &job->signal)))
        return -EINVAL;
    return 0;
}

static gl_trial *create_trial(sweep_job *job, double snr_db)
{
    if (gl_sweep_air_channel(job->call, job->air, snr_db, &job->params) < 0)
        return NULL;
    return gl_trial_create(&job->params, &job->call->err);
}

static double bandwidth_hz(const sweep_job *job)
{
    return job->signal.bandwidth * gl_config_air_rate_hz(gl_config_of(job->call));
}

static void report_signal(const sweep_job *job)
{
    const gl_frame_format *format = &job->params.format;
    json_object_update_new(job->call->result,
                           json_pack("{s:s, s:s, s:s, s:I, s:I, s:f, s:f}", "waveform",
                                     gl_waveform_names[format->mode.waveform], "modulation",
                                     gl_modulation_names[format->mode.modulation], "code_rate",
                                     gl_code_rate_names[format->mode.code_rate], "frame_bytes",
                                     (json_int_t)format->payload_bytes, "frame_samples",
                                     (json_int_t)job->signal.frame_samples, "bandwidth_hz",
                                     bandwidth_hz(job), "efficiency", job->signal.efficiency));
}

static int find_sensitivity(sweep_job *job)
{
    gl_call *call = job->call;
    if (gl_sweep_air_follows_noise(job->air))
        return gl_call_fail(call, GL_EXIT_USAGE,
                            "--sensitivity moves the noise: give interferers power_db or "
                            "density_db, not above_noise_db");
    const double guess_db = (job->first_db + job->last_db) / 2;
    gl_trial *trial = create_trial(job, guess_db);
    if (!trial)
        return GL_EXIT_USAGE;
    const double snr_db = gl_trial_sensitivity(trial, guess_db, job->chosen->frames);
    gl_trial_destroy(trial);
    if (isnan(snr_db))
        return gl_call_fail(call, GL_EXIT_FAILED,
                            "more than a tenth of frames are lost at every SNR");
    const gl_mode *mode = &job->params.format.mode;
    json_object_set_new(call->result, "sensitivity_db", json_real(snr_db));
    gl_say(call, "%s %s %s: sensitivity %.2f dB, efficiency %.4g b/s/Hz in %.4g MHz",
           gl_waveform_names[mode->waveform], gl_modulation_names[mode->modulation],
           gl_code_rate_names[mode->code_rate], snr_db, job->signal.efficiency,
           bandwidth_hz(job) / 1e6);
    return GL_EXIT_DONE;
}

static void report_row(gl_call *call, const gl_sweep_row *row)
{
    if (!json_object_get(call->result, "points")) {
        json_object_set_new(call->result, "points", json_array());
        if (!call->json)
            gl_sweep_print_header(stdout);
    }
    json_array_append_new(json_object_get(call->result, "points"), gl_sweep_row_json(row));
    if (!call->json) {
        gl_sweep_print_row(stdout, row);
        fflush(stdout);
    }
}

/* An interrupted point has fewer frames, or none. */
static gl_sweep_row run_point(const sweep_job *job, gl_trial *trial, double snr_db,
                              gl_progress *progress, double frames_before)
{
    const gl_sweep_options *chosen = job->chosen;
    const gl_mode *mode = &job->params.format.mode;
    gl_sweep_row row = {mode->waveform, mode->modulation,    mode->code_rate, chosen->frame_bytes,
                        chosen->seed,   chosen->first_frame, snr_db,          {0}};
    while (row.counts.frames < chosen->frames && !gl_interrupted()) {
        const uint64_t done = row.counts.frames;
        const gl_trial_result part = gl_trial_run(trial, snr_db, chosen->first_frame + done,
                                                  GL_MIN(chosen->frames - done, FRAMES_PER_UPDATE));
        gl_sweep_row_add(&row, &part);
        gl_progress_update(progress, frames_before + (double)row.counts.frames);
    }
    gl_progress_clear(progress);
    return row;
}

static int run_points(sweep_job *job)
{
    const double step_db = job->chosen->step_db, frames = (double)job->chosen->frames;
    const size_t n_points = (size_t)((job->last_db - job->first_db) / step_db + 1e-6) + 1;
    gl_progress progress = gl_progress_start("sweep", "frames", (double)n_points * frames);
    gl_catch_interrupts();
    for (size_t i = 0; i < n_points; i++) {
        const double snr_db = rint(1000 * (job->first_db + (double)i * step_db)) / 1000;
        gl_trial *trial = create_trial(job, snr_db);
        if (!trial)
            return GL_EXIT_USAGE;
        const gl_sweep_row row = run_point(job, trial, snr_db, &progress, (double)i * frames);
        gl_trial_destroy(trial);
        if (row.counts.frames > 0)
            report_row(job->call, &row);
        if (gl_interrupted())
            return gl_call_fail(job->call, GL_EXIT_FAILED, "interrupted");
    }
    return GL_EXIT_DONE;
}

static int report_merged(sweep_job *job)
{
    if (gl_sweep_table_merge(&job->table, &job->call->err) < 0)
        return GL_EXIT_FAILED;
    for (size_t i = 0; i < job->table.n_rows; i++)
        report_row(job->call, &job->table.rows[i]);
    return GL_EXIT_DONE;
}

static int merge_files(sweep_job *job)
{
    gl_call *call = job->call;
    if (call->n_operands == 0 || __builtin_popcountll(call->given) > 1)
        return gl_call_fail(call, GL_EXIT_USAGE,
                            "--merge takes one or more files, and no other option");
    for (size_t i = 0; i < call->n_operands; i++) {
        const char *path = call->operands[i];
        FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
        if (!file)
            return gl_call_fail(call, GL_EXIT_FAILED, "cannot read %s: %s", path, strerror(errno));
        const int result = gl_sweep_table_read(&job->table, file, &call->err);
        if (file != stdin)
            fclose(file);
        if (result < 0) {
            gl_error_wrap(&call->err, "%s", path);
            return GL_EXIT_FAILED;
        }
    }
    return report_merged(job);
}

static int run_in_parallel(sweep_job *job)
{
    gl_trial *trial = create_trial(job, job->first_db); /* so that a bad channel is refused once */
    if (!trial)
        return GL_EXIT_USAGE;
    gl_trial_destroy(trial);
    return gl_sweep_in_parallel(job->call, &job->table) < 0 ? GL_EXIT_FAILED : report_merged(job);
}

static int sweep(sweep_job *job)
{
    if (job->chosen->merge)
        return merge_files(job);
    if (prepare(job) < 0)
        return GL_EXIT_USAGE;
    report_signal(job);
    if (job->chosen->sensitivity)
        return find_sensitivity(job);
    return is_parallel(job->call) ? run_in_parallel(job) : run_points(job);
}

static int run(gl_call *call)
{
    sweep_job job = {.call = call, .chosen = call->options};
    const int status = sweep(&job);
    gl_air_scenario_destroy(job.air);
    gl_sweep_table_release(&job.table);
    return status;
}

const gl_command gl_sweep_command = {
    .name = "sweep",
    .operands = "[CSV...]",
    .max_operands = SIZE_MAX,
    .summary = "Measure the error rate against SNR, or the sensitivity",
    .description = "Sends frames through a simulated channel to a receiver that finds them "
                   "unaided, and prints the losses at each SNR as CSV. The phy and spectrum "
                   "settings choose the mode, and radio.rx_chains and radio.tx_chains the "
                   "antennas. No radio is used.\n"
                   "SNR is the signal's power over the noise in its 99% bandwidth. A frame's fate "
                   "depends only on the seed and its number, so runs can be split and merged.",
    GL_OPTIONS(options, gl_sweep_options),
    .run = run,
};
