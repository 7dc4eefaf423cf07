/* A radio in simulated time, with what the daemon does between it and the link: when what it is
 * handed goes out, when what it hears is handed over, its tuning and its gain control. Its driver's
 * faults belong to the simulated radio in sim/soapy. Times count its own samples. */
#pragma once

#include "hw/radio/agc.h"
#include "hw/radio/config.h"
#include "hw/radio/front_end.h"
#include "hw/radio/traits.h"
#include "link/node.h"
#include "sim/medium/reception.h"
#include "sim/radio/converter.h"
#include "sim/radio/synthesisers.h"

enum {
    GL_SIM_RING_SAMPLES = 1 << 23,
    GL_SIM_BACKLOG_SAMPLES = 1 << 22,
    GL_SIM_COMMANDS = 16,
    GL_SIM_BURSTS = 1024,
};

/* The mean powers in a burst; 1 is the full level. */
typedef struct {
    uint64_t start, end;
    float data_power, underlay_power;
} gl_sim_burst;

typedef struct {
    float complex *ring[GL_MAX_ANTENNAS]; /* by time, less `origin` */
    uint64_t origin, queued_until;
    uint64_t amplified_until;               /* the ring holds the antenna's samples before this */
    uint64_t delay;                         /* of the path, so receivers read that far back */
    uint64_t settled_at;                    /* after a retune; nothing goes out before */
    double first_gain_db, first_backoff_db; /* which give the full level */
    gl_tx_front_end front_ends[GL_MAX_ANTENNAS];
    gl_sim_burst bursts[GL_SIM_BURSTS]; /* that have yet to start */
    uint64_t n_queued, n_started;
} gl_sim_tx;

typedef struct {
    gl_reception *reception;
    size_t n_antennas;
    float complex *heard[GL_MAX_ANTENNAS];
    size_t first, end; /* of what is in there and has not been handed over */
    uint64_t deaf_until, settled_at;
    double frequency_hz;                /* under which that was heard */
    double offset_hz, wanted_offset_hz; /* by which the link steers it */

    gl_converter converter;
    gl_rx_front_end front_ends[GL_MAX_ANTENNAS];
    gl_agc agc;
    float peer_power; /* see gl_node_peer_power */
    gl_agc_levels levels;
    uint64_t agc_at;
    double gain_db;
} gl_sim_rx;

typedef struct {
    uint64_t late_bursts, overloads, overflows, retunes;
    uint64_t samples_while_retuning; /* that were to go out then */
    uint64_t samples_off_list;       /* that went out where radio.tx_channels_hz forbids it */
} gl_sim_radio_counts;

typedef struct {
    gl_radio_capabilities capabilities;
    const gl_profile *profile;
    const gl_radio_traits *traits;
    const gl_radio_config *config; /* for agc and backoff_db, which may change */
    size_t block_samples;
    double speed; /* of its oscillator */
    gl_sender *sender;
    uint64_t now, then; /* the end and the start of the latest step */

    gl_tuning tuning;
    gl_synthesisers synthesisers;
    gl_radio_command commands[GL_SIM_COMMANDS];
    size_t n_commands;
    gl_sim_tx tx;
    gl_sim_rx rx;
    gl_sim_radio_counts counts;
} gl_sim_radio;

/* Fills in its sender. q, the config and the sender must stay where they are. */
int gl_sim_radio_init(gl_sim_radio *q, const gl_profile *profile, const gl_radio_config *config,
                      double speed, gl_sender *sender, gl_error *err);

/* Once all senders are there. The radio fills in its own part of `place`. */
int gl_sim_radio_join(gl_sim_radio *q, gl_medium *medium, gl_reception_params place, gl_error *err);
void gl_sim_radio_release(gl_sim_radio *q);

/* Drops all that is queued either way, commands included. */
void gl_sim_radio_stop(gl_sim_radio *q);

/* It takes effect at the first step that starts at or after its time. */
void gl_sim_radio_command(gl_sim_radio *q, const gl_radio_command *command);

/* A step: every radio moves on to the same moment, and then every radio hears. */
void gl_sim_radio_move_on(gl_sim_radio *q, uint64_t until);
void gl_sim_radio_hear(gl_sim_radio *q);

/* Sending. */

int gl_sim_tx_init(gl_sim_radio *q, gl_error *err);
void gl_sim_tx_amplify(gl_sim_radio *q);

uint64_t gl_sim_radio_queued(const gl_sim_radio *q);

/* A burst that is late, or that there is no room for, is dropped. */
void gl_sim_radio_send(gl_sim_radio *q, const gl_burst *burst);

/* Gives each burst once, when it has begun to go out. */
bool gl_sim_radio_burst_began(gl_sim_radio *q, gl_sim_burst *burst);

/* Receiving. */

static inline size_t gl_sim_radio_backlog(const gl_sim_radio *q)
{
    return q->rx.end - q->rx.first;
}

/* Hands the node up to `most` samples, once there is a block of them. */
void gl_sim_radio_deliver(gl_sim_radio *q, gl_node *node, size_t most);
