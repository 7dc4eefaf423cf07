/* A payload as code blocks (TS 38.212, 5.2.2).
 *
 * The transport block is the whitened payload, its CRC 24A and zeros up to a whole number of equal
 * parts. When there are several parts, each gets a CRC 24B. CRCs are sent inverted. */
#pragma once

#include "dsp/fec/codec.h"
#include "dsp/fec/crc.h"
#include "dsp/fec/kernels.h"
#include "dsp/fec/rate_matching.h"

typedef struct {
    gl_ldpc_code code;
    size_t payload_bytes, n_blocks;
    size_t part_bytes; /* of the transport block, in each code block */
} gl_segmentation;

gl_segmentation gl_segmentation_of(size_t payload_bytes, float nominal_rate);

/* At any rate. */
size_t gl_segmentation_max_blocks(size_t max_payload_bytes);

typedef struct {
    gl_rate_matching matching;
    size_t first_cell;
} gl_code_block;

gl_code_block gl_code_block_of(const gl_segmentation *s, const gl_fec_format *format, size_t index);

/* Holds one transport block, at either end of the link. */
typedef struct {
    const gl_fec_kernels *kernels;
    size_t max_payload_bytes;
    uint8_t *whitening, *bytes;
    gl_crc payload_crc, part_crc;
} gl_transport;

/* False when there is no memory. Release it either way. */
bool gl_transport_init(gl_transport *t, size_t max_payload_bytes);
void gl_transport_release(gl_transport *t);

void gl_transport_put_payload(gl_transport *t, const gl_segmentation *s, const uint8_t *payload);

/* Writes the information bits of one code block. */
void gl_transport_get_block(const gl_transport *t, const gl_segmentation *s, size_t index,
                            uint8_t *info);

/* Takes them back if their CRC holds. Threads may put different blocks at once. */
bool gl_transport_put_block(gl_transport *t, const gl_segmentation *s, size_t index,
                            const uint8_t *info);

/* After every block was put. Writes the payload if its CRC holds. */
bool gl_transport_get_payload(const gl_transport *t, const gl_segmentation *s, uint8_t *payload);
