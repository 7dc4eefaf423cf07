/* One radio, through SoapySDR. It has no threads of its own.
 *
 * One thread may read, one may write and ask for reports, and one may do the rest. On a switched
 * radio (see traits.h) the first two must be the same. */
#pragma once

#include <complex.h>

#include "base/error.h"
#include "hw/radio/config.h"
#include "hw/radio/traits.h"

typedef enum { GL_TX, GL_RX } gl_direction; /* as SoapySDR numbers them */

/* Both 0 if the driver does not say. */
typedef struct {
    double min, max;
} gl_range;

typedef struct {
    gl_radio_capabilities capabilities;
    const gl_radio_traits *traits;
    bool remote, has_transmitter;
    size_t n_channels[2];                 /* that it has, from radio.channel up, by direction */
    gl_range frequency_hz[2], gain_db[2]; /* by direction */
    size_t mtu;                           /* the driver's */
    size_t block_samples;                 /* the best size for a read */
    uint64_t write_lead;                  /* samples from a write until the air */
    size_t pad_samples;                   /* zeros around a burst, while the transmitter settles */
    size_t rest_samples;                  /* between one timed burst and the next, at least */
    double tx_started_s;                  /* gl_now_s */
} gl_radio_info;

/* As read back, by direction. */
typedef struct {
    double frequency_hz[2], gain_db[2], bandwidth_hz[2];
    char antenna[2][GL_RADIO_NAME_BYTES];
} gl_radio_state;

typedef struct gl_radio gl_radio;

/* Configures the radio and starts it receiving. Unless config->transmit is set, the transmitter is
 * only asked about: it is never set, opened or written to. -EINVAL: the settings are at fault. */
gl_radio *gl_radio_open(const gl_radio_config *config, gl_error *err);

/* Fails as gl_radio_open would with any radio, and touches none. -ENOPKG: the driver is a known
 * one, and is not installed. */
int gl_radio_check_unopened(const gl_radio_config *config, gl_error *err);

/* Turns the transmitter off for good, dropping what is queued. Any thread may, and more than once.
 */
void gl_radio_silence(gl_radio *q);

/* No read or write may be under way. With a faulty radio this may never return. Accepts NULL. */
void gl_radio_close(gl_radio *q);

const gl_radio_info *gl_radio_info_of(const gl_radio *q);
const gl_radio_state *gl_radio_state_of(const gl_radio *q);

/* Holds the antennas, frequencies and gains to what the radio has. */
int gl_radio_check(const gl_radio_info *info, const gl_radio_config *config, gl_error *err);

/* If not, it must be reopened: a switched radio would be retuned whichever way it faces, and some
 * calibrate only as they start. */
bool gl_radio_can_retune(const gl_radio *q, const gl_radio_config *config);

/* Tunes the directions that have moved. Nothing should be on the air meanwhile. */
int gl_radio_tune(gl_radio *q, const gl_radio_config *config, gl_error *err);

/* Of every antenna in use. */
int gl_radio_set_gain(gl_radio *q, gl_direction direction, double gain_db, gl_error *err);

/* The outcome of one call on a stream. These calls neither allocate nor print. */
typedef enum {
    GL_STREAM_OK,
    GL_STREAM_NOTHING, /* a timeout, or a count of 0 */
    GL_STREAM_OVERFLOW,
    GL_STREAM_UNDERFLOW,
    GL_STREAM_LATE,
    GL_STREAM_BAD_COUNT,
    GL_STREAM_FAULT,
} gl_stream_result;

/* Samples, and the radio's own time for the first of them. */
typedef struct {
    size_t n_samples;
    bool timed;
    int64_t tick;
    bool ends_burst; /* when writing */
} gl_stream_piece;

/* Fills an array for each antenna in use. Takes about a tenth of a second at most. */
gl_stream_result gl_radio_read(gl_radio *q, float complex *const out[], size_t max_samples,
                               gl_stream_piece *got);

/* The same. Call again with the rest if *n_taken is short. */
gl_stream_result gl_radio_write(gl_radio *q, const float complex *const samples[],
                                const gl_stream_piece *piece, size_t *n_taken);

/* The oldest report of a fault on a stream, without waiting; GL_STREAM_NOTHING if there is none. */
gl_stream_result gl_radio_report(gl_radio *q, gl_direction direction);

/* What the driver said of the calling thread's last GL_STREAM_FAULT in that direction. */
const char *gl_radio_fault_text(const gl_radio *q, gl_direction direction);
