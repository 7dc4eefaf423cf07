#include <errno.h>
#include <stdio.h>
#include <string.h>

#include <volk/volk.h>

#include "base/cpu.h"
#include "base/maths.h"
#include "cli/bench/benchmark.h"
#include "cli/bench/liquid_peer.h"
#include "cli/commands.h"
#include "dsp/core/fft.h"

enum { MAX_BENCHMARKS = 128 };

/* A speed counts only if the work was done. */
#define LEAST_DECODED_SHARE 0.9

typedef struct {
    double seconds;
    size_t frame_bytes;
    gl_cpu_level cpu;
    bool list;
} bench_options;

static const gl_setting options[] = {
    {GL_ROW("time-s", NUMBER, bench_options, seconds), .min = 0.01, .max = 600, .initial = "0.4",
     .value_name = "S", .help = "CPU time for each benchmark, with its peer."},
    {GL_ROW("frame-bytes", INTEGER, bench_options, frame_bytes), .min = 1,
     .max = GL_MAX_PAYLOAD_BYTES, .initial = "1500", .value_name = "N",
     .help = "Each stream's payload, for equal air time; the underlay's at most 32."},
    {GL_ROW("cpu", CHOICE, bench_options, cpu), .names = gl_cpu_names, .value_name = "LEVEL",
     .help = "Hold our kernels to this instruction set. FFTW and VOLK choose their own."},
    {GL_ROW("list", BOOL, bench_options, list), .help = "Only print the names."},
};

static bool has_part(const char *name, const char *part, size_t length)
{
    for (;; name++) {
        const size_t n = strcspn(name, ".");
        if (n == length && strncasecmp(name, part, n) == 0)
            return true;
        name += n;
        if (!*name)
            return false;
    }
}

/* "rx.qpsk" matches "rx.ofdm.qpsk". */
static bool matches(const char *name, const char *wanted)
{
    for (;; wanted++) {
        const size_t n = strcspn(wanted, ".");
        if (!has_part(name, wanted, n))
            return false;
        wanted += n;
        if (!*wanted)
            return true;
    }
}

/* Returns how many there are, or 0 if an operand matches nothing. */
static size_t select_benchmarks(gl_call *call, const gl_benchmark **selected)
{
    static const gl_benchmark *const groups[] = {gl_chain_benchmarks, gl_code_benchmarks,
                                                 gl_kernel_benchmarks};
    uint64_t unmatched = (UINT64_C(1) << call->n_operands) - 1;
    size_t n = 0;
    for (size_t g = 0; g < GL_COUNT(groups); g++)
        for (const gl_benchmark *b = groups[g]; b->name && n < MAX_BENCHMARKS; b++) {
            uint64_t matched = 0;
            for (size_t i = 0; i < call->n_operands; i++)
                matched |= (uint64_t)matches(b->name, call->operands[i]) << i;
            if (matched || call->n_operands == 0)
                selected[n++] = b;
            unmatched &= ~matched;
        }
    if (!unmatched)
        return n;
    gl_call_fail(call, GL_EXIT_USAGE, "no benchmark matches \"%s\"; --list prints their names",
                 call->operands[__builtin_ctzll(unmatched)]);
    return 0;
}

static double decoded_share(const gl_workload *workload)
{
    return workload->offered ? (double)workload->decoded / (double)workload->offered : NAN;
}

static void put_number(json_t *object, const char *key, double value)
{
    if (!isnan(value))
        json_object_set_new(object, key, json_real(value));
}

static json_t *json_of(const char *name, double rate, const gl_workload *workload)
{
    json_t *object = json_pack("{s:s, s:f}", "name", name, "rate", rate);
    put_number(object, "snr_db", workload->snr_db);
    put_number(object, "decoded_share", decoded_share(workload));
    return object;
}

static void record(gl_call *call, const gl_benchmark *b, const gl_bench_timing *timing,
                   const gl_workload *ours, const gl_workload *peer)
{
    json_t *entry = json_of(b->name, timing->rate, ours);
    json_object_set_new(entry, "unit", json_sprintf("%s/s", b->unit));
    put_number(entry, "best_rate", timing->best_rate);
    if (peer) {
        json_object_set_new(entry, "peer",
                            json_of(peer->peer_name ? peer->peer_name : "liquid-dsp ofdmflexframe",
                                    timing->peer_rate, peer));
        put_number(entry, "ratio", timing->ratio);
        json_object_set_new(entry, "like_work", json_boolean(!peer->unlike));
    }
    if (b->quoted_rate > 0)
        put_number(entry, "srsran_zen5_rate", b->quoted_rate);
    json_array_append_new(json_object_get(call->result, "benchmarks"), entry);
}

