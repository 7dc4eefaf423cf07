#include "dsp/waveform/sc/fading.h"

#define FEWEST_FADING_BLOCKS 6
#define FADING_PHASE_NOISE 2e-8 /* turns squared a sample; the echoes follow the rest */
/* Soft decisions are taken to remove at least the rest of a block's error. Nearer 1, propagation
 * magnifies any mistake in that error. */
#define MOST_LEAN 0.7f

bool gl_sc_can_follow_fading(const gl_sc_receiver *q)
{
    const gl_sc_stream *stream = &q->layout.payload;
    return !stream->options.multicarrier && stream->n_blocks >= FEWEST_FADING_BLOCKS;
}

/* What the constellation and the pilots say of the block just read. Soft decisions lean on the
 * block's own error, and would confirm a wrong channel; expectation propagation takes that out. */
static void decide(gl_sc_receiver *q, size_t block, gl_sc_belief *decided)
{
    gl_sc_reader *reader = &q->payload;
    const gl_sc_ranking *ranking = &reader->blocks.ranking;
    const gl_sc_stream *stream = &q->layout.payload;
    const gl_frame_plan *plan = q->body->plan;
    const gl_modulation modulation = gl_cells_modulation(&plan->format);
    const unsigned size = stream->size;
    _Alignas(64) int8_t llr[GL_MAX_CELL_BITS * GL_MAX_DFT_SIZE];
    _Alignas(64) float variance[GL_MAX_DFT_SIZE], precision[GL_MAX_DFT_SIZE];
    for (unsigned i = 0; i < GL_MAX_DFT_SIZE; i++)
        precision[i] = 1 / reader->error;
    gl_sc_rotate(&reader->blocks, reader->symbols, -I);
    gl_constellation_demap(modulation, llr, GL_MAX_DFT_SIZE, reader->symbols, precision, size);
    gl_constellation_expect(modulation, decided->mean, variance, llr, GL_MAX_DFT_SIZE, size);
    float posterior = 0;
#pragma omp simd reduction(+ : posterior)
    for (unsigned i = 0; i < size; i++)
        posterior += variance[i];
    decided->variance = fminf(posterior / (float)size, MOST_LEAN * reader->error);
    gl_sc_propagate(decided, reader->symbols, reader->error, size);

    for (size_t rank = 0, cell = stream->first_cell + block; cell < plan->cells.priority;
         cell += stream->n_blocks) {
        const unsigned position = ranking->position[rank++];
        gl_constellation_slice(GL_QPSK, &decided->mean[position], &reader->symbols[position], 1);
    }
    for (unsigned p = 0; p < ranking->n_pilots; p++)
        decided->mean[ranking->pilot[p]] = gl_sc_pilot(block, p);
    gl_sc_rotate(&reader->blocks, reader->symbols, I);
    gl_sc_rotate(&reader->blocks, decided->mean, I);
}

/* Measures the phase that the block just read still has, and turns its cells and slots back. */
static float complex take_out_phase(gl_sc_receiver *q, size_t block, const gl_sc_belief *decided)
{
    gl_sc_reader *reader = &q->payload;
    const unsigned size = q->layout.payload.size;
    const float complex match =
        gl_correlate(reader->kernels, reader->symbols, decided->mean, size) / (float)size;
    const double before = q->moving.phase.value;
    gl_sc_tracker_take_phase(&q->moving, gl_complex(1, cimagf(match)) * gl_phasor(before),
                             (reader->error + decided->variance) / (float)size);
    const float complex back = gl_phasor(before - q->moving.phase.value);
    gl_sc_turn_cells(q, block, back);
    reader->kernels->add_scaled(reader->slots, reader->slots, back - 1,
                                reader->blocks.converter.edit.own.n_slots);
    return back;
}

void gl_sc_follow_fading(gl_sc_receiver *q, bool with_replica)
{
    gl_sc_reader *reader = &q->payload;
    const gl_sc_stream *stream = &q->layout.payload;
    gl_sc_tracker *tracker = &q->moving;
    gl_sc_begin_reader(q, reader, stream, &q->layout.signalling);
    gl_sc_begin_tracker(q, tracker);
    tracker->phase.process_noise = FADING_PHASE_NOISE;
    gl_sc_echoes_begin(&q->echoes, &reader->equaliser, reader->frequency, q->dfts->of_size[GL_BINS],
                       (float)tracker->time);
    float pilot_error = 0, error = 0, least_error = 0, log_error = 0;
    for (size_t block = 0; block < stream->n_blocks; block++) {
        gl_sc_belief belief;
        if (with_replica)
            gl_sc_believe(q, block, &belief);
        gl_sc_pose pose = gl_sc_advance(q, tracker, reader, block);
        pose.phase = (float)remainder(tracker->phase.value, 1);
        gl_sc_echoes_predict(&q->echoes, (float)tracker->time);
        gl_sc_read_payload(q, block, pose, with_replica ? &belief : NULL);

        const gl_sc_pilots pilots = gl_sc_read_pilots(reader, block);
        gl_sc_track_delay(tracker, reader, block, 1);
        gl_sc_belief own;
        decide(q, block, &own);
        const gl_sc_belief *decided =
            with_replica && belief.variance < own.variance ? &belief : &own;
        const float complex back = take_out_phase(q, block, decided);
        gl_sc_echoes_learn(&q->echoes, reader->slots, decided->mean, decided->variance);

        pilot_error += pilots.power - 2 * crealf(pilots.match * back) + 1;
        error += reader->error;
        least_error += reader->equaliser.least_error;
        log_error += logf(reader->error);
    }
    if (with_replica)
        return;
    q->pilot_error = pilot_error / stream->n_blocks;
    q->error = error / stream->n_blocks;
    q->least_error = least_error / stream->n_blocks;
    q->unevenness = q->error / expf(log_error / stream->n_blocks);
}

/* Pilots that show no fading rule out a change of half their error by the body's end. */
float gl_sc_doppler(const gl_sc_receiver *q)
{
    if (q->fading)
        return gl_change_meter_doppler(&q->echoes.meter);
    return gl_sc_can_follow_fading(q)
               ? gl_doppler_if_unchanged(q->head_error / 2, (float)q->layout.body_samples)
               : 0;
}
