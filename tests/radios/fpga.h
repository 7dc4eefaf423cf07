/* The FPGA of a radio that stamps its packets with a count of samples, on the simulated air. Its
 * samples are pairs of 16-bit integers, and those of two channels alternate. One thread may send
 * while another listens. */
#pragma once

#include "tests/radios/board.h"

enum { GL_FPGA_MAX_SAMPLES = 65536 };

/* All zeros, with the board opened and full_scale set, is a fresh one. */
typedef struct {
    gl_board board;
    float full_scale;
    bool paired; /* both channels stream */
    double rate_hz;
    _Atomic int64_t zero; /* the tick of stamp 0 */
    int64_t next;         /* the stamp of the next sample to be heard */
    atomic_bool has_sent;
    double first_gain_db; /* of the transmitter: the scenario's SNR holds there */
    float complex sent[GL_MAX_ANTENNAS][GL_FPGA_MAX_SAMPLES];
    float complex heard[GL_MAX_ANTENNAS][GL_FPGA_MAX_SAMPLES];
} gl_fpga;

/* Counts from 0 again, at this rate. */
bool gl_fpga_restart(gl_fpga *q, double rate_hz);

int64_t gl_fpga_stamp(const gl_fpga *q);

/* As gl_board_wait. */
bool gl_fpga_wait(gl_fpga *q, int64_t stamp, double timeout_s);

void gl_fpga_set_gain(gl_fpga *q, int direction, double gain_db);

/* False if the packet came too late, and was dropped. One with no stamp is a violation, unless it
 * is two channels of zeros. */
bool gl_fpga_send(gl_fpga *q, const int16_t *samples, size_t n, bool stamped, int64_t stamp);

/* Whether samples are on the air, or wait to be. */
bool gl_fpga_is_sending(gl_fpga *q);
void gl_fpga_stop_sending(gl_fpga *q);

/* Skips the whole buffers that were lost if the host has only `depth` samples of them. Returns
 * whether there were any. */
bool gl_fpga_overrun(gl_fpga *q, int64_t buffer, int64_t depth);

/* The next n samples, which must be in the past. */
void gl_fpga_listen(gl_fpga *q, int16_t *samples, size_t n);