static void print(const gl_call *call, const gl_benchmark *b, const gl_bench_timing *timing,
                  const gl_workload *ours, const gl_workload *peer)
{
    char comparison[64] = "", input[64] = "";
    if (peer && peer->peer_name)
        snprintf(comparison, sizeof comparison, "%5.2f x %s, %.1f", timing->ratio, peer->peer_name,
                 timing->peer_rate / 1e6);
    else if (peer && !peer->unlike)
        snprintf(comparison, sizeof comparison, "%5.1f x liquid-dsp, %.1f", timing->ratio,
                 timing->peer_rate / 1e6);
    else if (b->quoted_rate > 0)
        snprintf(comparison, sizeof comparison, "srsRAN, quoted, not run: %.0f",
                 b->quoted_rate / 1e6);
    if (ours->offered)
        snprintf(input, sizeof input, "%3.0f%% decoded at %.1f dB", 100 * decoded_share(ours),
                 ours->snr_db);
    gl_say(call, "%-23s %8.1f M%s/s  %-*s%s", b->name, timing->rate / 1e6, b->unit, *input ? 30 : 0,
           comparison, input);
    fflush(stdout);
}

static int run_benchmark(gl_call *call, const gl_benchmark *b)
{
    const bench_options *chosen = call->options;
    const gl_bench_setup setup = {gl_config_of(call), chosen->frame_bytes, b->variant};
    gl_workload *ours = b->make(&setup, &call->err);
    gl_workload *peer = ours && b->make_peer ? b->make_peer(&setup, &call->err) : NULL;
    int result = ours && (peer || !b->make_peer) ? 0 : -1;
    if (result == 0) {
        const gl_bench_timing timing = gl_bench_time(ours, peer, chosen->seconds);
        record(call, b, &timing, ours, peer);
        print(call, b, &timing, ours, peer);
        if (decoded_share(ours) < LEAST_DECODED_SHARE)
            result =
                gl_fail(&call->err, -EIO, "too few frames were decoded for its speed to count");
    }
    gl_workload_destroy(ours);
    gl_workload_destroy(peer);
    return result < 0 ? gl_error_wrap(&call->err, "%s", b->name) : 0;
}

/* FFTW's version lists the instruction sets that it may choose from. */
static void name_libraries(const gl_call *call)
{
    json_object_set_new(call->result, "libraries",
                        json_pack("{s:s, s:s, s:s, s:s}", "liquid_dsp", gl_liquid_version(),
                                  "liquid_dsp_file", gl_liquid_file(), "fftw", fftwf_version,
                                  "volk_machine", volk_get_machine()));
    gl_say(call, "Peer: ofdmflexframe of liquid-dsp %s, from %s", gl_liquid_version(),
           gl_liquid_file());
    gl_say(call, "Choosing their own instructions: %s, for the peer too, and VOLK (%s)",
           fftwf_version, volk_get_machine());
}

static int run(gl_call *call)
{
    const bench_options *chosen = call->options;
    const gl_benchmark *selected[MAX_BENCHMARKS];
    const size_t n = select_benchmarks(call, selected);
    if (n == 0)
        return GL_EXIT_USAGE;
    if (gl_call_given(call, "cpu")) {
        if (!gl_cpu_supports(chosen->cpu))
            return gl_call_fail(call, GL_EXIT_USAGE, "--cpu: this machine has no %s",
                                gl_cpu_names[chosen->cpu]);
        gl_cpu_limit(chosen->cpu);
    }
    json_t *entries = json_array();
    json_object_set_new(call->result, "cpu", json_string(gl_cpu_names[gl_cpu_best()]));
    json_object_set_new(call->result, "benchmarks", entries);
    if (!chosen->list) {
        name_libraries(call);
        gl_say(call, "Work per second of CPU time on one core, with %s kernels:",
               gl_cpu_names[gl_cpu_best()]);
    }
    gl_error failure = {0};
    for (size_t i = 0; i < n; i++) {
        if (chosen->list) {
            json_array_append_new(entries, json_pack("{s:s}", "name", selected[i]->name));
            gl_say(call, "%s", selected[i]->name);
        } else if (run_benchmark(call, selected[i]) < 0) {
            failure = call->err;
            gl_say(call, "%s", call->err.text);
        }
    }
    call->err = failure;
    return failure.code ? GL_EXIT_FAILED : GL_EXIT_DONE;
}

const gl_command gl_bench_command = {
    .name = "bench",
    .operands = "[NAME...]",
    .max_operands = 63,
    .summary = "Measure the speed of each chain and kernel on one core",
    .description =
        "Runs every benchmark, or those whose names have all the parts of some NAME: "
        "ofdm, rx.qpsk, ldpc.decode, search. Chains take turns with liquid-dsp's "
        "ofdmflexframe, and the ratio is the median over the turns. Receivers hear "
        "frames back to back, 3 dB above their sensitivity.\n"
        "The settings apply to every chain, and choose the whole mode and the antennas of "
        "rx.settings and tx.settings. Rows for two antennas are ofdm, and count one antenna's "
        "samples.",
    GL_OPTIONS(options, bench_options),
    .run = run,
};
