#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/quantity.h"
#include "base/text.h"
#include "base/thread.h"
#include "cli/doctor/findings.h"
#include "daemon/radio/devices.h"
#include "daemon/radio/radio_io.h"
#include "dsp/receiver.h"
#include "hw/radio/drivers.h"

#define SLOW_TURN_S 0.15
#define QUIET_DB (-80.0)
#define POOR_IMAGE_REJECTION_DB 40.0
#define NOTABLE_OFFSET_PPM 10.0

typedef struct {
    gl_findings *findings;
    json_t *radios;
    char idle[256], skipped[256]; /* names of drivers */
} listing;

static void list_one(void *context, const gl_radio_listing *radio)
{
    listing *q = context;
    char *names = radio->skipped ? q->skipped : q->idle;
    if (!radio->device) {
        gl_text_append(names, sizeof q->idle, "%s%s", *names ? ", " : "", radio->driver);
        return;
    }
    gl_finding(q->findings, GL_FINDING_OK, "radios", "%s: radio.device = \"%s\"", radio->label,
               radio->device);
    json_array_append_new(q->radios,
                          json_pack("{s:s, s:s}", "device", radio->device, "label", radio->label));
}

void gl_doctor_list_radios(gl_findings *q, bool network)
{
    listing found = {.findings = q, .radios = json_array()};
    gl_drivers_list_radios(network, list_one, &found);
    const bool none = json_array_size(found.radios) == 0;
    if (none && found.idle[0])
        gl_finding(q, GL_FINDING_ADVICE, "radios",
                   "none found by %s; check the cable, and that this user may open the USB device",
                   found.idle);
    else if (none)
        gl_finding(q, GL_FINDING_ADVICE, "radios",
                   "no driver for a USB radio is installed; install soapysdr-module-uhd, -lms7, "
                   "-bladerf, -hackrf or -rtlsdr, or try radio.device = \"driver=gaplink_sim\"");
    if (found.skipped[0])
        gl_finding(q, GL_FINDING_ADVICE, "radios",
                   "not asked, as they may search the network: %s; add --network", found.skipped);
    json_object_set_new(q->call->result, "radios", found.radios);
}

/* It is opened as a receiver, and only asked about its transmitter. False if it cannot be. */
static bool examine_tx_device(gl_findings *q, gl_radio_info *info)
{
    const gl_config *config = gl_config_of(q->call);
    gl_radio_config device = gl_device_config(&config->radio, GL_TX);
    device.transmit = false;
    gl_error err;
    gl_radio *radio = gl_radio_open(&device, &err);
    if (!radio) {
        if (err.code == -EINVAL)
            gl_config_blame(config, &err);
        gl_finding(q, GL_FINDING_PROBLEM, "radio", "%s", err.text);
        return false;
    }
    *info = *gl_radio_info_of(radio);
    gl_radio_close(radio);
    const gl_radio_capabilities *capabilities = &info->capabilities;
    gl_finding(q, GL_FINDING_OK, "radio", "%s (%s) sends at %s", capabilities->hardware,
               capabilities->driver, gl_quantity_format(capabilities->sample_rate_hz, "S/s").text);
    return true;
}

/* tx_device is NULL if there is none. */
static void examine_settings(gl_findings *q, const gl_radio_io *radio,
                             const gl_radio_info *tx_device)
{
    const gl_config *config = gl_config_of(q->call);
    const gl_radio_capabilities *capabilities = gl_radio_io_capabilities(radio);
    const bool split = gl_has_tx_device(&config->radio);
    const bool full_duplex = split || capabilities->full_duplex;
    gl_finding(q, GL_FINDING_OK, "radio", "%s (%s) at %s, %s, %s timestamps",
               capabilities->hardware, capabilities->driver,
               gl_quantity_format(config->radio.sample_rate_hz, "S/s").text,
               split         ? "receiving"
               : full_duplex ? "full duplex"
                             : "half duplex",
               capabilities->timestamps ? "with" : "no");
    const gl_radio_config sending = gl_device_config(&config->radio, GL_TX);
    gl_error err;
    if (gl_radio_io_check(radio, &config->radio, &err) < 0 ||
        (tx_device && gl_radio_check(tx_device, &sending, &err) < 0)) {
        gl_config_blame(config, &err);
        gl_finding(q, GL_FINDING_PROBLEM, "settings", "%s", err.text);
    } else if (!config->radio.transmit) {
        gl_finding(q, GL_FINDING_ADVICE, "settings",
                   "gaplinkd would only listen; set radio.transmit = true once there is an "
                   "attenuator on the output, or an antenna and the right to use the frequency");
    } else {
        gl_finding(q, GL_FINDING_OK, "settings", "frequencies and gains are within its ranges");
    }

    const double spacing_hz = fabs(config->radio.tx_frequency_hz - config->radio.rx_frequency_hz);
    if (full_duplex && spacing_hz > 0 && spacing_hz < 2 * capabilities->sample_rate_hz)
        gl_finding(q, GL_FINDING_ADVICE, "settings",
                   "the two frequencies are only %s apart, so this end would deafen itself; put "
                   "twice the sample rate between them, or make them equal",
                   gl_quantity_format(spacing_hz, "Hz").text);
    const double turn_s =
        (double)(capabilities->lead + capabilities->turnaround) / capabilities->sample_rate_hz;
    if (!full_duplex && turn_s > SLOW_TURN_S)
        gl_finding(q, GL_FINDING_ADVICE, "settings",
                   "turning from receive to send and back takes %.0f ms; a higher "
                   "radio.sample_rate_hz shortens that",
                   1e3 * turn_s);
}

