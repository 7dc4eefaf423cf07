/* What the commands that read recordings share: their options, and what they say of the file. */
#pragma once

#include "base/command/command.h"
#include "daemon/settings/config.h"
#include "dsp/core/welch.h"
#include "hw/iq/reader.h"

/* For a GL_SETTING_CUSTOM row whose member is a gl_iq_format. */
extern const gl_setting_codec gl_iq_format_codec;

/* For a command whose options begin with a gl_iq_read_options. */
// clang-format off
#define GL_IQ_READ_ROWS                                                                            \
    {GL_ROW("format", CUSTOM, gl_iq_read_options, format), .codec = &gl_iq_format_codec,           \
     .value_name = "TYPE",                                                                         \
     .help = "How the samples are stored, whatever the file says. A pipe is cf32 unless given."},  \
    {GL_ROW("channels", INTEGER, gl_iq_read_options, n_channels), .min = 1,                        \
     .max = GL_MAX_ANTENNAS, .value_name = "N",                                                    \
     .help = "How many antennas' samples are interleaved, whatever the file says."},               \
    {GL_ROW("file-rate-hz", NUMBER, gl_iq_read_options, file_rate_hz), .min = 1, .max = 1e11,      \
     .value_name = "RATE",                                                                         \
     .help = "The rate at which IQ was recorded, whatever the file says. If neither gives it, "    \
             "the link's is assumed."},                                                            \
    {GL_ROW("swap-iq", BOOL, gl_iq_read_options, swap_iq),                                         \
     .help = "Q comes before I, which mirrors the spectrum."},                                     \
    {GL_ROW("offset-hz", NUMBER, gl_iq_read_options, offset_hz), .min = -1e11, .max = 1e11,        \
     .value_name = "OFFSET", .help = "Take this offset from the recording's centre as the centre."}
// clang-format on

extern const gl_setting gl_iq_read_option_rows[5];

/* Room for a read of every channel. */
enum { GL_IQ_BLOCK_SAMPLES = 16384 };
typedef struct {
    float complex samples[GL_MAX_ANTENNAS][GL_IQ_BLOCK_SAMPLES];
    const float complex *channels[GL_MAX_ANTENNAS]; /* those arrays, once read */
} gl_iq_block;

ssize_t gl_iq_read_block(gl_iq_reader *reader, gl_iq_block *block, gl_error *err);

/* The sample rate of the link that the settings describe. */
double gl_iq_link_rate_hz(const gl_call *call);

/* As the command line asks, and at the recording's own rate. */
gl_iq_read_options gl_iq_options_of(const gl_call *call);

/* The rate of the samples that were read: as known, or else the link's. */
double gl_iq_rate_hz(const gl_call *call, const gl_iq_info *info);

/* The spectrum, as a mask is held against it, of all channels together, over about max_samples of
 * the file at most. NULL on failure. */
gl_welch *gl_iq_spectrum(gl_iq_reader *reader, uint64_t max_samples, gl_error *err);

/* Once the first operand has been read: warns, and says what was taken for granted. */
void gl_iq_report(const gl_call *call, const gl_iq_info *info);
