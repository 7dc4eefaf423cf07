/* How long a LimeSDR's two synthesisers take to move, as LimeSuite drives them. */
#pragma once

#include "hw/radio/channels.h"
#include "hw/radio/traits.h"

typedef struct {
    bool caching; /* enableCache=1 */
    double tx_hz;
    /* One table serves both, though what locks one need not lock the other. */
    struct {
        double hz;
        bool tx;
    } known[4 * GL_MAX_CHANNELS];
    size_t n_known;
} gl_synthesisers;

/* Returns the seconds that it takes. */
double gl_synthesisers_tune(gl_synthesisers *q, const gl_radio_traits *traits, bool tx, double hz);
