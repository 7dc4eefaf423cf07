/* The inside of a gl_reception, shared by the files that implement it. */
#pragma once

#include "sim/channel/interference.h"
#include "sim/channel/paths.h"
#include "sim/medium/band_filter.h"
#include "sim/medium/other_rate.h"
#include "sim/medium/reception.h"

enum {
    GL_RECEPTION_PIECE = 2048, /* samples that are worked out at a time */
    GL_RECEPTION_ROOM = GL_RECEPTION_PIECE + GL_BAND_FILTER_SPAN + 2 * GL_FILTER_BATCH,
};

/* A radio's chains one way. Each retune leaves them at a new phase to each other. */
typedef struct {
    gl_end end;
    bool sending;
    uint64_t seed; /* of the present phase */
} gl_radio_chains;

typedef struct {
    const gl_sender *sender;
    gl_radio_chains chains;
    double frequency_hz; /* the sender's, when it was last heard */
    gl_paths paths;
    gl_paths spare;      /* made beforehand, for when it pairs */
    double power;        /* at its full level, before the filter */
    double extra_offset; /* of its carrier, besides tuning and oscillators */
    int64_t delay;
    double rate_hz; /* the sender's, when... */
    int64_t theirs; /* ...this tick of its own was matched with paths.next */
    gl_band_filter filter;
    gl_other_rate other_rates[GL_MAX_ANTENNAS];
} gl_heard_sender;

typedef struct {
    gl_interference *interference;
    gl_paths paths; /* with none, it is added as it is; so is a neighbour */
} gl_heard_interferers;

typedef struct {
    const gl_emissions *emissions;
    double power, width; /* in cycles per sample */
    uint64_t seed;
    gl_paths paths;
} gl_heard_neighbour;

struct gl_reception {
    gl_reception_params p;
    gl_medium *medium;
    const gl_channel_kernels *kernels;
    gl_air_site site;
    double frequency_hz, noise_power, usual_power;
    float complex own_dc[GL_MAX_ANTENNAS];
    gl_radio_chains chains;

    gl_heard_sender *senders; /* as many as the medium has */
    gl_heard_interferers interferers[GL_MAX_INTERFERERS];
    gl_heard_neighbour neighbours[GL_MAX_NEIGHBOURS];
    size_t n_interferers, n_neighbours;
    gl_band_filter neighbour_filter;
    gl_channel *receivers[GL_MAX_ANTENNAS]; /* noise, IQ imbalance and DC */
    int64_t next;

    float complex unfiltered[GL_RECEPTION_ROOM], arrived[GL_RECEPTION_ROOM];
    float complex sent[GL_MAX_ANTENNAS][GL_RECEPTION_ROOM];
};

static inline double gl_reception_true_rate_hz(const gl_reception *q)
{
    return q->p.rate_hz * q->p.speed;
}

/* Of an absolute frequency from our centre, in cycles per sample. */
static inline double gl_reception_offset(const gl_reception *q, double frequency_hz)
{
    return (frequency_hz - q->frequency_hz * q->p.speed) / gl_reception_true_rate_hz(q);
}

/* What an antenna's chain multiplies its samples by: a phase, or 0 if it is dead. */
float complex gl_reception_chain_gain(const gl_reception *q, const gl_radio_chains *chains,
                                      size_t antenna, int64_t tick);

/* Between the antennas of one end, in amplitude. */
static inline float gl_reception_correlation(const gl_reception *q)
{
    return isnan(q->site.antenna_correlation) ? 0 : (float)q->site.antenna_correlation;
}

/* The share of its power that the filter leaves of what lies outside the band, at this offset. */
double gl_reception_leak(const gl_reception *q, double offset);

/* Whether something of this power is worth working out. */
bool gl_reception_audible(const gl_reception *q, double power);

/* Makes every source and its paths, and the receivers. */
int gl_reception_make_sources(gl_reception *q, gl_error *err);
void gl_reception_free_sources(gl_reception *q);

/* Adds at most a piece of one neighbour's samples. */
void gl_reception_add_emissions(gl_reception *q, const gl_heard_neighbour *who, int64_t tick,
                                float complex *x, size_t n);