typedef struct {
    uint64_t n_frames;
    double snr_sum_db, offset_sum;
} hearing;

static void hear_frame(void *context, const gl_frame *frame)
{
    hearing *q = context;
    q->n_frames++;
    q->snr_sum_db += frame->quality.snr_db;
    q->offset_sum += frame->quality.carrier_offset;
}

static void listen_for(gl_radio_io *radio, gl_wakeup *wakeup, gl_receiver *receiver, double seconds)
{
    const double end_s = gl_now_s() + seconds;
    for (uint64_t expected = 0; gl_now_s() < end_s && !gl_interrupted();) {
        const gl_block *block = gl_radio_io_receive(radio);
        if (!block) {
            gl_wakeup_wait(wakeup, 0.05);
            continue;
        }
        if (block->time > expected)
            gl_receiver_gap(receiver, block->time - expected);
        gl_receive_antennas(receiver, (const float complex *const *)block->samples,
                            block->n_samples);
        expected = block->time + block->n_samples;
    }
}

static void judge_stream(gl_findings *q, const gl_radio_status *status)
{
    char faults[256] = "";
    json_t *events = json_object();
    for (gl_radio_event event = 0; event < GL_RADIO_EVENTS; event++) {
        const uint64_t count = status->events[event];
        json_object_set_new(events, gl_radio_event_names[event], json_integer((json_int_t)count));
        if (count > 0 && event != GL_RADIO_OVERLOADS)
            gl_text_append(faults, sizeof faults, "%s%s %" PRIu64, *faults ? ", " : "",
                           gl_radio_event_names[event], count);
    }
    json_object_set_new(q->call->result, "events", events);

    if (status->rx_samples == 0 || !status->present)
        gl_finding(q, GL_FINDING_PROBLEM, "stream",
                   "the radio %s; check its cable and its power, and that no other program has it",
                   status->rx_samples ? "stopped giving samples" : "gives no samples");
    else if (*faults)
        gl_finding(q,
                   status->lost_samples > status->rx_samples / 100 ? GL_FINDING_PROBLEM
                                                                   : GL_FINDING_ADVICE,
                   "stream",
                   "%" PRIu64 " samples were lost (%s); give the radio a USB port of its own, or "
                   "lower radio.sample_rate_hz",
                   status->lost_samples, faults);
    else
        gl_finding(q, GL_FINDING_OK, "stream", "%" PRIu64 " samples came, and none was lost",
                   status->rx_samples);
}

static void judge_signal(gl_findings *q, const gl_radio_status *status)
{
    const gl_radio_config *config = &gl_config_of(q->call)->radio;
    if (status->events[GL_RADIO_OVERLOADS] > 0)
        gl_finding(q, status->rx_peak_db > -1 ? GL_FINDING_PROBLEM : GL_FINDING_ADVICE, "level",
                   "the receiver clipped, and its gain is now %g dB; lower radio.rx_gain_db or add "
                   "an attenuator",
                   status->rx_gain_db);
    else if (status->rx_level_db < QUIET_DB)
        gl_finding(q, GL_FINDING_ADVICE, "level",
                   "only %.0f dBFS at a gain of %g dB; check radio.rx_antenna, or raise "
                   "radio.rx_gain_db",
                   status->rx_level_db, status->rx_gain_db);
    else
        gl_finding(q, GL_FINDING_OK, "level", "%.0f dBFS with peaks at %.0f, at a gain of %g dB",
                   status->rx_level_db, status->rx_peak_db, status->rx_gain_db);

    if (status->image_rejection_db < POOR_IMAGE_REJECTION_DB)
        gl_finding(q, config->iq_correction ? GL_FINDING_OK : GL_FINDING_ADVICE, "image",
                   "the radio rejects its image by %.0f dB; %s", status->image_rejection_db,
                   config->iq_correction ? "that is corrected" : "set radio.iq_correction = true");
    const double needed_hz = gl_air_rate_hz(config) * gl_map_count(GL_MAP_USABLE) / GL_SUBBANDS;
    if (status->rx_bandwidth_hz > 0 && status->rx_bandwidth_hz < needed_hz)
        gl_finding(q, GL_FINDING_ADVICE, "filter",
                   "it passes %s of a signal %s wide; raise radio.bandwidth_hz",
                   gl_quantity_format(status->rx_bandwidth_hz, "Hz").text,
                   gl_quantity_format(needed_hz, "Hz").text);
}

