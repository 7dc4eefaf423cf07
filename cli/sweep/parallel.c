#include "cli/sweep/parallel.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/maths.h"
#include "base/names.h"

/* Several parts for each job even out hosts of different speeds. */
enum { PARTS_PER_JOB = 2, PARTS_PER_HOST = 32 };

static void put_word(FILE *out, const char *word)
{
    fputc('\'', out);
    for (; *word; word++) {
        if (*word == '\'')
            fputs("'\\''", out);
        else
            fputc(*word, out);
    }
    fputs("' ", out);
}

static void put_option(FILE *out, const gl_setting *row, const void *options)
{
    json_t *value = gl_setting_show(row, options);
    fprintf(out, "--%s ", row->key);
    if (json_is_string(value))
        put_word(out, json_string_value(value));
    else
        fprintf(out, "%.17g ", json_number_value(value));
    json_decref(value);
}

/* Another host has it on its PATH, or in the same folder. */
static void put_program(FILE *out, const char *path, bool on_hosts)
{
    if (!on_hosts) {
        put_word(out, path);
        return;
    }
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s", path);
    fputs("env PATH=\"$PATH\":", out);
    put_word(out, dirname(folder));
    fputs("gaplink ", out);
}

static void put_command(FILE *out, const gl_call *call, const char *program, uint64_t first_frame,
                        uint64_t n_frames)
{
    static const char *const not_passed_on[] = {"jobs", "hosts", "frames", "first-frame", NULL};
    put_program(out, program, *((const gl_sweep_options *)call->options)->hosts);
    fprintf(out, "sweep --first-frame %" PRIu64 " --frames %" PRIu64 " ", first_frame, n_frames);
    if (call->source.path) {
        fputs("-c ", out);
        put_word(out, call->source.path);
    }
    for (size_t i = 0; i < call->source.n_assignments; i++) {
        fputs("-s ", out);
        put_word(out, call->source.assignments[i]);
    }
    for (size_t i = 0; i < call->command->n_options; i++) {
        const gl_setting *row = &call->command->options[i];
        if (row->type != GL_SETTING_BOOL && gl_call_given(call, row->key) &&
            gl_name_find(not_passed_on, row->key) < 0)
            put_option(out, row, call->options);
    }
    fputc('\0', out);
}

static uint64_t count_parts(const gl_sweep_options *chosen)
{
    uint64_t n_hosts = 1;
    for (const char *c = chosen->hosts; *c; c++)
        n_hosts += *c == ',';
    const uint64_t each = chosen->jobs ? PARTS_PER_JOB * chosen->jobs : PARTS_PER_HOST;
    return GL_MIN(n_hosts * each, chosen->frames);
}

/* Whole commands go to parallel as its input, so it expands nothing in users' text. */
static int write_commands(FILE *out, gl_call *call)
{
    const gl_sweep_options *chosen = call->options;
    char program[PATH_MAX];
    if (!realpath("/proc/self/exe", program))
        return gl_fail(&call->err, -errno, "cannot find this program: %s", strerror(errno));
    const uint64_t n_parts = count_parts(chosen);
    for (uint64_t i = 0; i < n_parts; i++) {
        const uint64_t start = chosen->frames * i / n_parts;
        const uint64_t end = chosen->frames * (i + 1) / n_parts;
        put_command(out, call, program, chosen->first_frame + start, end - start);
    }
    if (fflush(out) != 0 || fseek(out, 0, SEEK_SET) != 0)
        return gl_fail(&call->err, -errno, "cannot list the jobs: %s", strerror(errno));
    return 0;
}

static int run_parallel(const gl_sweep_options *chosen, FILE *commands, FILE *results,
                        gl_error *err)
{
    char jobs[32] = "100%";
    if (chosen->jobs)
        snprintf(jobs, sizeof jobs, "%u", chosen->jobs);
    const char *arguments[] = {"parallel",
                               "--null",
                               "--halt",
                               "now,fail=1",
                               "--jobs",
                               jobs,
                               *chosen->hosts ? "--sshlogin" : NULL,
                               chosen->hosts,
                               "--workdir",
                               ".",
                               NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(commands), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(results), STDOUT_FILENO);
    pid_t child;
    const int code =
        posix_spawnp(&child, arguments[0], &actions, NULL, (char **)arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (code != 0)
        return gl_fail(err, -code, "--jobs and --hosts need GNU parallel (Debian: parallel): %s",
                       strerror(code));
    int status;
    if (waitpid(child, &status, 0) < 0 || !WIFEXITED(status) || WEXITSTATUS(status) != 0)
        return gl_fail(err, -ECHILD, "GNU parallel did not finish the sweep; its reason is above");
    return 0;
}

int gl_sweep_in_parallel(gl_call *call, gl_sweep_table *table)
{
    gl_error *err = &call->err;
    FILE *commands = tmpfile(), *results = tmpfile();
    int result = -1;
    if (!commands || !results) {
        gl_fail(err, -errno, "cannot make a temporary file: %s", strerror(errno));
    } else if (write_commands(commands, call) == 0 &&
               run_parallel(call->options, commands, results, err) == 0) {
        rewind(results);
        result = gl_sweep_table_read(table, results, err);
        if (result < 0)
            gl_error_wrap(err, "the output of the jobs");
    }
    if (commands)
        fclose(commands);
    if (results)
        fclose(results);
    return result;
}
