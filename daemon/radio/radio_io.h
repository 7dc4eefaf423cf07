/* The radio threads. They move samples between one or two radios and the one DSP thread, bring them
 * to the air's rate, keep the gain right, count and log faults, and reopen a radio that dies.
 *
 * Time is counted in the air's samples, by the receiver's clock, from 0 at the start. It never runs
 * backwards, and it runs on while nothing is heard: samples lost, a half-duplex radio sending, a
 * radio unplugged. */
#pragma once

#include "base/error.h"
#include "base/wakeup.h"
#include "daemon/radio/block_ring.h"
#include "hw/radio/antenna_meter.h"
#include "hw/radio/command.h"
#include "hw/radio/config.h"
#include "hw/radio/faults.h"

typedef struct gl_radio_io gl_radio_io;

/* ---- For the control thread ---- */

/* Opens the radio and starts its threads, which inherit the caller's priority. A radio that cannot
 * be opened now is an error, with code -EINVAL if the settings are at fault. on_samples is
 * signalled for each block; none comes while a radio is away or, if it is half duplex, sending. */
gl_radio_io *gl_radio_io_start(const gl_radio_config *config, gl_wakeup *on_samples, gl_error *err);

/* Turns the transmitter off and closes the radio. Takes 2 s at most: false means that the driver
 * hangs, and the process must leave by _exit. Accepts NULL. */
bool gl_radio_io_halt(gl_radio_io *q);

/* The same, and then frees q, so the DSP thread must have stopped. */
bool gl_radio_io_stop(gl_radio_io *q);

/* Constant; any thread may read it. */
const gl_radio_capabilities *gl_radio_io_capabilities(const gl_radio_io *q);

/* Checks the live settings against the radio's ranges, changing nothing. */
int gl_radio_io_check(const gl_radio_io *q, const gl_radio_config *config, gl_error *err);

/* Has the live settings applied soon, but for the tuning, which is the link's to command. */
void gl_radio_io_configure(gl_radio_io *q, const gl_radio_config *config);

/* A second reader of the received blocks, for one thread at a time. It misses some if it lags. */
gl_block_reader *gl_radio_io_recorder(gl_radio_io *q);

/* The frequency in the middle of those that come now. */
double gl_radio_io_centre_hz(const gl_radio_io *q);

typedef enum {
    GL_RADIO_OVERFLOWS,   /* the driver said that it lost received samples */
    GL_RADIO_SILENT_GAPS, /* it lost some and only the timestamps showed it */
    GL_RADIO_BACKLOGS,    /* the DSP thread fell so far behind that samples were dropped */
    GL_RADIO_UNDERFLOWS,
    GL_RADIO_LATE_BURSTS,
    GL_RADIO_TIMEOUTS,
    GL_RADIO_STREAM_ERRORS,
    GL_RADIO_BAD_COUNTS, /* the driver claimed more samples than were asked for */
    GL_RADIO_OVERLOADS,  /* the receiver's converter clipped */
    GL_RADIO_LOSSES,     /* the radio was given up for dead */
    GL_RADIO_REOPENINGS,
    GL_RADIO_EVENTS
} gl_radio_event;

/* Keys for statistics, such as "late_bursts"; ended by NULL. */
extern const char *const gl_radio_event_names[];

typedef struct {
    const gl_radio_capabilities *capabilities; /* its own, in its own samples */
    bool present;                              /* false while it is being reopened */
} gl_device_status;

typedef struct {
    gl_device_status devices[2]; /* radio.device, then radio.tx_device if that is open */
    size_t n_devices;
    bool present;      /* all of them are */
    uint64_t overruns; /* overflows, silent gaps and backlogs together */
    uint64_t events[GL_RADIO_EVENTS];
    uint64_t rx_samples, tx_samples; /* read from and written to the driver */
    uint64_t lost_samples;
    double rx_gain_db, tx_gain_db;               /* read back */
    double rx_frequency_hz, tx_frequency_hz;     /* read back */
    double rx_bandwidth_hz;                      /* read back; 0 if the driver does not say */
    double rx_level_db, rx_peak_db;              /* of the stronger antenna; 0 is full scale */
    gl_antenna_status antennas[GL_MAX_ANTENNAS]; /* that receive */
    size_t n_antennas;
    double image_rejection_db; /* the radio's own, before our correction */
} gl_radio_status;

void gl_radio_io_status(gl_radio_io *q, gl_radio_status *status);

/* ---- For the DSP thread. All of it is real-time safe, and none of it waits. ---- */

/* The next block, IQ-corrected, which lasts until the next call; NULL if there is none. */
const gl_block *gl_radio_io_receive(gl_radio_io *q);

gl_radio_faults gl_radio_io_faults(const gl_radio_io *q);

/* Samples that wait to be received: how far the DSP thread is behind. */
uint64_t gl_radio_io_backlog(const gl_radio_io *q);

/* The present at the antenna, as well as it is known. Never less than at the last call. */
uint64_t gl_radio_io_now(gl_radio_io *q);

/* Queues a copy of a burst, backed off, clipped, and with a phase of its own. Antennas that it
 * lacks are silent. Those that are queued in time go out back to back, and an empty queue has room
 * for GL_MAX_FRAME_SAMPLES. False if it was dropped: there is no room, the radio is away or lacks
 * the antennas, or radio.transmit is not set. */
bool gl_radio_io_send(gl_radio_io *q, const gl_burst *burst);

/* Listens this far above the tuned frequency, within capabilities.steering_hz, from the next block
 * on. The radio is not retuned. */
void gl_radio_io_steer(gl_radio_io *q, double offset_hz);

/* For the gain control: see gl_node_peer_power. */
void gl_radio_io_note_peer(gl_radio_io *q, float power);

/* Commands are carried out in order, and outlast a reopening. False if too many wait. */
bool gl_radio_io_command(gl_radio_io *q, const gl_radio_command *command);

/* With a list of channels: the transmitter is being retuned, and a burst made now would be dropped.
 * It gives up on a driver that hangs. */
bool gl_radio_io_retuning(const gl_radio_io *q);

/* Samples from now until all that was sent has left the antenna, counting the driver's buffers.
 * To keep the air full with little delay, send whenever this is below capabilities.lead plus a
 * margin. */
uint64_t gl_radio_io_queued(gl_radio_io *q);
