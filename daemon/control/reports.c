#include "daemon/control/reports.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/text.h"
#include "daemon/control/limit.h"

/* To the nearest 1/per_unit, and null if it is not finite. */
static json_t *rounded(double value, double per_unit)
{
    return gl_value_of_number(rint(value * per_unit) / per_unit);
}

static void put(json_t *object, const char *key, double value, double per_unit)
{
    json_object_set_new(object, key, rounded(value, per_unit));
}

static void put_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

static json_t *counters_of(const char *const names[], const uint64_t *counts)
{
    json_t *object = json_object();
    for (size_t i = 0; names[i]; i++)
        put_count(object, names[i], counts[i]);
    return object;
}

static double sample_rate_of(const gl_daemon *daemon)
{
    return gl_radio_io_capabilities(daemon->radio)->sample_rate_hz;
}

static bool is_stalled(const gl_daemon *daemon)
{
    const double stalled_after_s = 2;
    return gl_now_s() - daemon->snapshot.time_s > stalled_after_s;
}

static bool is_up(const gl_daemon *daemon)
{
    return daemon->snapshot.node.link.state == GL_LINK_UP && daemon->recent.radio.present &&
           !is_stalled(daemon);
}

/* What was measured on the peer's frames holds only while the link is up. */
static double while_up(const gl_daemon *daemon, double value)
{
    return is_up(daemon) ? value : NAN;
}

static json_t *bands_of(const gl_daemon *daemon, gl_map map)
{
    gl_band bands[GL_SUBBANDS / 2];
    const size_t count = gl_map_bands(map, sample_rate_of(daemon), bands);
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(
            list, json_pack("[oo]", rounded(bands[i].low_hz, 1), rounded(bands[i].high_hz, 1)));
    return list;
}

json_t *gl_report_mode(const gl_daemon *daemon, const gl_mode *mode)
{
    return json_pack("{ss ss ss si so}", "waveform", gl_waveform_names[mode->waveform],
                     "modulation", gl_modulation_names[mode->modulation], "code_rate",
                     gl_code_rate_names[mode->code_rate], "streams",
                     mode->streams == GL_TWO_STREAMS ? 2 : 1, "bands_hz",
                     bands_of(daemon, mode->map));
}

static json_t *report_peer_mode(const gl_daemon *daemon)
{
    return is_up(daemon) && daemon->config.link.direction != GL_SEND_ONLY
               ? gl_report_mode(daemon, &daemon->snapshot.node.link.rx.mode)
               : json_pack("{sn sn sn sn s[]}", "waveform", "modulation", "code_rate", "streams",
                           "bands_hz");
}

static void put_direction(json_t *report, const gl_daemon *daemon,
                          const gl_link_direction *direction, double goodput_bps)
{
    put(report, "snr_db", while_up(daemon, direction->snr_db), 10);
    put(report, "frame_loss", while_up(daemon, direction->frame_loss), 1000);
    put(report, "doppler_hz", while_up(daemon, direction->doppler_hz), 10);
    put(report, "delay_spread_us", while_up(daemon, direction->delay_spread_us), 1000);
    put(report, "goodput_bps", is_stalled(daemon) ? 0 : goodput_bps, 1);
}

static json_t *report_tx(const gl_daemon *daemon)
{
    const gl_link_status *link = &daemon->snapshot.node.link;
    json_t *report = gl_report_mode(daemon, &link->tx.mode);
    put_direction(report, daemon, &link->tx, daemon->rates.bits_confirmed);
    /* Not those of the latest frame, which may have been a short one. */
    json_object_set_new(report, "streams", json_integer(link->streams == 2 ? 2 : 1));
    json_object_set_new(report, "streams_reason",
                        is_up(daemon) && link->streams_reason ? json_string(link->streams_reason)
                                                              : json_null());
    put(report, "level_db", while_up(daemon, link->tx_level_db), 10);
    put(report, "capacity_bps", while_up(daemon, link->capacity_bps), 1);
    put(report, "underlay_level_db", link->underlay_level_db, 10);
    put_count(report, "queued_bytes", link->queued_bytes);
    return report;
}

json_t *gl_report_bursts(const gl_bursts *bursts, double sample_rate_hz)
{
    gl_burst_class figures;
    json_t *report =
        json_pack("{ss}", "kind", gl_user_kind_names[gl_bursts_kind(bursts, &figures)]);
    put(report, "share", figures.share, 1000);
    put(report, "burst_ms",
        figures.burst_samples > 0 ? 1000 * figures.burst_samples / sample_rate_hz : NAN, 100);
    put(report, "width_hz", figures.subbands * sample_rate_hz / GL_SUBBANDS, 1);
    return report;
}

