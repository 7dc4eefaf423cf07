#include "dsp/waveform/sc/receiver.h"

#include <string.h>

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/waveform/sc/fading.h"

/* A block is read again if the delay that it was read with added this share to its error. */
#define REREAD_SHARE 0.03f
/* A replica is tried if a perfect one would lower the error by this ratio, or if the pilots show
 * this much more error than the equaliser knows of. */
#define WORTHWHILE_RATIO 1.04f
#define UNEXPLAINED_RATIO 1.3f
/* A channel is followed by decisions if the pilots show this much more error than the head did. */
#define FADING_RATIO 1.6f
/* Passes go on while each leaves the decoder with this share of its variance, at most. */
#define PROGRESS_RATIO 0.99f
/* The equaliser's own figure for the error counts for as much as this many pilots. */
#define PRIOR_PILOTS 100
/* The share of an edit's interference that replicas can be counted on to remove, in the quality by
 * which a link chooses its rate. With more, dense constellations are chosen that never converge. */
#define REPLICA_CREDIT 0.5f

void *gl_sc_receiver_create(const gl_dft_bank *dfts, gl_error *err)
{
    gl_sc_receiver *q = GL_NEW(gl_sc_receiver, 1);
    if (q) {
        q->dfts = dfts;
        q->mean = GL_NEW(float complex, GL_MAX_FRAME_CELLS);
        q->variance = GL_NEW(float, GL_MAX_FRAME_CELLS);
        if (q->mean && q->variance)
            return q;
    }
    gl_sc_receiver_destroy(q);
    return gl_no_memory(err, "the sc receiver");
}

void gl_sc_receiver_destroy(void *receiver)
{
    gl_sc_receiver *q = receiver;
    if (!q)
        return;
    gl_free(q->mean);
    gl_free(q->variance);
    gl_free(q);
}

static gl_sc_pose smoothed_pose(const gl_sc_receiver *q, const gl_sc_reader *reader, size_t tracked)
{
    const gl_measurement phase = q->tracker.block[tracked];
    const double delay = gl_tracker_at(&q->tracker.delay, phase.time - q->tracker.time);
    return gl_sc_pose_for(q, reader, phase.value, (float)delay);
}

static gl_sc_pilots track(gl_sc_receiver *q, const gl_sc_reader *reader, size_t block)
{
    const gl_sc_pilots pilots = gl_sc_read_pilots(reader, block);
    const float complex phasor =
        gl_sc_tracker_take_phase(&q->tracker, pilots.match, pilots.match_noise);
    gl_sc_track_delay(&q->tracker, reader, block, phasor);
    return pilots;
}

/* Reads every block that has pilots, at the delay that those before it suggest. */
static void follow(gl_sc_receiver *q)
{
    gl_sc_begin_tracker(q, &q->tracker);
    q->first_block = q->layout.way == GL_SIGNALLING_TIME ? q->layout.signalling.n_blocks : 0;
    for (size_t block = 0; block < q->first_block; block++) {
        gl_sc_read(&q->signalling, block, gl_sc_advance(q, &q->tracker, &q->signalling, block),
                   NULL, NULL);
        track(q, &q->signalling, block);
    }
    const size_t n_blocks = q->layout.payload.n_blocks;
    q->error = q->least_error = 0;
    for (size_t block = 0; block < n_blocks; block++) {
        gl_sc_read_payload(q, block, gl_sc_advance(q, &q->tracker, &q->payload, block), NULL);
        q->record[block].pilots = track(q, &q->payload, block);
        q->error += q->payload.error / n_blocks;
        q->least_error += q->payload.equaliser.least_error / n_blocks;
    }
    gl_sc_tracker_smooth(&q->tracker);
}

