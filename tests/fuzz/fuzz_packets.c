/* The offloads. The input is split as if the kernel had given it. Then it is taken for packets off
 * the link, each behind a byte of length: joined and split, they must come back as they were. */
#include "daemon/net/offload.h"
#include "tests/fuzz/fuzz.h"

static gl_segmenter segmenter;
static gl_coalescer coalescer;

/* If `expected` is given, its packets are taken and compared. */
static void split(const void *whole, size_t n_bytes, fuzz_input *expected)
{
    memcpy(&segmenter.whole, whole, n_bytes);
    require(gl_segmenter_begin(&segmenter, n_bytes) || !expected);
    for (size_t n; (n = gl_segmenter_next_bytes(&segmenter));) {
        uint8_t *packet = malloc(n), original[UINT8_MAX + 1];
        gl_segmenter_take(&segmenter, packet);
        if (expected) {
            require(n == 1 + take_byte(expected));
            take_bytes(expected, original, n);
            require(memcmp(packet, original, n) == 0);
        }
        free(packet);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    split(bytes, GL_MIN(n_bytes, sizeof segmenter.whole), NULL);
    fuzz_input input = {bytes, n_bytes}, expected = input;
    while (input.n_left) {
        const size_t n = 1 + take_byte(&input);
        uint8_t *packet = malloc(n);
        take_bytes(&input, packet, n);
        while (!gl_coalescer_add(&coalescer, packet, n))
            split(&coalescer.whole, gl_coalescer_finish(&coalescer), &expected);
        free(packet);
    }
    if (n_bytes)
        split(&coalescer.whole, gl_coalescer_finish(&coalescer), &expected);
    require(expected.n_left == 0);
    return 0;
}
