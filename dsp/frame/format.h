/* What a frame is: how it is sent (its mode: waveform, MCS and map), and what its header says. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dsp/core/antennas.h"
#include "dsp/core/map_filter.h"
#include "dsp/frame/constellation.h"
#include "dsp/frame/options/fmt.h"
#include "dsp/frame/options/ofdm.h"
#include "dsp/frame/options/sc.h"
#include "dsp/frame/options/underlay.h"
#include "dsp/frame/options/wavelet.h"

enum {
    GL_AIR_VERSION = 2, /* the latest; a frame is sent in the earliest that can describe it */
    GL_MAX_PAYLOAD_PARTS = 63,
    GL_PART_TAG_BITS = 12,   /* all that a format 2 header has for any tag */
    GL_QUIET_SAMPLES = 4096, /* of silence between frames, in which the other end senses the band */
    GL_MAX_IDENTITY = 127,
    GL_MAX_PAYLOAD_BYTES = 16384,
    GL_MAX_PRIORITY_BYTES = 127,
    GL_MAX_FRAME_SAMPLES = 1 << 21, /* the underlay, whose receiver streams, may go beyond */
    GL_MAX_FRAME_CELLS = 1 << 20,
    GL_MAX_GUARD_BINS = 15,
    GL_MIN_FRAME_BINS = 23, /* the narrowest frame that can be found */
    GL_MAX_TAPER_SAMPLES = 32,
    GL_USUAL_TAPER = 4, /* which receivers assume, for no header states it */
};

typedef enum { GL_OFDM, GL_SC, GL_WAVELET, GL_FMT, GL_UNDERLAY, GL_WAVEFORMS } gl_waveform;

/* As numbered on the air, which is not by size: format 2's follow format 1's. The code's own lowest
 * rate is 1/5, and those below repeat its bits. */
typedef enum {
    GL_RATE_1_5,
    GL_RATE_1_3,
    GL_RATE_1_2,
    GL_RATE_2_3,
    GL_RATE_3_4,
    GL_RATE_5_6,
    GL_RATE_1_12,
    GL_RATE_1_8,
    GL_RATE_1_4,
    GL_RATE_2_5,
    GL_RATE_3_7,
    GL_RATE_5_9,
    GL_RATE_5_8,
    GL_RATE_5_7,
    GL_RATE_8_9,
    GL_RATE_15_16,
    GL_CODE_RATES
} gl_code_rate;

enum { GL_FORMAT_1_CODE_RATES = GL_RATE_5_6 + 1 };

/* 0, 8, 16 and 32 samples; and for ofdm alone, in format 2, 64 and 112. */
typedef enum {
    GL_PREFIX_NONE,
    GL_PREFIX_SHORT,
    GL_PREFIX_NORMAL,
    GL_PREFIX_LONG,
    GL_PREFIX_LONGER,
    GL_PREFIX_LONGEST,
    GL_PREFIXES,
    GL_FORMAT_1_PREFIXES = GL_PREFIX_LONGER
} gl_prefix;

/* How fast a channel a body's pilots can follow. Format 1 has only the first. */
typedef enum {
    GL_PILOTS_STILL,
    GL_PILOTS_SLOW,
    GL_PILOTS_FAST,
    GL_PILOTS_FASTEST,
    GL_PILOT_DENSITIES
} gl_pilot_density;

/* Format 1 has only the first. The others have a sounding symbol after the header, which shows the
 * channel from each sending antenna. */
typedef enum { GL_ONE_STREAM, GL_ONE_STREAM_SOUNDED, GL_TWO_STREAMS } gl_spatial_streams;

/* How one stream is spread over two antennas. The receiver need not know. */
typedef enum {
    GL_PRECODER_FIRST,
    GL_PRECODER_SECOND,
    GL_PRECODER_PHASE_0, /* both, with the second turned by so many degrees */
    GL_PRECODER_PHASE_90,
    GL_PRECODER_PHASE_180,
    GL_PRECODER_PHASE_270,
    GL_PRECODER_DELAY, /* both, with the second delayed: for a channel that is not known */
    GL_PRECODERS
} gl_precoder;