/* Brings the payload's cells to the smoothed phase and delay. */
static void settle(gl_sc_receiver *q)
{
    const size_t n_blocks = q->layout.payload.n_blocks;
    q->pilot_error = 0;
    for (size_t block = 0; block < n_blocks; block++) {
        gl_sc_block_record *record = &q->record[block];
        const gl_sc_pose pose = smoothed_pose(q, &q->payload, q->first_block + block);
        const float missed = pose.delay - record->delay;
        if (missed * missed * q->payload.sharpness > REREAD_SHARE * record->error) {
            gl_sc_read_payload(q, block, (gl_sc_pose){0, pose.delay}, NULL);
            record->pilots = gl_sc_read_pilots(&q->payload, block);
        }
        const float complex phasor = gl_phasor(-pose.phase);
        gl_sc_turn_cells(q, block, phasor);
        q->pilot_error +=
            (record->pilots.power - 2 * crealf(record->pilots.match * phasor) + 1) / n_blocks;
    }
}

static void read_still(gl_sc_receiver *q)
{
    if (q->fading)
        gl_sc_begin_reader(q, &q->payload, &q->layout.payload, &q->layout.signalling);
    q->fading = false;
    q->unevenness = 1;
    follow(q);
    settle(q);
}

static void read_fading(gl_sc_receiver *q)
{
    q->fading = true;
    gl_sc_follow_fading(q, false);
}

/* Interference between blocks also raises the pilots' error, and misleads a tracker that takes it
 * for fading. So the channel is followed only if that lowers the error. */
static void receive_payload(gl_sc_receiver *q)
{
    const float head_error = q->head_error = q->payload.equaliser.error;
    const bool able = gl_sc_can_follow_fading(q);
    q->fading = false;
    if (able && q->body->plan->format.mode.pilots != GL_PILOTS_STILL &&
        q->layout.way == GL_SIGNALLING_INLINE) {
        read_fading(q);
        if (q->pilot_error < FADING_RATIO * q->error)
            return;
    }
    read_still(q);
    const float still_error = q->pilot_error;
    if (!able || still_error < FADING_RATIO * head_error)
        return;
    read_fading(q);
    if (!(q->pilot_error < still_error))
        read_still(q);
}

/* Adds up the chips of each cell, by their precision. */
static void receive_signalling(gl_sc_receiver *q)
{
    gl_sc_reader *reader = &q->signalling;
    const gl_sc_stream *stream = &q->layout.signalling;
    float complex *cells = q->body->cells;
    float *precision = q->body->precision;
    memset(cells, 0, stream->n_cells * sizeof *cells);
    memset(precision, 0, stream->n_cells * sizeof *precision);
    for (size_t block = 0; block < stream->n_blocks; block++) {
        gl_sc_read(reader, block, smoothed_pose(q, reader, block), NULL, NULL);
        for (size_t rank = 0; rank < reader->blocks.ranking.n_cells; rank++) {
            const uint32_t chip = (uint32_t)(rank * stream->n_blocks + block);
            const float complex x = reader->symbols[reader->blocks.ranking.position[rank]];
            cells[chip % stream->n_cells] += x * (gl_sc_chip(chip) * reader->precision[rank]);
            precision[chip % stream->n_cells] += reader->precision[rank];
        }
    }
    for (size_t cell = 0; cell < stream->n_cells; cell++)
        cells[cell] /= precision[cell];
}

/* Returns the mean variance of the cells. */
static float fetch_replica(gl_sc_receiver *q)
{
    const gl_frame_plan *plan = q->body->plan;
    const size_t n_priority = plan->cells.priority, n_cells = plan->cells.total;
    gl_gather_replica(q->body->gather, q->mean, q->variance);
    float variance = 0;
    for (size_t cell = 0; cell < n_cells; cell++)
        variance += q->variance[cell];
    if (q->body->options->sc.replica == GL_REPLICA_HARD) {
        gl_sc_harden(q->mean, q->variance, GL_QPSK, n_priority);
        gl_sc_harden(q->mean + n_priority, q->variance + n_priority,
                     gl_cells_modulation(&plan->format), n_cells - n_priority);
    }
    return variance / n_cells;
}