static void judge_antennas(gl_findings *q, const gl_radio_status *status)
{
    for (size_t i = 0; status->n_antennas > 1 && i < status->n_antennas; i++) {
        const gl_antenna_status *antenna = &status->antennas[i];
        gl_finding(q, antenna->disconnected ? GL_FINDING_ADVICE : GL_FINDING_OK, "antenna",
                   "%zu hears %.0f dBFS%s", i + 1, antenna->level_db,
                   antenna->disconnected ? " and seems disconnected; check its cable, and that it "
                                           "is on the port of radio.rx_antenna"
                                         : "");
    }
}

static void judge_peer(gl_findings *q, const hearing *heard)
{
    const gl_radio_config *config = &gl_config_of(q->call)->radio;
    json_object_set_new(q->call->result, "frames_heard", json_integer((json_int_t)heard->n_frames));
    if (heard->n_frames == 0)
        return;
    const double offset_hz = heard->offset_sum / (double)heard->n_frames * gl_air_rate_hz(config);
    const double offset_ppm = 1e6 * offset_hz / config->rx_frequency_hz;
    gl_finding(q, GL_FINDING_OK, "peer",
               "%" PRIu64 " frames heard, at an SNR of %.1f dB and %+.0f Hz", heard->n_frames,
               heard->snr_sum_db / (double)heard->n_frames, offset_hz);
    if (fabs(offset_ppm) > NOTABLE_OFFSET_PPM)
        gl_finding(q, GL_FINDING_ADVICE, "peer",
                   "radio.correction_ppm = %.1f would tune this end to the peer",
                   config->correction_ppm - offset_ppm);
}

/* Some failures, such as that of a LimeSDR's calibration, are only logged. */
static void judge_driver_log(gl_findings *q, unsigned mark)
{
    gl_driver_message fault, last = {0};
    for (; gl_driver_fault_next(&mark, &fault); last = fault)
        if (strcmp(fault.text, last.text) != 0)
            gl_finding(q, fault.is_error ? GL_FINDING_PROBLEM : GL_FINDING_ADVICE, "driver", "%s",
                       fault.text);
}

gl_radio_io *gl_doctor_start_listening(const gl_config *config, gl_wakeup *wakeup, gl_error *err)
{
    gl_radio_config radio = config->radio;
    radio.transmit = false;
    if (config->daemon.log_level != GL_LOG_DEBUG)
        gl_log_set_level(GL_LOG_ERROR);
    gl_thread_set_priority(config->daemon.priority);
    gl_radio_io *started = gl_radio_io_start(&radio, wakeup, err);
    gl_thread_set_priority(0);
    if (!started && err->code == -EINVAL)
        gl_config_blame(config, err);
    return started;
}

void gl_doctor_stop_listening(gl_findings *q, gl_radio_io *radio, gl_wakeup *wakeup)
{
    if (gl_radio_io_stop(radio))
        gl_wakeup_destroy(wakeup);
    else
        gl_finding(q, GL_FINDING_PROBLEM, "radio", "the driver hangs on closing; replug the radio");
}

void gl_doctor_examine_radio(gl_findings *q, double listen_s)
{
    gl_error err;
    hearing heard = {0};
    const unsigned mark = gl_driver_faults_mark();
    gl_radio_info tx_device;
    const bool has_tx_device =
        gl_has_tx_device(&gl_config_of(q->call)->radio) && examine_tx_device(q, &tx_device);
    gl_receiver_params params = gl_receiver_defaults();
    params.n_antennas = gl_config_of(q->call)->radio.rx_chains;
    gl_receiver *receiver = gl_receiver_create(&params, hear_frame, &heard, &err);
    gl_wakeup *wakeup = receiver ? gl_wakeup_create(&err) : NULL;
    gl_radio_io *radio =
        wakeup ? gl_doctor_start_listening(gl_config_of(q->call), wakeup, &err) : NULL;
    if (radio) {
        examine_settings(q, radio, has_tx_device ? &tx_device : NULL);
        listen_for(radio, wakeup, receiver, listen_s);
        gl_radio_status status;
        gl_radio_io_status(radio, &status);
        judge_stream(q, &status);
        if (status.rx_samples > 0) {
            judge_signal(q, &status);
            judge_antennas(q, &status);
        }
        judge_peer(q, &heard);
    } else {
        gl_finding(q, GL_FINDING_PROBLEM, "radio", "%s", err.text);
    }
    judge_driver_log(q, mark);
    gl_receiver_destroy(receiver);
    gl_doctor_stop_listening(q, radio, wakeup);
}