static json_t *report_rx(const gl_daemon *daemon)
{
    const gl_link_status *link = &daemon->snapshot.node.link;
    json_t *report = report_peer_mode(daemon);
    put_direction(report, daemon, &link->rx, daemon->rates.bits_delivered);
    put(report, "level_db", while_up(daemon, link->rx_level_db), 10);
    put(report, "carrier_offset_hz", while_up(daemon, link->carrier_offset_hz), 1);
    /* Only a payload is long enough to show the clock. */
    put(report, "clock_ppm", while_up(daemon, link->clock_ppm != 0 ? link->clock_ppm : NAN), 10);
    put(report, "echo_samples", while_up(daemon, link->echo_samples), 10);
    json_object_set_new(report, "bursts", gl_report_bursts(&link->bursts, sample_rate_of(daemon)));
    return report;
}

static json_t *report_aim(const gl_daemon *daemon)
{
    const double age_s = gl_recent_aim_age_s(&daemon->recent, gl_now_s(), sample_rate_of(daemon));
    return isnan(age_s)
               ? json_null()
               : json_pack("{so so so}", "level_db", rounded(daemon->recent.aim_level_db, 10),
                           "snr_db", rounded(daemon->recent.aim_snr_db, 10), "age_s",
                           rounded(age_s, 100));
}

static json_t *report_limit(const gl_daemon *daemon)
{
    if (!is_up(daemon))
        return json_pack("{sn sn}", "limit", "limit_text");
    const gl_link_limit limit = gl_limit_judge(&(gl_limit_evidence){
        &daemon->snapshot.node.link, &daemon->config.link, &daemon->recent,
        daemon->snapshot.spectrum.busy, daemon->rates.dsp_cpu_s, sample_rate_of(daemon)});
    return json_pack("{ss ss}", "limit", gl_limit_names[limit.kind], "limit_text", limit.text);
}

static json_t *report_machines(const gl_link_status *link)
{
    json_t *report = json_object();
    for (const gl_machine_status *m = link->machines; m < link->machines + GL_MACHINES && m->name;
         m++)
        json_object_set_new(report, m->name,
                            json_pack("{ss ss}", "state", m->state, "cause", m->cause));
    return report;
}

/* Null with no channel list. */
static json_t *report_survey(const gl_link_status *link)
{
    if (!link->n_channels)
        return json_null();
    json_t *channels = json_array();
    for (const gl_channel_status *c = link->channels; c < link->channels + link->n_channels; c++)
        json_array_append_new(
            channels,
            json_pack("{sf so so sb sb}", "frequency_hz", c->frequency_hz, "excess_db",
                      rounded(c->excess_db, 10), "age_s", rounded(c->age_s, 10), "in_use",
                      c->frequency_hz == link->channel.rx_hz, "taken_at_peer", c->taken_at_peer));
    return json_pack("{so ss? sb}", "channels", channels, "move_reason", link->move_reason,
                     "needs_format_2", link->moves_need_format_2);
}

static json_t *report_receiver(const gl_receiver_counts *counts)
{
    json_t *report = json_object();
    put_count(report, "preambles", counts->preambles);
    put_count(report, "headers_bad", counts->headers_bad);
    put_count(report, "other_versions", counts->other_versions);
    put_count(report, "other_links", counts->other_links);
    put_count(report, "heads_borrowed", counts->heads_borrowed);
    put_count(report, "frames_ok", counts->frames_ok);
    put_count(report, "frames_bad", counts->frames_bad);
    put_count(report, "ldpc_iterations", counts->ldpc_iterations);
    put_count(report, "replica_passes", counts->replica_passes);
    put_count(report, "passes_skipped", counts->passes_skipped);
    return report;
}

static json_t *report_devices(const gl_radio_status *status)
{
    json_t *list = json_array();
    for (size_t i = 0; i < status->n_devices; i++) {
        const gl_radio_capabilities *own = status->devices[i].capabilities;
        json_t *report =
            json_pack("{so? so? sb}", "driver", json_string(own->driver), "hardware",
                      json_string(own->hardware), "present", status->devices[i].present);
        put(report, "sample_rate_hz", own->sample_rate_hz, 1000);
        json_array_append_new(list, report);
    }
    return list;
}

static json_t *report_antennas(const gl_radio_status *status, bool hears)
{
    json_t *list = json_array();
    for (size_t i = 0; i < status->n_antennas; i++) {
        const gl_antenna_status *antenna = &status->antennas[i];
        json_t *report = json_pack("{sb}", "disconnected", hears && antenna->disconnected);
        put(report, "level_dbfs", hears ? antenna->level_db : NAN, 10);
        json_array_append_new(list, report);
    }
    return list;
}

