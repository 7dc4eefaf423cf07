/* The settings of the link engine. Their initial values are those of gl_link_defaults. */
#include <errno.h>

#include "base/maths.h"
#include "daemon/settings/config.h"

static const gl_setting rows[] = {
    {GL_CONFIG_ROW("spectrum.sensing", BOOL, link.sensing), .live = true,
     .help = "Leave the sub-bands that other users occupy. If it is off at either end, both "
             "directions keep a fixed map."},
    {GL_CONFIG_ROW("spectrum.underlay", BOOL, link.underlay), .live = true,
     .help = "Use the underlay, and search for it, while no data waveform gets through."},
    {GL_CONFIG_ROW("spectrum.underlay_max_db", NUMBER, link.underlay_max_db),
     .min = GL_LEAST_UNDERLAY_DB, .max = 0, .live = true,
     .help =
         "The underlay's greatest level, relative to full level. Each dB less costs a dB of its "
         "range."},
    {GL_CONFIG_ROW("spectrum.underlay_standing", BOOL, link.standing),
     GL_OR_AUTO(gl_config, link.auto_standing, false), .initial = "auto", .live = true,
     .help = "Keep the underlay on the air beside the data, with the link's controls. With auto it "
             "comes on only in TDD, when traffic stalls."},
    {GL_CONFIG_ROW("spectrum.return_ms", NUMBER, link.return_ms), .min = 0, .max = 3600e3,
     .live = true,
     .help =
         "How long a sub-band must have been free before this end asks to be sent in it again."},
    {GL_CONFIG_ROW("spectrum.share_below_db", NUMBER, link.share_below_db), .min = 0, .max = 100,
     .live = true,
     .help = "Ignores users that are less than this above the noise here. 0 ignores none."},
    {GL_CONFIG_ROW("spectrum.duty_cycle", NUMBER, link.duty_cycle), .min = 0.01, .max = 1,
     .live = true,
     .help = "The greatest share of the time that this end sends, everything counted."},
    {GL_CONFIG_ROW("link.direction", CHOICE, link.direction), .names = gl_link_ways_names,
     .help = "With send at one end and receive at any number of others, the link is one-way: a "
             "fixed mode, and an erasure code in place of acknowledgements."},
    {GL_CONFIG_ROW("link.repair_loss", NUMBER, link.repair_loss), .min = 0, .max = 0.4,
     .live = true,
     .help = "The share of its frames that a one-way sender expects to be lost. Its repairs then "
             "keep packet loss under 0.1%."},
    {GL_CONFIG_ROW("link.repair_ms", NUMBER, link.repair_ms), .min = 0, .max = 10000, .live = true,
     .help = "The most that a one-way sender's repairs may delay a packet. Longer needs fewer "
             "repairs and outlasts longer fades; 0 is 46 ms, or more for a slow mode."},
    {GL_CONFIG_ROW("link.duplex", CHOICE, link.duplex), .names = gl_duplex_names,
     .help = "FDD or TDD. With auto, TDD if the radio is half duplex or its two frequencies are "
             "the same. A peer that needs TDD always gets it."},
    {GL_CONFIG_ROW("link.turn_ms", NUMBER, link.turn_ms), .min = 0, .max = 1000, .live = true,
     .help = "The longest turn. Longer ones give more goodput and more delay; 0 suits the radios."},
    {GL_CONFIG_ROW("link.soft_combining", BOOL, link.soft_combining), .live = true,
     .help = "Follow a damaged frame with more redundancy, which the peer combines with it."},
    {GL_CONFIG_ROW("link.retries", INTEGER, link.retries), .min = 0, .max = 1000, .live = true,
     .help = "How often IP packets that hold up the rest are sent again before they are given up. "
             "It does not apply to messages."},
    {GL_CONFIG_ROW("link.queue_ms", NUMBER, link.queue_ms), .min = 1, .max = 10000, .live = true,
     .help = "The standing delay above which the queue starts to drop a flow's packets."},
    {GL_CONFIG_ROW("link.hold_ms", NUMBER, link.hold_ms), .min = 100, .max = 600e3, .live = true,
     .help = "The silence after which the link counts as down. Slow radios and modes lengthen it."},
    {GL_CONFIG_ROW("link.peer_control", BOOL, daemon.peer_control), .initial = "false",
     .live = true,
     .help = "Lets the peer change this end's live settings, within what this file allows."},
    {GL_CONFIG_ROW("security.mode", CHOICE, link.security), .names = gl_security_names,
     .help = "The same at both ends. With authenticated everybody can read the traffic, as amateur "
             "bands require; with open they can also forge it."},
    {GL_CONFIG_ROW("security.key_file", PATH, link.key_file),
     .help = "A key from gaplink keygen, the same at both ends. Only an open link needs none."},
    {GL_CONFIG_ROW("security.require_key_exchange", BOOL, link.require_key_exchange),
     .help = "Refuses a peer whose version has no key exchange, and so no forward secrecy."},
    {GL_CONFIG_ROW("security.call_sign", TEXT, link.call_sign),
     .help = "Sent in clear with every call, and at intervals after that."},
    {GL_CONFIG_ROW("security.call_sign_interval_s", NUMBER, link.call_sign_interval_s), .min = 1,
     .max = 3600, .help = "The time between call signs."},
};

static void prepare(gl_config *config)
{
    config->link = gl_link_defaults();
}

static int check(gl_config *config, gl_error *err)
{
    for (const char *letter = config->link.call_sign; *letter; letter++)
        if (*letter <= ' ' || *letter > '~')
            return gl_fail(err, -EINVAL,
                           "security.call_sign must be printable ASCII with no spaces");
    if (config->link.direction != GL_BOTH_WAYS && gl_only_underlay(&config->link))
        return gl_fail(err, -EINVAL,
                       "phy.waveform: the underlay cannot carry a one-way link; choose another, or "
                       "set link.direction to both");
    return 0;
}

const gl_section gl_link_section = {rows, GL_COUNT(rows), prepare, check};
