/* SigMF's metadata and archives. */
#pragma once

#include <jansson.h>
#include <limits.h>

#include "hw/iq/layout.h"

enum { GL_MAX_SIGMF_META_BYTES = 16 << 20 };

typedef struct {
    gl_iq_layout layout;
    char dataset[NAME_MAX + 1]; /* the data's file, beside the metadata; empty: the usual name */
} gl_sigmf;

/* If `stated` is a known format, it stands in for the metadata's type and channels. */
int gl_sigmf_parse(const uint8_t *bytes, size_t n_bytes, gl_iq_format stated, gl_sigmf *sigmf,
                   gl_error *err);

/* Finds the one recording in a whole archive. */
int gl_sigmf_parse_archive(const uint8_t *bytes, size_t n_bytes, gl_iq_format stated,
                           gl_iq_layout *layout, gl_error *err);

/* New metadata with one capture; NULL if there is no memory. description may be NULL. */
json_t *gl_sigmf_describe(const gl_iq_layout *layout, const char *description);

/* From `sample` on, which is no earlier than the last capture's start. -1 if there is no memory. */
int gl_sigmf_add_capture(json_t *meta, uint64_t sample, double frequency_hz);