static void equalise_with_replica(gl_sc_receiver *q)
{
    if (q->fading) {
        gl_sc_follow_fading(q, true);
        return;
    }
    for (size_t block = 0; block < q->layout.payload.n_blocks; block++) {
        gl_sc_belief belief;
        gl_sc_believe(q, block, &belief);
        gl_sc_read_payload(q, block, smoothed_pose(q, &q->payload, q->first_block + block),
                           &belief);
    }
}

static unsigned useful_passes(const gl_sc_receiver *q)
{
    const bool useful = q->error > WORTHWHILE_RATIO * q->least_error ||
                        q->pilot_error > UNEXPLAINED_RATIO * q->error;
    return useful && !q->layout.payload.options.multicarrier ? q->body->options->sc.replica_passes
                                                             : 0;
}

/* Returns the passes that the work budget cost a frame which then failed. */
static unsigned decode(gl_sc_receiver *q)
{
    const gl_body *body = q->body;
    const unsigned wanted = useful_passes(q);
    const unsigned allowed = body->options->hurry ? wanted > 1 : wanted;
    float last_variance = INFINITY;
    for (unsigned pass = 0;; pass++) {
        if (gl_gather_decode(body->gather, pass < allowed))
            return 0;
        if (pass == allowed)
            return wanted - allowed;
        const float variance = fetch_replica(q);
        if (variance > PROGRESS_RATIO * last_variance)
            return 0;
        last_variance = variance;
        equalise_with_replica(q);
    }
}

/* Signalling by code is noise to the payload until it is decoded. True if the frame held even so.
 */
static bool cancel_signalling(gl_sc_receiver *q)
{
    if (gl_gather_decode(q->body->gather, true))
        return true;
    gl_gather_replica(q->body->gather, q->mean, q->variance);
    q->cancelling = true;
    gl_sc_begin_reader(q, &q->payload, &q->layout.payload, &q->layout.signalling);
    receive_payload(q);
    return false;
}

static void report_quality(const gl_sc_receiver *q, gl_frame_quality *quality)
{
    const gl_sc_stream *stream = &q->layout.payload;
    const gl_sc_tracker *tracker = q->fading ? &q->moving : &q->tracker;
    const float n_pilots = stream->n_blocks * stream->n_pilots;
    float error =
        (n_pilots * fmaxf(q->pilot_error, 0) + PRIOR_PILOTS * q->error) / (n_pilots + PRIOR_PILOTS);
    if (gl_sc_saved_fraction(&stream->options) > 0 && useful_passes(q) && !q->body->options->hurry)
        error = fmaxf(error - REPLICA_CREDIT * (q->error - q->least_error), q->least_error);
    if (!stream->options.multicarrier)
        quality->effective_db = quality->clear_db = (float)-gl_to_db(error / q->unevenness);
    quality->doppler = gl_sc_doppler(q);
    quality->carrier_offset = (float)(q->body->estimate->carrier_offset + tracker->phase.rate +
                                      q->payload.centre * tracker->delay.rate);
    quality->clock_ppm = (float)(-1e6 * tracker->delay.rate);
}

void gl_sc_demodulate(void *receiver, const gl_body *body, gl_body_report *report)
{
    gl_sc_receiver *q = receiver;
    const gl_sc_layout *layout = &q->layout;
    gl_sc_lay_out(&q->layout, &body->plan->format, NULL);
    q->body = body;
    q->cancelling = false;

    gl_sc_begin_reader(q, &q->payload, &layout->payload, &layout->signalling);
    if (layout->way != GL_SIGNALLING_INLINE)
        gl_sc_begin_reader(q, &q->signalling, &layout->signalling, &layout->payload);
    receive_payload(q);
    if (layout->way != GL_SIGNALLING_INLINE)
        receive_signalling(q);
    if (layout->way != GL_SIGNALLING_CODE || !cancel_signalling(q))
        report->passes_skipped = decode(q);
    report_quality(q, &report->quality);
}
