/* The 24-bit CRCs of TS 38.212, 5.1: most significant bit first, from a register of zero. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { GL_CRC_BYTES = 3, GL_CRC_24A = 0x1864CFB, GL_CRC_24B = 0x1800063 };

typedef struct {
    uint32_t slices[8][256]; /* [i][b]: the CRC of byte b and i zero bytes, in the top 24 bits */
    /* For carry-less multiplication. Powers of x are modulo the polynomial. */
    uint64_t fold[2], fold_four[2]; /* x^128 and x^192; x^512 and x^576 */
    uint64_t narrow[2];             /* x^88 and x^64 */
    uint64_t barrett[2];            /* x^64 over the polynomial, and the polynomial */
} gl_crc;

void gl_crc_init(gl_crc *crc, uint32_t polynomial);

uint32_t gl_crc_compute(const gl_crc *crc, const uint8_t *bytes, size_t n_bytes);
