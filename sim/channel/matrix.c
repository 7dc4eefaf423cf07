#include "sim/channel/matrix.h"

#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "base/random.h"
#include "sim/channel/interference.h"
#include "sim/channel/paths.h"

enum { SEED_INTERFERERS = 2 << 8, ROOM = GL_MATRIX_MAX_INPUT + 2 * GL_FILTER_BATCH };

struct gl_matrix_channel {
    gl_channel *plain; /* or all that follows */
    gl_paths signal;
    struct {
        gl_interference *source;
        gl_paths paths;
    } interferers[GL_MAX_INTERFERERS];
    size_t n_interferers;
    gl_channel *front_ends[GL_MAX_ANTENNAS];
    float complex sent[GL_MAX_ANTENNAS][ROOM], scratch[ROOM];
};

static bool create_parts(gl_matrix_channel *q, const gl_channel_params *p,
                         const gl_antenna_params *antennas, gl_error *err)
{
    const size_t n_rx = gl_chains(antennas->n_rx), n_tx = gl_chains(antennas->n_tx);
    if (n_rx * n_tx == 1 && !antennas->interferers_fade && antennas->rx_loss_db[0] == 0)
        return (q->plain = gl_channel_create(p, err));
    if (gl_paths_make(&q->signal, p, n_rx, n_tx, antennas->correlation, err) < 0)
        return false;
    gl_channel_params other = {0};
    if (n_rx > 1 || antennas->interferers_fade)
        other.multipath = p->multipath;
    while (q->n_interferers < GL_MIN(p->n_interferers, (size_t)GL_MAX_INTERFERERS)) {
        const size_t i = q->n_interferers++;
        q->interferers[i].source = gl_interference_create(p->interferers, p->n_interferers, err);
        if (!q->interferers[i].source || gl_paths_make(&q->interferers[i].paths, &other, n_rx, 1,
                                                       antennas->correlation, err) < 0)
            return false;
        gl_interference_tune(q->interferers[i].source, p->tuning);
        gl_interference_single_out(q->interferers[i].source, i);
    }
    for (size_t to = 0; to < n_rx; to++) {
        gl_channel_params front_end = gl_front_end_params(p, to);
        front_end.gain_db = -antennas->rx_loss_db[to];
        if (!(q->front_ends[to] = gl_channel_create(&front_end, err)))
            return false;
    }
    return true;
}

gl_matrix_channel *gl_matrix_channel_create(const gl_channel_params *p,
                                            const gl_antenna_params *antennas, gl_error *err)
{
    if (GL_MAX(antennas->n_rx, antennas->n_tx) > GL_MAX_ANTENNAS ||
        !(antennas->correlation >= 0 && antennas->correlation <= 1)) {
        gl_fail(err, -EINVAL, "an end has at most %d antennas, with a correlation from 0 to 1",
                GL_MAX_ANTENNAS);
        return NULL;
    }
    gl_matrix_channel *q = GL_NEW(gl_matrix_channel, 1);
    if (!q)
        return gl_no_memory(err, "a channel");
    if (!create_parts(q, p, antennas, err)) {
        gl_matrix_channel_destroy(q);
        return NULL;
    }
    gl_matrix_channel_reset(q, p->seed, p->noise_power);
    return q;
}

void gl_matrix_channel_destroy(gl_matrix_channel *q)
{
    if (!q)
        return;
    gl_channel_destroy(q->plain);
    gl_paths_release(&q->signal);
    for (size_t i = 0; i < q->n_interferers; i++) {
        gl_interference_destroy(q->interferers[i].source);
        gl_paths_release(&q->interferers[i].paths);
    }
    for (size_t to = 0; to < GL_MAX_ANTENNAS; to++)
        gl_channel_destroy(q->front_ends[to]);
    gl_free(q);
}

static void reset_channel(gl_channel *channel, uint64_t seed, double noise_power)
{
    gl_channel_reset(channel, seed);
    gl_channel_set_noise_power(channel, noise_power);
}

void gl_matrix_channel_reset(gl_matrix_channel *q, uint64_t seed, double noise_power)
{
    if (q->plain)
        reset_channel(q->plain, seed, noise_power);
    gl_paths_reset(&q->signal, seed);
    for (size_t i = 0; i < q->n_interferers; i++) {
        gl_interference_reset(q->interferers[i].source, gl_channel_interference_seed(seed));
        gl_paths_reset_anywhere(&q->interferers[i].paths,
                                gl_random_derive(seed, SEED_INTERFERERS + i));
    }
    for (size_t to = 0; to < q->signal.n_to; to++)
        reset_channel(q->front_ends[to], gl_front_end_seed(seed, to), noise_power);
}

size_t gl_matrix_channel_process(gl_matrix_channel *q, float complex *const out[],
                                 const float complex *const in[], size_t n_in)
{
    if (q->plain)
        return gl_channel_process(q->plain, out[0], in ? in[0] : NULL, n_in);
    float complex *const sent[] = {q->sent[0], q->sent[1]};
    for (size_t from = 0; in && from < GL_MIN(q->signal.n_from, GL_COUNT(sent)); from++)
        memcpy(sent[from], in[from], n_in * sizeof *in[0]);
    for (size_t to = 0; to < q->signal.n_to; to++)
        memset(out[to], 0, gl_channel_max_output(n_in) * sizeof *out[0]);
    const size_t n = gl_paths_process(&q->signal, out, in ? sent : NULL, n_in, q->scratch);
    for (size_t i = 0; i < q->n_interferers; i++) {
        gl_paths *paths = &q->interferers[i].paths;
        memset(sent[0], 0, n * sizeof *sent[0]);
        gl_interference_add(q->interferers[i].source, sent[0], n, (uint64_t)paths->next);
        gl_paths_pull(paths, out, n, sent, q->scratch);
    }
    for (size_t to = 0; to < q->signal.n_to; to++)
        gl_channel_process(q->front_ends[to], out[to], out[to], n);
    return n;
}
