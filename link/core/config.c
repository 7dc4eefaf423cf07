#include "link/core/config.h"

#include "dsp/receiver.h"

const char *const gl_link_ways_names[] = {"both", "send", "receive", NULL};
const char *const gl_security_names[] = {"encrypted", "authenticated", "open", NULL};
const char *const gl_duplex_names[] = {"auto", "frequency", "time", NULL};

gl_link_config gl_link_defaults(void)
{
    return (gl_link_config){
        .mode = gl_mode_default(),
        .auto_waveform = true,
        .auto_modulation = true,
        .auto_code_rate = true,
        .streams = 1,
        .auto_streams = true,
        .rx = gl_receiver_defaults().options,
        .limits = gl_limits_none(),
        .power_control = true,
        .sensing = true,
        .underlay = true,
        .auto_standing = true,
        .return_ms = 100,
        .duty_cycle = 1,
        .soft_combining = true,
        .retries = 12,
        .hold_ms = 1000,
        .queue_ms = 5,
        .repair_loss = 0.1,
        .call_sign_interval_s = 540,
        .key_lifetime_s = 120,
    };
}
