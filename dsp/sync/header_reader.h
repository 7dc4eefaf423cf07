/* Reads the header after a lock, a symbol at a time.
 * Two beams share one phase, and their evidence is summed bin by bin. */
#pragma once

#include "dsp/frame/header.h"
#include "dsp/sync/lock.h"

typedef struct gl_header_reader gl_header_reader;

gl_header_reader *gl_header_reader_create(const gl_dft_bank *dfts, gl_error *err);
void gl_header_reader_destroy(gl_header_reader *q);

void gl_header_reader_begin(gl_header_reader *q, const gl_beam_locks *locks, gl_map ignore);

/* The samples, from the marker's start, that the next call of gl_header_read needs. */
size_t gl_header_reader_needs(const gl_header_reader *q);

typedef enum { GL_HEADER_UNFINISHED, GL_HEADER_DECODED, GL_HEADER_LOST } gl_header_progress;

gl_header_progress gl_header_read(gl_header_reader *q, gl_branches marker,
                                  uint8_t bytes[GL_HEADER_BYTES]);
