/* One end of a link: the engine, the transmit chain, the receive chain and the sensor.
 *
 * A node does no I/O and is handed the time, in samples. One thread runs it, in a loop like this:
 *
 *     gl_node_receive for each block that has come
 *     gl_node_send_packet and gl_node_send_message for what waits
 *     if (gl_node_command(node, now, queued, &command)) hand the command to the radio
 *     steer the receiver to gl_node_rx_offset_hz, and its gain to gl_node_peer_power
 *     while (gl_node_transmit(node, now, queued, &burst)) hand the burst to the radio
 *     sleep until samples or traffic come, or until gl_node_deadline
 *
 * With workers in config.rx.parallel, a node that has a backlog leaves bodies, the underlay,
 * sensing and modulating to them. One that keeps up holds nothing back.
 *
 * Everything but create and destroy is real-time safe. */
#pragma once

#include "hw/radio/block.h"
#include "hw/radio/command.h"
#include "link/aim.h"
#include "link/engine.h"

enum { GL_CONSTELLATION_POINTS = 512 };

typedef struct gl_node gl_node;

gl_node *gl_node_create(const gl_node_params *params, gl_error *err);
void gl_node_destroy(gl_node *q);

/* Takes the live settings. Nothing that is queued or in flight is lost. */
void gl_node_configure(gl_node *q, const gl_link_config *config);

/* Asks for a new tuning, which gl_node_command then passes on. */
void gl_node_tune(gl_node *q, const gl_tuning *tuning);

/* `backlog` samples wait behind the block. At a new frequency, what was sensed is forgotten. The
 * block has the radio's rx_chains antennas, and a burst its tx_chains. */
void gl_node_receive(gl_node *q, const gl_block *block, uint64_t backlog);

/* Call it every 50 ms or so. It only serves to explain a link that is down. */
void gl_node_note_radio(gl_node *q, const gl_radio_faults *faults);

/* Queues an IP packet, or drops and counts it. Offer packets as they come: the queue that keeps
 * delay low is in here. */
void gl_node_send_packet(gl_node *q, const uint8_t *bytes, size_t n_bytes, uint64_t now);

/* Queues a message of up to GL_MAX_MESSAGE_BYTES. False if there is no room: offer it again later.
 * Messages arrive once each and in order, and wait out any outage. Only those unconfirmed when the
 * peer restarts are given up. */
bool gl_node_send_message(gl_node *q, const uint8_t *bytes, size_t n_bytes);

/* Runs the timers, and gives the next burst if one is due. `queued` is the time from now until all
 * earlier bursts have left the antenna. The node paces itself by it. The samples last until the
 * next call. */
bool gl_node_transmit(gl_node *q, uint64_t now, uint64_t queued, gl_burst *burst);

/* The same in two steps. If the burst is not ready, a worker has it, and one block may be received
 * between them. */
bool gl_node_begin_burst(gl_node *q, uint64_t now, uint64_t queued);
bool gl_node_burst_is_ready(const gl_node *q);
bool gl_node_finish_burst(gl_node *q, gl_burst *burst);

/* Gives the next command for the radio, if there is one. */
bool gl_node_command(gl_node *q, uint64_t now, uint64_t queued, gl_radio_command *command);

/* How far from the tuned frequency it wants to listen, within the radio's steering_hz. */
double gl_node_rx_offset_hz(const gl_node *q);

/* While the link takes turns with a neighbour, the peer's power in the blocks' samples; else 0. The
 * gain control then need not make room for that neighbour. */
float gl_node_peer_power(const gl_node *q);

/* When gl_node_transmit is next due if nothing comes first. */
uint64_t gl_node_deadline(const gl_node *q);

typedef struct {
    gl_link_status link;
    gl_receiver_counts receiver;
    gl_aim aim;
} gl_node_status;

void gl_node_read_status(const gl_node *q, gl_node_status *status);
void gl_node_read_spectrum(const gl_node *q, gl_sensor_report *report);

/* Equalised cells of a recent frame. Returns how many. */
size_t gl_node_read_constellation(const gl_node *q, float complex cells[GL_CONSTELLATION_POINTS]);
