/* The engine's side of sending on two antennas: each frame's precoder, sounding and streams. With
 * one antenna, all of it leaves frames and reports as they are. */
#include "link/engine_transmit.h"

/* Of goodput: both forecasts are rough, and one stream takes half the CPU to receive. */
static const float WORTH_TWO_STREAMS = 1.03f;
enum { BURSTY_SOUNDING_KEEPALIVES = 4 }; /* between soundings, for each one breaks a series */

static bool has_two(const gl_engine *q)
{
    return q->mac.radio.tx_chains > 1;
}

static bool is_forced(const gl_link_config *config, unsigned streams)
{
    return !config->auto_streams && config->streams == streams;
}

static bool can_sound(const gl_engine *q, const gl_mode *mode)
{
    return has_two(q) && gl_engine_air_format(q, mode) >= 2;
}

/* Why nothing that the peer may report would bring two streams; NULL if it could. */
static const char *ruled_out(const gl_engine *q)
{
    if (is_forced(&q->config, 1))
        return "phy.streams asks for one";
    if (q->config.direction != GL_BOTH_WAYS && q->config.auto_streams)
        return "a one-way link learns nothing of the path";
    if (q->peer.session.keys.keyed && q->peer.session.keys.format < 2)
        return "the peer lacks air format 2";
    if (q->peer.rank.sounded && !q->peer.rank.separable)
        return "the peer receives on one antenna";
    /* A burst that hits the head would cost all of the frame, and not only some parts. */
    if (gl_peer_bursts(&q->peer) && q->config.auto_streams)
        return "the peer reports bursts";
    return NULL;
}

static const char *why_one_stream(const gl_engine *q)
{
    const gl_peer *peer = &q->peer;
    if (ruled_out(q))
        return ruled_out(q);
    if (!q->one_way && (!gl_rank_is_possible(&peer->rank) || gl_rate_in_fallback(&peer->rate) ||
                        !can_sound(q, &peer->mode)))
        return "the peer has reported no sounding";
    if (!gl_has_two_streams(peer->mode.waveform))
        return "the waveform has one";
    return NULL;
}

bool gl_engine_wants_two_streams(const gl_engine *q)
{
    return has_two(q) && !ruled_out(q) && (q->peer.rank.wanted || is_forced(&q->config, 2));
}

void gl_engine_watch_antennas(gl_engine *q)
{
    gl_peer *peer = &q->peer;
    if (!has_two(q))
        return;
    const gl_frequencies *tuned = gl_engine_tuned(q);
    const double tx_hz = tuned ? tuned->tx_hz : q->config.tuning.tx_frequency_hz;
    if (tx_hz != peer->precoded_hz) {
        gl_precoding_retuned(&peer->precoding);
        peer->rank.sounded = false;
    }
    peer->precoded_hz = tx_hz;
    if (!gl_mac_in_turn(&q->mac) && gl_engine_goes_unheard(q)) {
        gl_precoding_lost(&peer->precoding);
        gl_rank_lost(&peer->rank);
    }
}

void gl_engine_add_sounding(const gl_engine *q, bool traffic, gl_mode *mode)
{
    const gl_peer *peer = &q->peer;
    const uint64_t keepalives = gl_peer_bursts(peer) ? BURSTY_SOUNDING_KEEPALIVES : !traffic;
    const bool due =
        gl_precoding_sounding_due(&peer->precoding, q->now, keepalives * q->durations.keepalive);
    mode->streams = can_sound(q, mode) && due ? GL_ONE_STREAM_SOUNDED : GL_ONE_STREAM;
}

gl_mcs_plan gl_engine_choose_streams(gl_engine *q, bool full, gl_frame_format *format)
{
    gl_peer *peer = &q->peer;
    gl_engine_add_sounding(q, full, &format->mode);
    const unsigned air_format = gl_engine_air_format(q, &format->mode);
    const gl_mcs_plan one =
        gl_mcs_choose(&peer->rate.selector, &q->config, air_format, full, &format->mode);
    const bool forced = is_forced(&q->config, 2);
    if (full)
        peer->rank.in_use = false;
    if (!has_two(q) || why_one_stream(q) || !(full || forced))
        return one;

    gl_frame_format doubled = *format;
    doubled.mode.streams = GL_TWO_STREAMS;
    gl_rank_inform(&peer->rank, &peer->rate.selector);
    gl_mcs_plan two =
        gl_mcs_choose(&peer->rank.selector, &q->config, air_format, full, &doubled.mode);
    two.two_streams = true;
    const uint64_t n_samples = q->durations.full_frame;
    if (!forced && gl_rank_goodput(&doubled, two, n_samples) <=
                       WORTH_TWO_STREAMS * gl_rank_goodput(format, one, n_samples))
        return one;
    if (two.efficiency == 0 && one.efficiency > 0) /* obeying would end the link */
        return one;
    peer->rank.in_use |= full;
    *format = doubled;
    return two;
}