static json_t *report_radio(const gl_daemon *daemon, const gl_radio_status *status)
{
    const gl_radio_capabilities *capabilities = gl_radio_io_capabilities(daemon->radio);
    json_t *report = json_pack("{so? so? sb sb so}", "driver", json_string(capabilities->driver),
                               "hardware", json_string(capabilities->hardware), "present",
                               status->present, "transmits", daemon->config.radio.transmit,
                               "events", counters_of(gl_radio_event_names, status->events));
    json_object_set_new(report, "devices", report_devices(status));
    put(report, "sample_rate_hz", capabilities->sample_rate_hz, 1000);
    const bool sends = status->tx_frequency_hz > 0;
    put(report, "rx_frequency_hz", status->rx_frequency_hz, 1);
    put(report, "tx_frequency_hz", sends ? status->tx_frequency_hz : NAN, 1);
    put(report, "rx_gain_db", status->rx_gain_db, 100);
    put(report, "tx_gain_db", sends ? status->tx_gain_db : NAN, 100);
    const bool hears = status->present && status->rx_samples > 0;
    put(report, "rx_level_db", hears ? status->rx_level_db : NAN, 10);
    json_object_set_new(report, "antennas", report_antennas(status, hears));
    put(report, "rx_peak_db", hears ? status->rx_peak_db : NAN, 10);
    put(report, "clipping", hears ? daemon->recent.clipping : NAN, 100);
    put(report, "image_rejection_db", hears ? status->image_rejection_db : NAN, 10);
    put_count(report, "rx_samples", status->rx_samples);
    put_count(report, "tx_samples", status->tx_samples);
    put_count(report, "lost_samples", status->lost_samples);
    return report;
}

static json_t *report_net(const gl_daemon *daemon)
{
    if (!daemon->net)
        return json_null();
    const gl_net_status status = gl_net_thread_status(daemon->net);
    json_t *report =
        json_pack("{ss ss ss sb}", "tun", daemon->config.net.tun, "tap", daemon->config.net.tap,
                  "address", daemon->config.net.address, "present", !status.gone);
    put_count(report, "packets_read", status.read);
    put_count(report, "packets_written", status.written);
    put_count(report, "packets_dropped",
              status.refused + status.too_large + daemon->snapshot.undelivered);
    put_count(report, "packets_too_large", status.too_large);
    return report;
}

static uint64_t resident_bytes(void)
{
    char *text = gl_text_load("/proc/self/statm", 256, NULL);
    const char *second = text ? strchr(text, ' ') : NULL;
    const uint64_t pages = second ? strtoull(second, NULL, 10) : 0;
    free(text);
    return pages * (uint64_t)sysconf(_SC_PAGESIZE);
}

static json_t *report_host(const gl_daemon *daemon)
{
    json_t *report = json_pack("{ss sb}", "software", GL_VERSION, "real_time", daemon->real_time);
    put(report, "dsp_load", is_stalled(daemon) ? NAN : daemon->rates.dsp_cpu_s, 1000);
    put(report, "cpu_s", gl_clock_s(CLOCK_PROCESS_CPUTIME_ID), 1000);
    put_count(report, "memory_bytes", resident_bytes());
    return report;
}

static json_t *report_recording(const gl_daemon *daemon, gl_record_kind kind)
{
    return daemon->recordings[kind] ? gl_recording_report(daemon->recordings[kind]) : json_null();
}

/* What the link last said of itself is worth nothing once the radio or the DSP thread has gone. */
static json_t *report_state(const gl_daemon *daemon, const gl_radio_status *radio)
{
    const gl_link_status *link = &daemon->snapshot.node.link;
    const char *state = gl_link_state_names[GL_LINK_DOWN], *reason = NULL, *text = NULL;
    char described[256];
    if (is_stalled(daemon)) {
        reason = "stalled";
        text = "The DSP thread has stopped running.";
    } else if (!radio->present) {
        reason = "no_radio";
        text = "The radio has been lost, and is being opened again.";
    } else {
        state = gl_link_state_names[link->state];
        reason = link->reason == GL_DOWN_NOT ? NULL : gl_down_reason_names[link->reason];
        gl_down_reason_describe(link, described, sizeof described);
        text = link->reason == GL_DOWN_NOT ? NULL : described;
    }
    return json_pack("{ss ss? ss?}", "state", state, "reason", reason, "reason_text", text);
}

