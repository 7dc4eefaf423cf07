#include "link/core/status.h"

#include <stdio.h>

#include "base/maths.h"
#include "base/text.h"

const char *const gl_link_state_names[] = {"down", "connecting", "up", NULL};

const char *const gl_down_reason_names[] = {"none",
                                            "nothing_heard",
                                            "too_weak",
                                            "wrong_key",
                                            "other_settings",
                                            "other_version",
                                            "other_direction",
                                            "peer_too_old",
                                            "not_heard_by_peer",
                                            "not_transmitting",
                                            "other_rate",
                                            "carrier_offset",
                                            "unreadable",
                                            "overdriven",
                                            "late_bursts",
                                            NULL};

/* Only a weak signal earns advice to raise a gain. */
const char *const gl_down_reason_texts[] = {
    "the link is up",
    ("nothing heard: check that the peer runs and sends, and that each end receives where the "
     "other "
     "transmits; a radio that drops late bursts needs a longer radio.lead_ms"),
    "heard but too weak to decode: check gains, antennas and interference",
    "wrong key: the peer's security.key_file holds another",
    "other settings: the peer's security.mode differs from ours",
    "the peer uses another version of the air format",
    "one end is one-way and the other is not: check link.direction at both",
    "the peer's version has no key exchange: upgrade it, or unset security.require_key_exchange",
    ("we hear the peer but it does not hear us: check radio.tx_frequency_hz and the peer's status; "
     "a radio that drops late bursts needs a longer radio.lead_ms"),
    "this end does not send: radio.transmit is not set",
    "the peer uses another sample rate: both ends need the same on the air",
    "the peer's carrier is too far from ours: check the frequencies and radio.correction_ppm",
    ("a strong signal does not decode: check for interference, and the peer's frequency, sample "
     "rate and radio.lead_ms"),
    "the receiver clips: lower radio.rx_gain_db, add an attenuator, or part the antennas",
    "the radio drops our bursts as late: lengthen radio.lead_ms",
    NULL};

_Static_assert(GL_COUNT(gl_down_reason_names) == GL_DOWN_REASONS + 1 &&
                   GL_COUNT(gl_down_reason_texts) == GL_DOWN_REASONS + 1,
               "words for each reason");

const char *const gl_link_counter_names[] = {"packets_sent",
                                             "packets_delivered",
                                             "packets_dropped",
                                             "packets_given_up",
                                             "messages_sent",
                                             "messages_confirmed",
                                             "messages_delivered",
                                             "messages_given_up",
                                             "bytes_confirmed",
                                             "bytes_delivered",
                                             "frames_sent",
                                             "frames_resent",
                                             "frames_given_up",
                                             "frames_received",
                                             "frames_damaged",
                                             "frames_missed",
                                             "frames_combined",
                                             "frames_duplicate",
                                             "frames_forged",
                                             "frames_replayed",
                                             "samples_sent",
                                             "sessions",
                                             "map_changes",
                                             "waveform_changes",
                                             "key_exchanges",
                                             "bytes_broadcast",
                                             "repairs_sent",
                                             "frames_repaired",
                                             "notices_received",
                                             "underlay_requests",
                                             "moves",
                                             "moves_undone",
                                             "survey_pauses",
                                             NULL};

_Static_assert(GL_COUNT(gl_link_counter_names) == GL_LINK_COUNTERS + 1, "a name for each counter");

const char *const gl_link_event_names[] = {"up",  "down",      "session", "waveform",
                                           "map", "call_sign", "move",    NULL};

static void describe_map(gl_map map, double sample_rate_hz, char *text, size_t size)
{
    gl_band bands[GL_SUBBANDS / 2];
    const size_t n_bands = gl_map_bands(map, sample_rate_hz, bands);
    gl_text_append(text, size, "sending in");
    for (size_t i = 0; i < n_bands; i++)
        gl_text_append(text, size, "%s %+.0f to %+.0f", i ? "," : "", bands[i].low_hz / 1e3,
                       bands[i].high_hz / 1e3);
    gl_text_append(text, size, " kHz");
}

static void describe_move(gl_frequencies to, char *text, size_t size)
{
    if (to.rx_hz == to.tx_hz)
        gl_text_append(text, size, "now on %.9g MHz", to.rx_hz / 1e6);
    else
        gl_text_append(text, size, "now receiving on %.9g MHz and sending on %.9g MHz",
                       to.rx_hz / 1e6, to.tx_hz / 1e6);
}

void gl_link_event_describe(const gl_link_event *event, double sample_rate_hz, char *text,
                            size_t size)
{
    text[0] = '\0';
    switch (event->kind) {
    case GL_EVENT_UP:
    case GL_EVENT_DOWN:
        gl_text_append(text, size, "link %s", gl_link_event_names[event->kind]);
        break;
    case GL_EVENT_SESSION:
        gl_text_append(text, size, "new session");
        break;
    case GL_EVENT_WAVEFORM:
        gl_text_append(text, size, "sending %s", gl_waveform_names[event->mode.waveform]);
        break;
    case GL_EVENT_MAP:
        describe_map(event->mode.map, sample_rate_hz, text, size);
        break;
    case GL_EVENT_MOVE:
        describe_move(event->channel, text, size);
        break;
    case GL_EVENT_CALL_SIGN:
        gl_text_append(text, size, "call sign %s", event->call_sign);
        break;
    }
    gl_text_append(text, size, ": %s", event->reason);
}

void gl_down_reason_describe(const gl_link_status *status, char *text, size_t size)
{
    snprintf(text, size, "%s", gl_down_reason_texts[status->reason]);
    if (status->reason == GL_DOWN_OTHER_RATE)
        gl_text_append(text, size, " (it sends at about %.3g MS/s)",
                       status->mistuning.sample_rate_hz / 1e6);
    if (status->reason == GL_DOWN_CARRIER_OFFSET)
        gl_text_append(text, size, " (it lies about %.0f kHz %s)",
                       fabs(status->mistuning.offset_hz) / 1e3,
                       status->mistuning.offset_hz > 0 ? "higher" : "lower");
}
