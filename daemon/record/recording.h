/* A recording in progress: a thread of its own carries samples or packets to a file, so that a slow
 * disk holds nothing else up. For the control thread. */
#pragma once

#include <jansson.h>

#include "daemon/radio/block_ring.h"
#include "daemon/record/tap.h"

typedef struct {
    const char *path;
    uint64_t max_count; /* samples or packets */
    uint64_t max_bytes;
    double max_s; /* by the host's clock */
    double sample_rate_hz, frequency_hz;
    gl_block_reader *samples;
    unsigned n_antennas; /* of its blocks; 0 means 1 */
    gl_tap *packets;
    bool ethernet; /* the packets are frames, not IP */
} gl_recording_params;

typedef struct {
    uint64_t count, bytes;
    uint64_t lost; /* samples written as zeros, or packets left out */
    bool full;
} gl_recording_totals;

/* How one kind of file is written. Its source is on from open until close. */
typedef struct {
    const char *name, *extension, *unit;
    void *(*open)(const gl_recording_params *params, gl_error *err);
    /* Only what waits now: a disk that cannot keep up must not keep the thread from stopping. */
    int (*write)(void *file, const gl_recording_params *params, gl_recording_totals *totals,
                 gl_error *err);
    int (*finish)(void *file, gl_error *err);
    void (*close)(void *file, const gl_recording_params *params);
} gl_recording_format;

extern const gl_recording_format gl_sigmf_recording, gl_pcap_recording;

typedef struct gl_recording gl_recording;

/* Never replaces a file. */
gl_recording *gl_recording_start(const gl_recording_format *format,
                                 const gl_recording_params *params, gl_error *err);

/* Asks it to finish its file, and waits up to timeout_s. True if it has ended. */
bool gl_recording_stop(gl_recording *q, double timeout_s);

bool gl_recording_has_ended(const gl_recording *q);

/* A new reference: its state, path and totals, and its error if it failed. */
json_t *gl_recording_report(gl_recording *q);

/* It must have ended. Accepts NULL. */
void gl_recording_destroy(gl_recording *q);