extern const char *const gl_waveform_names[];
extern const char *const gl_code_rate_names[];
extern const char *const gl_prefix_names[];

float gl_code_rate_value(gl_code_rate rate);
unsigned gl_prefix_samples(gl_prefix prefix);

/* How the shared modulator keeps its symbols inside the map. The receiver need not know. */
typedef struct {
    unsigned taper_samples; /* raised-cosine overlap of adjacent symbols, taken from the prefix */
    unsigned filter_taps;   /* odd, or 0 for no filter */
    gl_map filter_map;      /* the filter's stop band starts at the edges of this map */
} gl_shaping;

typedef struct {
    gl_waveform waveform;
    gl_modulation modulation;
    gl_code_rate code_rate;
    gl_map map;
    unsigned guard_bins; /* left empty at each end of every run of the map */
    gl_prefix prefix;
    gl_pilot_density pilots;
    gl_spatial_streams streams;
    gl_precoder precoder;
    gl_shaping shaping;
    gl_sc_options sc;
    gl_wavelet_options wavelet;
    gl_fmt_options fmt;
    gl_underlay_options underlay;
} gl_mode;

/* ofdm, QPSK 1/2, on all the usable band. */
gl_mode gl_mode_default(void);

/* Payload bits in each cell: the modulation's bits times the code rate. */
float gl_mode_bits_per_cell(const gl_mode *mode);

/* The earliest air format that has this mode. */
unsigned gl_mode_air_version(const gl_mode *mode);

/* Lowers a modulation or a code rate that format 1 lacks to the next that it has, or its lowest. */
void gl_mode_limit_mcs_to_format_1(gl_mode *mode);

/* A frame has a payload, a priority field, or both. Each has its own code and CRC, and the priority
 * field is the sturdier. */
typedef struct {
    gl_mode mode;
    size_t payload_bytes, priority_bytes;
    unsigned redundancy; /* redundancy version, 0 to 3 */
    uint16_t tag;        /* transmissions with one tag, size and code rate are combined; 0: never */
    /* Format 2. The payload is this many equal parts, each coded and checked alone, so that a burst
     * costs only those that it covers. They are never combined: the tag's 12 bits number the first,
     * and the rest, and the next frame of a series, count on. 0: it is whole. */
    unsigned parts;
    bool
        interleaved; /* each part is spread over all the body, and not a stretch of it; ofdm only */
    gl_ofdm_series series;
    unsigned identity; /* format 2: of the link that sends it; 0: of none */
} gl_frame_format;

/* The effective SNRs that a sounding promises. */
typedef struct {
    bool known;
    gl_precoder best;
    float one_stream_db;               /* with that precoder */
    float two_streams_db;              /* of each; -60 with one receiving antenna */
    float antenna_db[GL_MAX_ANTENNAS]; /* with each sending antenna alone */
} gl_sounding;

/* What a receiver learnt from a frame. Frequencies are in cycles a sample. */
typedef struct {
    float snr_db;       /* signal over noise and interference, averaged over its bins */
    float effective_db; /* the flat SNR that would give the equalised cells the same capacity */
    float clear_db,
        hit_db;           /* the effective SNR between bursts, and in those over most of the map */
    float erased;         /* the share of the capacity between those that narrower ones took */
    float level_db;       /* the frame's power; 0 is a sample of magnitude 1 */
    float carrier_offset; /* the CFO */
    float clock_ppm;      /* the SFO */
    float echo_samples;   /* the longest echo worth allowing for */
    float delay_spread;   /* rms, in samples */
    float doppler;        /* the greatest Doppler shift, were the spectrum Jakes's */
    float subband_snr_db[GL_SUBBANDS]; /* inside the map only */
    gl_sounding sounding;
} gl_frame_quality;
