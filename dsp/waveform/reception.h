/* What the receive chain and the underlay's own receiver are told, and what they count. */
#pragma once

#include "dsp/frame/frame.h"
#include "dsp/waveform/waveform.h"

typedef struct {
    uint64_t preambles;       /* found and confirmed */
    uint64_t headers_bad;     /* a preamble with no header that held, or with an impossible one */
    uint64_t other_versions;  /* headers of another air format */
    uint64_t other_links;     /* headers with another link's identity, whose bodies were not read */
    uint64_t heads_borrowed;  /* bodies read with the head of a later frame */
    uint64_t frames_ok;       /* every field held */
    uint64_t frames_bad;      /* the header held and a field did not */
    uint64_t ldpc_iterations; /* summed over code blocks */
    uint64_t replica_passes, passes_skipped;
} gl_receiver_counts;

/* Adds *from to *to, and zeroes it. */
static inline void gl_receiver_counts_move(gl_receiver_counts *to, gl_receiver_counts *from)
{
    to->preambles += from->preambles;
    to->headers_bad += from->headers_bad;
    to->other_versions += from->other_versions;
    to->other_links += from->other_links;
    to->heads_borrowed += from->heads_borrowed;
    to->frames_ok += from->frames_ok;
    to->frames_bad += from->frames_bad;
    to->ldpc_iterations += from->ldpc_iterations;
    to->replica_passes += from->replica_passes;
    to->passes_skipped += from->passes_skipped;
    *from = (gl_receiver_counts){0};
}

typedef struct {
    gl_rx_options options;
    gl_map ignore;         /* sub-bands known to hold only other users: a help, never a need */
    float squelch;         /* no preamble is sought where the mean power is under this */
    unsigned identity;     /* frames that bear another are dropped at the header; 0: none is */
    bool data;             /* search for frames with a preamble */
    bool underlay;         /* search for the underlay too, which costs far more */
    unsigned harq_buffers; /* failed payloads kept for soft combining; read at creation only */
    unsigned n_antennas;   /* read at creation only; 0 means 1 */
} gl_receiver_params;
