/* A frame as a receiver hands it over. */
#pragma once

#include "dsp/frame/format.h"

enum { GL_TICK_SAMPLES = GL_BINS };

typedef enum {
    GL_HITS_UNKNOWN,
    GL_HITS_WIDE, /* only bursts over most of the map would have shown */
    GL_HITS_ALL,
} gl_hits_known;

/* Where bursts of interference hit a body, in ticks that end with the frame. */
typedef struct {
    gl_hits_known known;
    const gl_map *hit; /* GL_MAP_ALL for a burst over most of the map */
    size_t n_ticks;
    float floor; /* the noise between them, over the signal; 0 if it was not mapped */
} gl_hits;

/* A frame whose header held, or that of a later one in its series. Its pointers last until the
 * handler returns. */
typedef struct {
    gl_frame_format format;
    uint64_t start, end;               /* in samples since the receiver was created */
    const uint8_t *priority, *payload; /* NULL unless present and intact */
    bool combined, remembered;         /* see gl_decoded_fields */
    /* Of a payload in parts: all its bytes, and by bit, the parts that are intact, and the others
     * that no burst over most of the map touched. */
    const uint8_t *parts;
    uint64_t parts_held, parts_weak;
    gl_hits hits;
    gl_frame_quality quality;
    /* The underlay's alone: the density of all else, by our own sub-band; 0 beyond its band. */
    const float *noise;
    const float complex *cells; /* equalised, for a constellation plot */
    size_t n_cells;
} gl_frame;

typedef void gl_frame_handler(void *context, const gl_frame *frame);
