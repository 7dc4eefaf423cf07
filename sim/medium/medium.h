/* The air: any number of senders at absolute frequencies, and the neighbours who listen to them.
 * Each receiver hears it through a gl_reception of its own. One thread runs them all. */
#pragma once

#include "hw/radio/block.h"
#include "sim/neighbour/neighbourhood.h"
#include "sim/scenario/air.h"

/* A transmitter. Its owner keeps it up to date. Rate and frequency are true ones, with the
 * oscillator's error in them, and ticks count its samples from the start of the scenario. */
typedef struct {
    double rate_hz; /* 0: it is absent */
    double frequency_hz;
    size_t n_antennas;
    /* What left an antenna from a tick on. A mean power of 1 over all antennas is the full level.
     * False, with out untouched, for silence. */
    bool (*read)(const void *context, size_t antenna, int64_t tick, float complex *out, size_t n);
    const void *context;
    bool may_pair; /* n_antennas may yet go from 1 to 2 */
} gl_sender;

typedef struct {
    const gl_air_scenario *air;
    uint64_t seed;
    const gl_sender *senders;
    size_t n_senders;
    gl_neighbourhood *neighbours;
    struct gl_power_meter *meter;
} gl_medium;

/* The scenario and the senders must outlive it. The senders are ends a, b, a, b... */
gl_medium *gl_medium_create(const gl_air_scenario *air, uint64_t seed, const gl_sender *senders,
                            size_t n_senders, gl_error *err);
void gl_medium_destroy(gl_medium *q); /* accepts NULL */
