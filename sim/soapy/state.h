/* The inside of a gl_sim, shared by the files that implement it. */
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <pthread.h>

#include "hw/iq/format.h"
#include "hw/radio/traits.h"
#include "sim/radio/synthesisers.h"
#include "sim/soapy/driver.h"
#include "sim/soapy/faults.h"
#include "sim/soapy/transceiver.h"

enum { GL_SIM_PIECE = 4080 }; /* samples that are handled at a time */

typedef struct {
    gl_sim_settings channels[GL_MAX_ANTENNAS];
    size_t first, n_channels; /* of those, in the stream */
    bool open, active;        /* of a switched radio, at most one side is active */
    bool in_call;
    gl_iq_format format;
    size_t buffer;
    unsigned n_overflows, n_underflows, n_late;         /* that await a call for status */
    float complex piece[GL_MAX_ANTENNAS][GL_SIM_PIECE]; /* for formats other than CF32 */
} gl_sim_side;

/* As in the real drivers, one lock guards it all. Nobody sleeps or listens while holding it. */
struct gl_sim {
    pthread_mutex_t lock;
    gl_sim_options options;
    gl_profile model;          /* the profile, as the arguments and the streams have changed it */
    const gl_profile *profile; /* that one */
    const gl_radio_traits *traits;
    gl_transceiver *radio;
    gl_track *track;
    gl_sim_record record;
    gl_sim_faults faults;
    gl_sim_side side[2];
    gl_synthesisers synthesisers;
    double rate_hz;
    int64_t zero;      /* the tick at which hardware time is 0 */
    bool ever_started; /* any stream */

    struct {
        int64_t first, next;      /* ticks; packets are counted from the first */
        int64_t gap_from, gap_to; /* an overflow that lies ahead, if the two differ */
    } rx;

    struct {
        uint64_t n_written;
        double first_gain_db; /* the scenario's SNR holds at the gain of the first write */
        bool in_burst;
        int64_t next;        /* the tick after the last write, whether or not that went out */
        int64_t burst_end;   /* that is still to be reported; 0: none */
        int64_t idle_since;  /* or since the last report of idling */
        int64_t settled_at;  /* after the latest retune */
        int64_t first_block; /* when a switched radio began to send */
    } tx;

    /* A switched radio has one synthesiser and one amplifier. */
    double frequency_hz;
    bool amplifier_on, has_user;
    pthread_t user;
};

/* All below need the lock. */

static inline gl_sim_settings *gl_sim_first(gl_sim *q, int direction)
{
    return &q->side[direction].channels[q->side[direction].first];
}

int64_t gl_sim_ticks(const gl_sim *q, double seconds);

/* Passes frequencies and gains on to the hardware. */
void gl_sim_apply(gl_sim *q);

/* Starts a direction; a switched radio stops the other. */
void gl_sim_start(gl_sim *q, int direction);

/* Lets go of the lock until then. */
void gl_sim_sleep_until(gl_sim *q, double time_s);

/* Takes the lock for a read or a write, and gives its deadline. Returns a stream code if a fault
 * ends the call, and otherwise 0. gl_sim_end_call must follow either way. */
int gl_sim_begin_call(gl_sim *q, int direction, gl_sim_call *call, double *deadline_s);
void gl_sim_end_call(gl_sim *q, int direction);

/* When a switched radio's driver will have passed its last block on to USB. */
int64_t gl_sim_ring_empty_at(const gl_sim *q);
