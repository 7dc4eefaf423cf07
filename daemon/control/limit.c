/* Faults come first, in the order in which one causes the next: a host that drops samples or a
 * receiver that clips also loses frames and SNR. Without a fault, each cause in each direction is
 * scored by the share of the top speed that it alone would leave, and the least is named. */
#include "daemon/control/limit.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/maths.h"
#include "base/quantity.h"

const char *const gl_limit_names[] = {"host",   "clipping", "peer_version", "loss", "band",
                                      "signal", "settings", "sample_rate",  NULL};

static const double MOST_LOAD = 0.9, MOST_CLIPPING = 0.2, MOST_LOSS = 0.15;
static const double MOST_LOST_SAMPLES = 0.05, MOST_PACED = 0.5;
static const double STRAY_FAULTS = 2.5;   /* in the last few seconds */
static const double REPEATS_BELOW_DB = 6; /* there, format 1 plans on second tries */
static const double SHANNON_GAP_DB = 4;   /* of our codes, with rate control's margin */
static const double UNLIMITED = 0.9;      /* a cause that leaves this much is none */

typedef struct {
    gl_link_limit limit;
    double share;
} verdict;

GL_PRINTF(4, 5)
static void offer(verdict *q, gl_limit_kind kind, double share, const char *format, ...)
{
    if (!(share < q->share))
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(q->limit.text, sizeof q->limit.text, format, arguments);
    va_end(arguments);
    q->limit.kind = kind;
    q->share = share;
}

static void judge_host(verdict *q, const gl_limit_evidence *e)
{
    if (e->dsp_load > MOST_LOAD)
        offer(q, GL_LIMIT_HOST, 0,
              "the host: the DSP takes %.0f%% of a core; lower the sample rate", 100 * e->dsp_load);
    if (e->recent->lost_samples > MOST_LOST_SAMPLES * e->recent->rx_samples)
        offer(q, GL_LIMIT_HOST, 0, "the host: it loses received samples; run gaplink doctor");
    if (e->recent->late_bursts > STRAY_FAULTS && e->recent->tx_loss > MOST_LOSS)
        offer(q, GL_LIMIT_HOST, 0, "the host: it feeds the radio too late; raise radio.lead_ms");
    if (e->recent->paced > MOST_PACED)
        offer(q, GL_LIMIT_HOST, 0,
              "the host: it or the peer's falls behind, so traffic is held back; lower the sample "
              "rate");
    /* The gain control lets a neighbour that takes turns with us clip. */
    if (e->recent->clipping > MOST_CLIPPING && !(e->link->time_yielded > 0))
        offer(q, GL_LIMIT_CLIPPING, 0,
              "clipping: the receiver is overdriven; it needs less gain or an attenuator");
}

/* The share of frames lost stands still on an idle link, so it counts only while losses go on. */
static double loss_of(double share, double recent_losses, float snr_db)
{
    return recent_losses > STRAY_FAULTS && snr_db > REPEATS_BELOW_DB ? share : 0;
}

static void judge_loss(verdict *q, const gl_limit_evidence *e)
{
    const double here = loss_of(e->recent->rx_loss, e->recent->frames_damaged, e->link->rx.snr_db);
    const double there = loss_of(e->recent->tx_loss, e->recent->frames_resent, e->link->tx.snr_db);
    if (fmax(here, there) > MOST_LOSS)
        offer(q, GL_LIMIT_LOSS, 0, "loss: %.0f%% of frames are lost %s, at an SNR of %.0f dB",
              100 * fmax(here, there), here > there ? "here" : "at the peer",
              here > there ? e->link->rx.snr_db : e->link->tx.snr_db);
}

static gl_mode fastest_mode(const gl_limit_evidence *e)
{
    gl_mode mode = {.modulation = GL_QAM1024, .code_rate = GL_RATE_15_16};
    if (e->link->format == 1)
        gl_mode_limit_mcs_to_format_1(&mode);
    return mode;
}

static double top_bits(const gl_limit_evidence *e)
{
    const gl_mode fastest = fastest_mode(e);
    return gl_mode_bits_per_cell(&fastest);
}

static double bits_at(const gl_limit_evidence *e, float snr_db)
{
    return fmin(log2(1 + gl_from_db(snr_db - SHANNON_GAP_DB)), top_bits(e));
}

static gl_quantity_text width_of(const gl_limit_evidence *e, gl_map map)
{
    return gl_quantity_format(e->sample_rate_hz * gl_map_count(map) / GL_SUBBANDS, "Hz");
}

static double share_of(gl_map part, gl_map whole)
{
    return (double)gl_map_count(part) / GL_MAX(gl_map_count(whole), 1U);
}

