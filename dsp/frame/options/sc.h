/* What can be chosen about the sc waveform. All zeros is a valid choice. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    GL_EDIT_NONE,
    GL_EDIT_DISPERSE,
    GL_EDIT_DELETE,
    GL_EDIT_OVERLAP,
    GL_EDIT_SPREAD,
    GL_EDITS
} gl_edit;

/* Where in a block the most important cells go. See dsp/waveform/sc/ranking.h. */
typedef enum {
    GL_PLACE_CLEAN,
    GL_PLACE_TAIL,
    GL_PLACE_TAIL_FALLING,
    GL_PLACE_BLOCK_FALLING,
    GL_PLACE_TAIL_CENTRE,
    GL_PLACE_ZONES,
    GL_PLACE_RANKED,
    GL_PLACE_MID_BLOCK,
    GL_PLACEMENTS
} gl_sc_placement;

/* How the priority field travels: among the payload's cells, or as a single-carrier signal of its
 * own that shares the air with the payload. */
typedef enum {
    GL_SIGNALLING_INLINE,
    GL_SIGNALLING_FREQUENCY,
    GL_SIGNALLING_CODE,
    GL_SIGNALLING_TIME,
    GL_SIGNALLING_WAYS
} gl_signalling;

typedef enum {
    GL_COMBINE_AUTO,
    GL_COMBINE_OFF,
    GL_COMBINE_CLEAN,
    GL_COMBINE_WHOLE,
    GL_COMBININGS
} gl_combining;

typedef enum { GL_REPLICA_PROPAGATION, GL_REPLICA_SOFT, GL_REPLICA_HARD, GL_REPLICAS } gl_replica;

extern const char *const gl_edit_names[];
extern const char *const gl_placement_names[];
extern const char *const gl_signalling_names[];
extern const char *const gl_combining_names[];
extern const char *const gl_replica_names[];

enum { GL_MAX_EDIT_PARTS = 8, GL_MAX_REPLICA_PASSES = 32 };

#define GL_DEFAULT_EDIT_FRACTION 0.125
#define GL_MIN_EDIT_FRACTION (1.0 / 64)
#define GL_MAX_EDIT_FRACTION 0.375

typedef struct {
    gl_edit edit;
    double edit_fraction; /* of the band saved, sent to the nearest 1/64; 0 is the default */
    unsigned edit_parts;  /* sub-spectra; 0 is two, or for disperse one in every gap */
    unsigned wide_parts;  /* bit i: sub-spectrum i takes a double share */
    gl_sc_placement placement;
    unsigned echo_samples; /* the longest echo that the far receiver has measured */
    bool suffix;           /* the block's head is repeated after it, instead of its tail before */
    gl_signalling signalling;
    unsigned signalling_prefix; /* a gl_prefix, for signalling by time */
    bool multicarrier;          /* the payload is plain OFDM; only the signalling is converted */
    bool rotated; /* format 2, inline signalling only: BPSK is pi/2-BPSK, which has low peaks */
} gl_sc_options;

typedef struct {
    gl_combining combining;
    gl_replica replica;
    unsigned replica_passes; /* after the first decoding, at most */
} gl_sc_rx_options;

#define GL_SC_RX_DEFAULTS ((gl_sc_rx_options){.replica_passes = 12})

/* The share of a block's spectrum that gets no bins of its own: 0 unless the edit saves band. */
double gl_sc_saved_fraction(const gl_sc_options *options);

/* The options as the header carries them. unpack refuses what pack cannot produce. */
uint32_t gl_sc_options_pack(const gl_sc_options *options);
bool gl_sc_options_unpack(gl_sc_options *options, uint32_t bits);
