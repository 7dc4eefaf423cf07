/* What the libFuzzer targets share. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/maths.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes);

#define require(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition);              \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

/* Whatever is refused must come with a reason. */
static inline void require_reason(int status, const gl_error *err)
{
    require(status >= 0 || (err->code < 0 && err->text[0]));
}

typedef struct {
    const uint8_t *bytes;
    size_t n_left;
} fuzz_input;

/* Zeros follow the end of the input. */
static inline void take_bytes(fuzz_input *input, void *out, size_t n_bytes)
{
    const size_t n = GL_MIN(n_bytes, input->n_left);
    memset(out, 0, n_bytes);
    if (n)
        memcpy(out, input->bytes, n);
    input->bytes += n;
    input->n_left -= n;
}

static inline unsigned take_byte(fuzz_input *input)
{
    uint8_t byte;
    take_bytes(input, &byte, 1);
    return byte;
}

/* In a block of its own, for free, so that the sanitizer sees any read past its end. */
static inline uint8_t *copy_of(const uint8_t *bytes, size_t n_bytes)
{
    uint8_t *copy = malloc(n_bytes + !n_bytes);
    require(copy);
    if (n_bytes)
        memcpy(copy, bytes, n_bytes);
    return copy;
}