static void judge_receiving(verdict *q, const gl_limit_evidence *e)
{
    const gl_link_direction *rx = &e->link->rx;
    const gl_map used = rx->mode.map, taken = e->busy & GL_MAP_USABLE;
    const double signal = bits_at(e, rx->snr_db) / top_bits(e);
    if (share_of(used & taken, used) > 0.5)
        offer(q, GL_LIMIT_BAND, signal / 2,
              "the band: other users leave no gap here, and the SNR among them is %.0f dB",
              rx->snr_db);
    offer(q, GL_LIMIT_SIGNAL, signal, "the signal: the SNR here is %.0f dB", rx->snr_db);
    if (taken)
        offer(q, GL_LIMIT_BAND, share_of(used, used | taken),
              "the band: other users here leave %s of %s", width_of(e, used).text,
              width_of(e, GL_MAP_USABLE).text);
}

static void judge_sending(verdict *q, const gl_limit_evidence *e)
{
    const gl_link_direction *tx = &e->link->tx;
    const gl_link_config *config = e->config;
    gl_mode free_to_use = tx->mode;
    gl_fit_mode(&free_to_use, &config->limits, GL_MAP_ALL);
    const gl_mode fastest = fastest_mode(e);
    const gl_mode allowed = {
        .modulation = config->auto_modulation ? fastest.modulation : config->mode.modulation,
        .code_rate = config->auto_code_rate ? fastest.code_rate : config->mode.code_rate};
    if (e->link->format == 1 && gl_mode_air_version(&allowed) > 1)
        offer(q, GL_LIMIT_PEER_VERSION, 0,
              "the peer's version: phy.modulation or phy.code_rate needs air format 2, so %s %s is "
              "sent",
              gl_modulation_names[tx->mode.modulation], gl_code_rate_names[tx->mode.code_rate]);
    if (gl_only_underlay(config))
        offer(q, GL_LIMIT_SETTINGS, 0, "the settings: phy.waveform is the underlay");
    offer(q, GL_LIMIT_SIGNAL, bits_at(e, tx->snr_db) / top_bits(e),
          "the signal: the SNR at the peer is %.0f dB", tx->snr_db);
    offer(q, GL_LIMIT_BAND, share_of(tx->mode.map, free_to_use.map),
          "the band: other users leave %s of %s to send in", width_of(e, tx->mode.map).text,
          width_of(e, free_to_use.map).text);
    offer(q, GL_LIMIT_SETTINGS, share_of(free_to_use.map, GL_MAP_USABLE),
          "the settings: they allow %s of %s", width_of(e, free_to_use.map).text,
          width_of(e, GL_MAP_USABLE).text);
    offer(q, GL_LIMIT_SETTINGS, gl_mode_bits_per_cell(&allowed) / bits_at(e, tx->snr_db),
          "the settings: the signal would bear a faster phy.modulation or phy.code_rate");
    offer(q, GL_LIMIT_SETTINGS, config->duty_cycle, "the settings: spectrum.duty_cycle is %.0f%%",
          100 * config->duty_cycle);
}

/* Nothing adapts, so whatever the air would bear, the sender's settings are the limit. */
static void judge_one_way(verdict *q, const gl_limit_evidence *e)
{
    const gl_link_direction *rx = &e->link->rx;
    if (rx->frame_loss > MOST_LOSS)
        offer(q, GL_LIMIT_LOSS, 0,
              "loss: %.0f%% of frames are lost before repair, at an SNR of %.0f dB",
              100 * rx->frame_loss, rx->snr_db);
    offer(q, GL_LIMIT_SETTINGS, 0, "the settings: the sender's mode and repairs are fixed");
}

gl_link_limit gl_limit_judge(const gl_limit_evidence *e)
{
    verdict q = {{GL_LIMIT_SAMPLE_RATE, "the sample rate: the band is clear and the signal strong"},
                 UNLIMITED};
    const gl_link_status *link = e->link;
    judge_host(&q, e);
    if (e->config->direction != GL_BOTH_WAYS) {
        judge_one_way(&q, e);
        return q.limit;
    }
    /* A neighbour that waits for us hits the start of every turn. */
    if (gl_recent_frames_vanish(e->recent, link) && !(link->time_yielded > 0))
        offer(&q, GL_LIMIT_LOSS, 0, "loss: " GL_FRAMES_VANISH_TEXT);
    if (link->path_needs_format_2)
        offer(&q, GL_LIMIT_PEER_VERSION, 0,
              "the peer's version: air format 1 cannot follow such fading or echoes");
    if (link->sharing_needs_format_2)
        offer(
            &q, GL_LIMIT_PEER_VERSION, 0,
            "the peer's version: air format 1 cannot leave time to a neighbour that waits for us");
    offer(&q, GL_LIMIT_BAND, 1 - link->time_yielded,
          "the band: %.0f%% of the time is left to a neighbour that waits for us",
          100 * link->time_yielded);
    judge_loss(&q, e);
    judge_receiving(&q, e);
    judge_sending(&q, e);
    if (link->format == 1 && q.limit.kind == GL_LIMIT_SAMPLE_RATE)
        offer(&q, GL_LIMIT_PEER_VERSION, 0, "the peer's version: it has only air format 1");
    return q.limit;
}
