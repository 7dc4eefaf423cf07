/* The simulated radio's device arguments. */
#pragma once

#include <limits.h>

#include "sim/radio/profile.h"
#include "sim/soapy/air.h"

typedef struct {
    char air[GL_AIR_NAME_BYTES];
    gl_end end;
    gl_profile_id profile;
    char scenario[PATH_MAX], faults[PATH_MAX], record[PATH_MAX]; /* empty: none */
    double snr_db, ppm, seed;                                    /* NAN: the scenario's */
    double hidden_latency_ms; /* more from a write to the air, with no word of late bursts */
    unsigned channels;        /* 0: the profile's */
    unsigned caching;         /* as LimeSuite's enableCache */
    unsigned frames[2];       /* packets of buffer, by direction; 0: the profile's */
} gl_sim_options;

/* Takes SoapySDR's "key=value,key=value". */
int gl_sim_options_parse(const char *arguments, gl_sim_options *options, gl_error *err);