gl_antenna_note gl_engine_precode(gl_engine *q, gl_frame_type type, gl_outgoing *out)
{
    gl_peer *peer = &q->peer;
    gl_precoding *precoding = &peer->precoding;
    gl_mode *mode = &out->format.mode;
    if (!has_two(q))
        return (gl_antenna_note){0};
    const bool hello = type == GL_SEND_HELLO || type == GL_SEND_ANSWER;
    if (hello)
        gl_precoding_lost(precoding);
    gl_precoding_note note =
        mode->waveform == GL_UNDERLAY
            ? gl_precoding_next_underlay(precoding, !hello && gl_rate_underlay_heard(&peer->rate))
            : gl_precoding_next(precoding);
    /* Only a turn's last frame is reported. */
    if (type == GL_SEND_DATA && !can_sound(q, mode) && !out->more)
        gl_precoding_try(precoding, &note);
    mode->precoder = note.used;
    return (gl_antenna_note){note, mode->streams, peer->rank.selector.deviation_db};
}

gl_precoder gl_engine_open_loop(const gl_engine *q)
{
    return has_two(q) ? q->peer.precoding.open_loop : GL_PRECODER_FIRST;
}

static float follow_sounding(gl_engine *q, const gl_sent_frame *sent, const gl_control *control,
                             uint64_t now)
{
    gl_peer *peer = &q->peer;
    const gl_antenna_note *note = &sent->antennas;
    gl_precoding_sounded(&peer->precoding, &q->durations, now, &note->precoding, &control->sounding,
                         peer->path.moving);
    /* Forecasts are for the present level, and that of the drive. */
    const float raised_db = sent->lowered_db + peer->power.level_db - sent->level_db;
    gl_sounding sounding = control->sounding;
    sounding.one_stream_db += raised_db;
    if (sounding.two_streams_db > GL_LEAST_REPORT_DB)
        sounding.two_streams_db += raised_db;
    const bool wanted = gl_engine_wants_two_streams(q);
    const float one_stream_db =
        gl_rank_report(&peer->rank, note->streams == GL_TWO_STREAMS, &sounding,
                       control->data_db + raised_db, note->deviation_db);
    if (gl_engine_wants_two_streams(q) != wanted)
        gl_engine_choose_mode(q);
    return note->streams == GL_TWO_STREAMS ? one_stream_db - raised_db : control->data_db;
}

float gl_engine_report_antennas(gl_engine *q, const gl_feedback_news *news,
                                const gl_control *control, uint64_t now)
{
    gl_peer *peer = &q->peer;
    const gl_sent_frame *sent = news->data;
    if (has_two(q) && news->latest && news->latest->underlay)
        gl_precoding_underlay_heard(&peer->precoding, &news->latest->antennas.precoding);
    if (!has_two(q) || !sent)
        return 0;
    const gl_antenna_note *note = &sent->antennas;
    const float usual_db = gl_mcs_forecast_db(&peer->rate.selector) - sent->lowered_db -
                           peer->power.level_db + sent->level_db;
    gl_precoding_heard(&peer->precoding, &note->precoding, control->data_db - usual_db);
    if (note->streams != GL_ONE_STREAM && control->sounding.known)
        return follow_sounding(q, sent, control, now) - control->data_db;
    const bool unusual = note->streams == GL_TWO_STREAMS || note->precoding.trial;
    return unusual ? usual_db - control->data_db : 0;
}

float gl_engine_streams_headroom_db(const gl_engine *q, float bits_per_cell)
{
    const gl_peer *peer = &q->peer;
    if (!has_two(q) || why_one_stream(q))
        return 0;
    return gl_rank_headroom_db(&peer->rank, &peer->rate.selector, bits_per_cell,
                               -peer->power.level_db);
}

void gl_engine_show_streams(const gl_engine *q, gl_link_status *status)
{
    const char *why = why_one_stream(q);
    const bool two = has_two(q) && !why && (q->one_way || q->peer.rank.in_use);
    status->streams = two ? 2 : 1;
    status->streams_reason = !has_two(q)                ? NULL
                             : why                      ? why
                             : !two                     ? "one carries more"
                             : is_forced(&q->config, 2) ? "phy.streams asks for two"
                                                        : "two carry more";
}
