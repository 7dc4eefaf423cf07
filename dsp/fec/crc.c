#include "dsp/fec/crc.h"

static uint32_t times_power_of_x(uint32_t value, unsigned power, uint32_t polynomial)
{
    for (unsigned i = 0; i < power; i++)
        value = value << 1 ^ (value >> 23 ? polynomial : 0);
    return value;
}

static uint32_t add_byte(const gl_crc *crc, uint32_t state, uint8_t byte)
{
    return state << 8 ^ crc->slices[0][state >> 24 ^ byte];
}

void gl_crc_init(gl_crc *crc, uint32_t polynomial)
{
    for (uint32_t byte = 0; byte < 256; byte++)
        crc->slices[0][byte] = times_power_of_x(byte << 16, 8, polynomial) << 8;
    for (int i = 1; i < 8; i++)
        for (int byte = 0; byte < 256; byte++)
            crc->slices[i][byte] = add_byte(crc, crc->slices[i - 1][byte], 0);
    crc->fold[0] = times_power_of_x(1, 128, polynomial);
    crc->fold[1] = times_power_of_x(1, 192, polynomial);
    crc->fold_four[0] = times_power_of_x(1, 512, polynomial);
    crc->fold_four[1] = times_power_of_x(1, 576, polynomial);
    crc->narrow[0] = times_power_of_x(1, 88, polynomial);
    crc->narrow[1] = times_power_of_x(1, 64, polynomial);
    crc->barrett[0] = 0;
    for (unsigned power = 0; power < 64; power++) /* each bit that leaves is one of the quotient */
        crc->barrett[0] = crc->barrett[0] << 1 | times_power_of_x(1, power, polynomial) >> 23;
    crc->barrett[1] = polynomial;
}

uint32_t gl_crc_compute(const gl_crc *crc, const uint8_t *bytes, size_t n_bytes)
{
    uint32_t state = 0;
    for (; n_bytes >= 8; n_bytes -= 8, bytes += 8) {
        uint32_t next = 0;
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) {
            const uint8_t carried = i < GL_CRC_BYTES ? (uint8_t)(state >> (24 - 8 * i)) : 0;
            next ^= crc->slices[7 - i][bytes[i] ^ carried];
        }
        state = next;
    }
    for (size_t i = 0; i < n_bytes; i++)
        state = add_byte(crc, state, bytes[i]);
    return state >> 8;
}
