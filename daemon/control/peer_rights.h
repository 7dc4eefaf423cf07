/* Which settings the peer may change, and how far. */
#pragma once

#include "daemon/settings/config.h"

/* Whether the peer may name these settings at all. */
int gl_peer_may_name(const gl_config *config, const json_t *settings, gl_error *err);

/* Whether it may make `next` of `config`, where the settings file says `filed`. */
int gl_peer_may_change(const gl_config *filed, const gl_config *config, const gl_config *next,
                       gl_error *err);
