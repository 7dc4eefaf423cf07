/* WAV files whose two channels are I and Q: RIFF, RIFX and RF64. */
#pragma once

#include "hw/iq/layout.h"

enum { GL_WAV_MAGIC_BYTES = 12, GL_WAV_HEADER_BYTES = 44 };

bool gl_wav_recognise(const uint8_t *bytes, size_t n_bytes);

/* `bytes` are the start of the file, at least as far as its first sample. */
int gl_wav_parse(const uint8_t *bytes, size_t n_bytes, gl_iq_layout *layout, gl_error *err);

/* Refuses a format or a rate that WAV cannot hold. layout->n_bytes may be GL_TO_THE_END. */
int gl_wav_header(const gl_iq_layout *layout, uint8_t header[GL_WAV_HEADER_BYTES], gl_error *err);
