/* The addresses of net.address. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum { GL_MAX_ADDRESSES = 8 };

typedef struct {
    int family; /* AF_INET or AF_INET6 */
    unsigned prefix_bits;
    size_t n_bytes;
    uint8_t bytes[16];
} gl_address;

/* Reads "10.77.0.1/24, fd77::1/64". Returns how many, or a negative code. */
int gl_addresses_parse(const char *text, gl_address addresses[GL_MAX_ADDRESSES], gl_error *err);
