/* With two branches, the lock is sought on the beam that the detection points to. It gives time and
 * frequency, with which the preamble is measured on both, for the beams that read the rest. */
#include "dsp/sync/acquisition.h"

#include "base/memory.h"
#include "dsp/core/polyphase.h"

enum { BEAM_SAMPLES = GL_LOCK_HISTORY + GL_LOCK_LOOKAHEAD };

typedef enum { SEARCHING, DETECTED, LOCKED } acquisition_state;

struct gl_acquisition {
    gl_detector *detector;
    gl_locker *locker;
    gl_header_reader *reader;
    const gl_polyphase_kernels *kernels;
    unsigned n_branches;
    gl_map ignore;
    float squelch;
    acquisition_state state;
    int64_t time; /* of the next block, or of the detection's */
    int64_t marker, last_marker;
    int64_t apart_from, apart_until;
    gl_detection detection;
    float complex *beam; /* the detection's, around its block; only for two branches */
    gl_beam_locks locks;
};

gl_acquisition *gl_acquisition_create(const gl_dft_bank *dfts, unsigned n_branches, gl_error *err)
{
    gl_acquisition *q = GL_NEW(gl_acquisition, 1);
    if (!q || (n_branches > 1 && !(q->beam = GL_NEW(float complex, BEAM_SAMPLES)))) {
        gl_free(q);
        return gl_no_memory(err, "acquisition");
    }
    q->kernels = GL_PICK_KERNELS(gl_polyphase_kernels, gl_cpu_best());
    q->n_branches = n_branches;
    if ((q->detector = gl_detector_create(n_branches, err)) &&
        (q->locker = gl_locker_create(dfts, err)) &&
        (q->reader = gl_header_reader_create(dfts, err)))
        return q;
    gl_acquisition_destroy(q);
    return NULL;
}

void gl_acquisition_destroy(gl_acquisition *q)
{
    if (!q)
        return;
    gl_detector_destroy(q->detector);
    gl_locker_destroy(q->locker);
    gl_header_reader_destroy(q->reader);
    gl_free(q->beam);
    gl_free(q);
}

void gl_acquisition_ignore(gl_acquisition *q, gl_map ignore)
{
    if (ignore != q->ignore)
        gl_detector_ignore(q->detector, ignore);
    q->ignore = ignore;
}

void gl_acquisition_squelch(gl_acquisition *q, float power)
{
    q->squelch = power;
}

void gl_acquisition_keep_apart(gl_acquisition *q, int64_t from, int64_t until)
{
    q->apart_from = from;
    q->apart_until = until;
}

void gl_acquisition_resume(gl_acquisition *q, int64_t time)
{
    gl_detector_restart(q->detector);
    q->state = SEARCHING;
    q->time = time;
}

void gl_acquisition_reset(gl_acquisition *q, int64_t time)
{
    gl_detector_reset(q->detector);
    q->marker = time - GL_LOCK_HISTORY;
    gl_acquisition_resume(q, time);
}

void gl_acquisition_save(const gl_acquisition *q, gl_acquisition_checkpoint *checkpoint)
{
    gl_detector_save(q->detector, checkpoint->baselines);
    checkpoint->marker = q->marker;
}

void gl_acquisition_restore(gl_acquisition *q, const gl_acquisition_checkpoint *checkpoint)
{
    gl_detector_restore(q->detector, checkpoint->baselines);
    q->marker = checkpoint->marker;
}

int64_t gl_acquisition_time(const gl_acquisition *q)
{
    return q->time;
}

/* The detection's block, as the locker is to see it. */
static const float complex *block_to_lock(const gl_acquisition *q, gl_stream_view view)
{
    return q->beam ? q->beam + GL_LOCK_HISTORY : gl_view_at(view, q->time);
}

static void begin_header(gl_acquisition *q, gl_stream_view view, const gl_lock *lock)
{
    q->marker = q->time + lock->marker;
    q->locks.n_beams = 1;
    q->locks.apart = q->marker >= q->apart_from && q->marker < q->apart_until;
    q->locks.weights[0] = q->detection.beam;
    q->locks.of[0] = *lock;
    if (q->beam)
        gl_lock_beams(q->locker, gl_branches_at(view, q->marker), &q->locks);
    gl_header_reader_begin(q->reader, &q->locks, q->ignore);
    q->state = LOCKED;
}

static bool is_squelched(const gl_acquisition *q, gl_branches block)
{
    bool under = q->squelch > 0;
    for (unsigned i = 0; under && i < GL_MAX_ANTENNAS && i < q->n_branches; i++)
        under = q->kernels->energy(block.samples[i], GL_BINS) < q->squelch * GL_BINS;
    return under;
}

static bool search(gl_acquisition *q, gl_stream_view view)
{
    for (;; q->time += GL_BINS, q->state = SEARCHING) {
        if (q->state == SEARCHING) {
            if (q->time + GL_BINS > view.end)
                return false;
            const gl_branches block = gl_branches_at(view, q->time);
            if (is_squelched(q, block) || !gl_detect(q->detector, block, &q->detection))
                continue;
            q->state = DETECTED;
        }
        if (q->time + GL_LOCK_LOOKAHEAD > view.end)
            return false;
        if (q->beam)
            gl_weights_apply(q->detection.beam, q->beam,
                             gl_branches_at(view, q->time - GL_LOCK_HISTORY), BEAM_SAMPLES);
        gl_lock lock;
        if (gl_lock_try(q->locker, block_to_lock(q, view), &q->detection, q->ignore, &lock)) {
            q->last_marker = q->marker;
            begin_header(q, view, &lock);
            return true;
        }
    }
}

gl_acquired gl_acquire(gl_acquisition *q, gl_stream_view view, uint8_t header[GL_HEADER_BYTES])
{
    while (q->state == LOCKED || search(q, view)) {
        if (q->marker + (int64_t)gl_header_reader_needs(q->reader) > view.end)
            break;
        const gl_header_progress progress =
            gl_header_read(q->reader, gl_branches_at(view, q->marker), header);
        if (progress == GL_HEADER_DECODED)
            return GL_ACQUIRED_HEADER;
        if (progress != GL_HEADER_LOST)
            continue;
        gl_lock lock;
        if (gl_lock_again(q->locker, block_to_lock(q, view), &lock)) {
            begin_header(q, view, &lock);
        } else {
            /* The lock may have been a poor one, and the next block may give a better. */
            q->state = SEARCHING;
            q->time += GL_BINS;
            if (q->marker - q->last_marker > GL_MARKER_SAMPLES)
                return GL_ACQUIRED_PREAMBLE;
        }
    }
    return GL_ACQUIRED_NOTHING;
}

int64_t gl_acquisition_marker(const gl_acquisition *q)
{
    return q->marker;
}

int64_t gl_acquisition_train(gl_acquisition *q, gl_stream_view view, const gl_known_header *header,
                             gl_channel_estimate estimates[], gl_beam beams[])
{
    return q->marker +
           gl_header_train(q->reader, gl_branches_at(view, q->marker), header, estimates, beams);
}

unsigned gl_acquisition_beams(const gl_acquisition *q)
{
    return q->locks.n_beams;
}