json_t *gl_report_status(const gl_daemon *daemon)
{
    const gl_link_status *link = &daemon->snapshot.node.link;
    const gl_config *config = &daemon->config;
    gl_radio_status radio;
    gl_radio_io_status(daemon->radio, &radio);
    json_t *report = report_state(daemon, &radio);
    json_object_update_new(
        report,
        json_pack("{ss ss ss ss ss}", "name", config->daemon.name, "call_sign",
                  config->link.call_sign, "peer_call_sign", link->peer_call_sign, "security",
                  gl_security_names[config->link.security], "duplex",
                  gl_duplex_names[link->time_division ? GL_DUPLEX_TIME : GL_DUPLEX_FREQUENCY]));
    json_object_set_new(report, "direction",
                        json_string(gl_link_ways_names[config->link.direction]));
    json_object_set_new(report, "forward_secrecy", json_boolean(link->forward_secrecy));
    json_object_update_new(report, report_limit(daemon));
    put(report, "time_yielded", link->time_yielded, 100);
    put(report, "format", while_up(daemon, link->format ? (double)link->format : NAN), 1);
    const double heard_at = daemon->board->notice.peer_heard_at;
    put(report, "peer_heard_s", heard_at > 0 ? gl_clock_s(CLOCK_REALTIME) - heard_at : NAN, 10);
    put(report, "uptime_s", gl_now_s() - daemon->start_s, 1000);
    put(report, "round_trip_ms", while_up(daemon, link->round_trip_ms), 100);
    put_count(report, "overruns", radio.overruns);
    json_t *counters = counters_of(gl_link_counter_names, link->counters);
    put_count(counters, "messages_unclaimed", gl_channels_dropped(daemon->channels));
    json_object_set_new(report, "tx", report_tx(daemon));
    json_object_set_new(report, "rx", report_rx(daemon));
    json_object_set_new(report, "aim", report_aim(daemon));
    json_object_set_new(report, "counters", counters);
    json_object_set_new(report, "machines", report_machines(link));
    json_object_set_new(report, "survey", report_survey(link));
    json_object_set_new(report, "receiver", report_receiver(&daemon->snapshot.node.receiver));
    json_object_set_new(report, "radio", report_radio(daemon, &radio));
    json_object_set_new(report, "net", report_net(daemon));
    json_object_set_new(report, "host", report_host(daemon));
    json_object_set_new(report, "record", report_recording(daemon, GL_RECORD_SAMPLES));
    json_object_set_new(report, "capture", report_recording(daemon, GL_RECORD_PACKETS));
    return report;
}

/* values is NULL if they are unknown. */
static void put_subbands(json_t *object, const char *key, const float *values, double per_unit)
{
    json_t *list = json_array();
    for (size_t i = 0; i < GL_SUBBANDS; i++)
        json_array_append_new(list, rounded(values ? values[i] : NAN, per_unit));
    json_object_set_new(object, key, list);
}

json_t *gl_report_spectrum(const gl_daemon *daemon)
{
    const gl_sensor_report *sensed = &daemon->snapshot.spectrum;
    const gl_link_status *link = &daemon->snapshot.node.link;
    const bool live = daemon->recent.radio.present && !is_stalled(daemon);
    json_t *report = json_pack("{sb so so so}", "ready", live && sensed->ready, "busy_hz",
                               bands_of(daemon, live ? sensed->busy : 0), "rx_bands_hz",
                               bands_of(daemon, is_up(daemon) ? link->rx.mode.map : 0),
                               "tx_bands_hz", bands_of(daemon, link->tx.mode.map));
    put(report, "frequency_hz",
        link->n_channels ? link->channel.rx_hz : daemon->config.radio.rx_frequency_hz, 1);
    put(report, "low_hz", gl_subband_edge(0) * sample_rate_of(daemon), 1000);
    put(report, "step_hz", sample_rate_of(daemon) / GL_SUBBANDS, 1000);
    put(report, "floor_db", live && sensed->ready ? sensed->floor_db : NAN, 10);
    put_subbands(report, "total_db", live ? sensed->total_db : NULL, 10);
    put_subbands(report, "level_db", live ? sensed->level_db : NULL, 10);
    put_subbands(report, "duty", live ? sensed->duty : NULL, 100);
    return report;
}

json_t *gl_report_constellation(const gl_daemon *daemon)
{
    const gl_snapshot *snapshot = &daemon->snapshot;
    json_t *report = report_peer_mode(daemon), *points = json_array();
    const size_t n_cells = is_up(daemon) ? snapshot->n_cells : 0;
    for (size_t i = 0; i < n_cells; i++) {
        const float re = crealf(snapshot->cells[i]), im = cimagf(snapshot->cells[i]);
        if (isfinite(re) && isfinite(im))
            json_array_append_new(points, json_pack("[oo]", rounded(re, 1000), rounded(im, 1000)));
    }
    json_object_set_new(report, "points", points);
    return report;
}
