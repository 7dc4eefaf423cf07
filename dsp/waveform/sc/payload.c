#include "dsp/waveform/sc/payload.h"

#include <string.h>

void gl_sc_begin_reader(gl_sc_receiver *q, gl_sc_reader *reader, const gl_sc_stream *stream,
                        const gl_sc_stream *rival)
{
    const bool shared = q->layout.way == GL_SIGNALLING_CODE && !q->cancelling;
    gl_sc_blocks_make(&reader->blocks, stream, &q->layout.bins, q->dfts);
    gl_sc_reader_begin(reader, q->body, &q->layout.bins, q->dfts->of_size[GL_BINS].forward,
                       shared ? rival->gain : 0);
}

gl_sc_pose gl_sc_pose_for(const gl_sc_receiver *q, const gl_sc_reader *reader, float phase,
                          float delay)
{
    return (gl_sc_pose){phase + (q->payload.centre - reader->centre) * delay, delay};
}

void gl_sc_read_payload(gl_sc_receiver *q, size_t block, gl_sc_pose pose,
                        const gl_sc_belief *belief)
{
    gl_sc_reader *reader = &q->payload;
    _Alignas(64) float complex known[GL_BINS], symbols[GL_MAX_DFT_SIZE];
    if (q->cancelling) {
        const gl_sc_blocks *rival = &q->signalling.blocks;
        memset(known, 0, sizeof known);
        gl_sc_signalling_symbols(rival, block, symbols, q->mean);
        gl_convert_to_bins(&rival->converter, known, symbols, rival->stream.size,
                           rival->stream.gain);
    }
    gl_sc_read(reader, block, pose, belief, q->cancelling ? known : NULL);
    q->record[block].delay = pose.delay;
    q->record[block].error = reader->error;

    gl_sc_rotate(&reader->blocks, reader->symbols, -I);
    const gl_sc_ranking *ranking = &reader->blocks.ranking;
    const gl_sc_share share = gl_sc_share_of(&q->layout.payload, block);
    for (size_t rank = 0, cell = share.first_dealt; rank < share.n_dealt; rank++) {
        q->body->cells[cell] = reader->symbols[ranking->position[rank]];
        q->body->precision[cell] = reader->precision[rank];
        cell += q->layout.payload.n_blocks;
    }
    float complex *next = q->body->cells + share.first_filled;
#pragma GCC unroll 4
    for (size_t rank = share.n_dealt; rank < ranking->n_cells; rank++)
        memcpy(next++, &reader->symbols[ranking->position[rank]], sizeof *next); /* one move */
    memcpy(q->body->precision + share.first_filled, reader->precision + share.n_dealt,
           (ranking->n_cells - share.n_dealt) * sizeof(float));
    gl_sc_rotate(&reader->blocks, reader->symbols, I);
}

void gl_sc_turn_cells(const gl_sc_receiver *q, size_t block, float complex phasor)
{
    const gl_sc_share share = gl_sc_share_of(&q->layout.payload, block);
    for (size_t rank = 0; rank < share.n_dealt; rank++)
        q->body->cells[share.first_dealt + rank * q->layout.payload.n_blocks] *= phasor;
    float complex *filled = q->body->cells + share.first_filled;
    q->payload.kernels->add_scaled(filled, filled, phasor - 1,
                                   q->payload.blocks.ranking.n_cells - share.n_dealt);
}

gl_sc_pose gl_sc_advance(const gl_sc_receiver *q, gl_sc_tracker *tracker,
                         const gl_sc_reader *reader, size_t block)
{
    const gl_sc_stream *stream = &reader->blocks.stream;
    const size_t end = stream->first_sample + (block + 1) * gl_sc_block_samples(stream);
    return gl_sc_pose_for(q, reader, 0,
                          gl_sc_tracker_advance(tracker, (double)end - GL_BINS / 2.0));
}

void gl_sc_track_delay(gl_sc_tracker *tracker, const gl_sc_reader *reader, size_t block,
                       float complex phasor)
{
    float variance = 0;
    const float lateness = gl_sc_read_delay(reader, block, phasor, &variance);
    /* A slope can show a sample of lateness at most. More is a spike, which would throw the delay
     * so far that the next block's phasors overflow. */
    if (lateness * lateness < 1 + 25 * variance)
        gl_tracker_measure(&tracker->delay, (double)lateness / variance, 1.0 / variance);
}

void gl_sc_begin_tracker(const gl_sc_receiver *q, gl_sc_tracker *tracker)
{
    gl_sc_tracker_begin(tracker, q->body->estimate, q->payload.equaliser.error,
                        q->layout.bins.count, q->payload.centre);
}

static float block_variance(const gl_sc_receiver *q, size_t block)
{
    const gl_sc_stream *stream = &q->layout.payload;
    const gl_sc_share share = gl_sc_share_of(stream, block);
    float sum = 0;
    for (size_t rank = 0; rank < share.n_dealt; rank++)
        sum += q->variance[share.first_dealt + rank * stream->n_blocks];
    for (size_t rank = share.n_dealt; rank < q->payload.blocks.ranking.n_cells; rank++)
        sum += q->variance[share.first_filled + rank - share.n_dealt];
    return sum / stream->size;
}

void gl_sc_believe(const gl_sc_receiver *q, size_t block, gl_sc_belief *belief)
{
    const gl_sc_blocks *blocks = &q->payload.blocks;
    gl_sc_payload_symbols(blocks, block, belief->mean, q->mean);
    belief->variance = block_variance(q, block);
    if (q->body->options->sc.replica == GL_REPLICA_PROPAGATION) {
        _Alignas(64) float complex last[GL_MAX_DFT_SIZE];
        gl_sc_payload_symbols(blocks, block, last, q->body->cells);
        gl_sc_propagate(belief, last, q->record[block].error, blocks->stream.size);
    }
}
