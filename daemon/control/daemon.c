#include "daemon/control/daemon.h"

#include <errno.h>
#include <sodium.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/prefault.h"
#include "base/text.h"
#include "base/thread.h"
#include "base/workers.h"
#include "daemon/control/preflight.h"
#include "daemon/control/service.h"
#include "daemon/settings/key.h"
#include "daemon/settings/muting.h"
#include "link/spectrum/mode.h"

/* One for the DSP thread, and one for the radio's threads, the network and the rest of the host. */
enum { BUSY_CORES = 2 };

static int check_folder(const char *folder, gl_error *err)
{
    struct stat status;
    if (!*folder || (stat(folder, &status) == 0 && S_ISDIR(status.st_mode)))
        return 0;
    return gl_fail(err, -EINVAL, "control.record_folder: there is no folder %s", folder);
}

static int check_mode(const gl_config *config, gl_error *err)
{
    gl_mode mode;
    return gl_config_mode(config, &mode, err) < 0 ? -EINVAL
                                                  : gl_link_check_modes(&config->link, err);
}

int gl_daemon_prepare(gl_config *config, gl_access *access, gl_error *err)
{
    if (sodium_init() < 0)
        return gl_fail(err, -EIO, "libsodium cannot start");
    if (!*config->radio.device)
        return gl_fail(err, -EINVAL, "radio.device is not set%s%s",
                       *config->origin.path ? " in " : ": name a settings file with -c",
                       config->origin.path);
    if (check_mode(config, err) < 0 || gl_key_load(&config->link, err) < 0 ||
        gl_access_load(access, &config->control, err) < 0 ||
        check_folder(config->control.record_folder, err) < 0)
        return gl_config_blame(config, err);
    return 0;
}

static bool open_sockets(gl_daemon *q, const gl_access *access, gl_error *err)
{
    char local[GL_ENDPOINT_BYTES];
    gl_notice_board_endpoint(q->board, local);
    if (!(q->sockets = gl_sockets_open(&q->config.control, access, local, err)))
        return false;
    for (gl_socket_role role = 0; role < GL_SOCKETS; role++)
        memcpy(q->board->notice.endpoint[role], q->sockets->local[role].text, GL_ENDPOINT_BYTES);
    gl_notice_board_post(q->board);
    q->publisher = gl_publisher_open(q->sockets->socket[GL_EVENTS_SOCKET]);
    return (q->channels = gl_channels_create(q->sockets, q->wiring, err));
}

static bool open_interface(gl_daemon *q, gl_error *err)
{
    const gl_net_config *net = &q->config.net;
    return !*gl_net_name(net) || (q->interface = gl_interface_open(net, err));
}

/* A busy socket is the plainest sign of a second daemon, so the sockets come first, unless one may
 * need the interface's address. */
static bool open_sockets_and_interface(gl_daemon *q, const gl_access *access, gl_error *err)
{
    gl_endpoint endpoint;
    for (gl_socket_role role = 0; role < GL_SOCKETS; role++)
        if (gl_endpoint_of(&q->config.control, role, &endpoint, NULL) == 0 && endpoint.remote)
            return open_interface(q, err) && open_sockets(q, access, err);
    return open_sockets(q, access, err) && open_interface(q, err);
}

/* Threads take their maker's priority, and so do those that a driver makes. The radio's come
 * first, since a driver's buffers are the shortest. */
static bool start_threads(gl_daemon *q, gl_error *err)
{
    const gl_config *config = &q->config;
    const unsigned priority = config->daemon.priority;
    q->real_time = priority && gl_thread_set_priority(priority);
    if (q->interface && !(q->net = gl_net_thread_start(gl_interface_descriptor(q->interface),
                                                       *config->net.tap, q->wiring, err)))
        return false;
    if (q->real_time)
        gl_thread_set_priority(priority + 1);
    if (!(q->radio = gl_radio_io_start(&config->radio, q->wiring->dsp_wakeup, err)))
        return false;
    if (q->real_time)
        gl_thread_set_priority(priority);
    const unsigned n_workers = config->daemon.auto_decode_threads
                                   ? gl_workers_affordable(BUSY_CORES)
                                   : config->daemon.decode_threads;
    return (q->dsp = gl_dsp_thread_start(&config->link, n_workers, q->radio, q->wiring, err));
}

gl_daemon *gl_daemon_start(const gl_config *config, const gl_access *access,
                           const gl_settings_source *source, gl_notice_board *board, gl_error *err)
{
    gl_daemon *q = GL_NEW(gl_daemon, 1);
    if (!q)
        return gl_no_memory(err, "the daemon");
    gl_prefault_enable();
    q->config = q->filed = *config;
    q->source = source;
    q->board = board;
    q->start_s = gl_now_s();
    umask(config->control.group_access ? 0027 : 0077);
    const bool started = (q->wiring = gl_wiring_create(err)) &&
                         open_sockets_and_interface(q, access, err) && start_threads(q, err);
    if (q->real_time)
        gl_thread_set_priority(0);
    if (started)
        return q;
    gl_config_blame(config, err);
    gl_daemon_stop(q);
    return NULL;
}

bool gl_daemon_stop(gl_daemon *q)
{
    for (gl_record_kind kind = 0; kind < GL_RECORD_KINDS; kind++)
        if (q->recordings[kind])
            gl_recording_stop(q->recordings[kind], 0);
    bool clean = gl_dsp_thread_stop(q->dsp);
    if (!clean)
        gl_log(GL_LOG_ERROR, "the DSP thread hangs");
    /* The transmitter goes off at once. Nothing is freed while a thread may still use it. */
    clean &= gl_radio_io_halt(q->radio);
    clean &= gl_net_thread_stop(q->net);
    gl_channels_destroy(q->channels);
    gl_publisher_close(&q->publisher);
    gl_sockets_close(q->sockets);
    for (gl_record_kind kind = 0; kind < GL_RECORD_KINDS; kind++)
        gl_recording_destroy(q->recordings[kind]);
    if (!clean)
        return false;
    gl_radio_io_stop(q->radio);
    gl_interface_close(q->interface);
    gl_wiring_destroy(q->wiring);
    gl_free(q);
    return true;
}

static int check_live(const gl_daemon *q, const gl_config *next, gl_error *err)
{
    if (gl_config_check_live(&q->config, next, err) < 0)
        return -EPERM;
    if (next->link.shared_frequency != q->config.link.shared_frequency)
        return gl_fail(err, -EPERM,
                       "radio.rx_frequency_hz and radio.tx_frequency_hz can be made equal or "
                       "unequal only with a restart");
    if (sodium_memcmp(next->link.key, q->config.link.key, sizeof next->link.key) != 0)
        return gl_fail(err, -EPERM, "security.key_file holds a new key, which needs a restart");
    if (next->radio.transmit && !gl_radio_io_capabilities(q->radio)->transmits)
        return gl_fail(
            err, -EPERM,
            "radio.transmit was off at the start, so it can be turned on only with a restart");
    if (check_mode(next, err) < 0)
        return -EINVAL;
    return gl_radio_io_check(q->radio, &next->radio, err);
}

int gl_daemon_revise(const gl_daemon *q, const json_t *settings, gl_config *next, gl_error *err)
{
    *next = q->config;
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)settings, key, value)
    {
        if (gl_config_set(next, key, value, err) < 0)
            return -EINVAL;
    }
    if (next->radio.transmit && !q->config.radio.transmit)
        return gl_fail(err, -EPERM, "radio.transmit can be turned on only by the settings file");
    /* Before the checks, which would blame a setting that is not the trouble. */
    if (gl_config_check_live(&q->config, next, err) < 0 || gl_config_check(next, err) < 0)
        return -EINVAL;
    return check_live(q, next, err);
}

static json_t *list_changes(const gl_config *config, const gl_config *next)
{
    json_t *changes = json_object();
    const gl_setting *row;
    for (size_t i = 0; (row = gl_config_row(i)); i++)
        if (gl_setting_differs(row, config, next))
            json_object_set_new(changes, row->key, gl_setting_show(row, next));
    return changes;
}

static bool command_dsp(gl_daemon *q, const gl_config *config)
{
    gl_dsp_command command = {config->link, gl_tuning_of(&config->radio)};
    command.config.muted = gl_radio_io_capabilities(q->radio)->transmits && !config->radio.transmit;
    return gl_ring_push(q->wiring->commands, &command, sizeof command);
}

json_t *gl_daemon_apply(gl_daemon *q, const gl_config *config, gl_error *err)
{
    if (check_live(q, config, err) < 0)
        return NULL;
    json_t *changes = list_changes(&q->config, config);
    if (json_object_size(changes) && !command_dsp(q, config)) {
        gl_fail(err, -EBUSY, "the DSP thread has yet to take the earlier changes");
        json_decref(changes);
        return NULL;
    }
    q->config = *config;
    if (!json_object_size(changes))
        return changes;
    gl_radio_io_configure(q->radio, &config->radio);
    gl_log_set_level(config->daemon.log_level);
    char *text = gl_json_text(changes);
    gl_announce(&q->publisher, GL_LOG_INFO, "settings", json_pack("{sO}", "changed", changes),
                "settings changed: %s", text ? text : "");
    free(text);
    return changes;
}

static json_t *take_reloaded(gl_daemon *q, gl_config *config, gl_error *err)
{
    gl_access access;
    if (gl_daemon_prepare(config, &access, err) < 0)
        return NULL;
    json_t *changes = NULL;
    if (strcmp(access.own.public_key.text, q->sockets->access.own.public_key.text) != 0)
        gl_fail(err, -EPERM, "control.key_file gives another key, which needs a restart");
    else
        changes = gl_daemon_apply(q, config, err);
    if (changes)
        gl_sockets_set_clients(q->sockets, &access.clients);
    else
        gl_config_blame(config, err);
    return changes;
}

/* False if it was not sending. The radio obeys even if the DSP thread takes no commands. */
static bool mute(gl_daemon *q)
{
    if (!q->config.radio.transmit)
        return false;
    q->config.radio.transmit = false;
    gl_radio_io_configure(q->radio, &q->config.radio);
    command_dsp(q, &q->config);
    return true;
}

/* `refused` is NULL if the settings could not be read, or name no radio. */
static void take_what_restricts(gl_daemon *q, const gl_config *refused, gl_error *err)
{
    const bool muted =
        (refused ? !refused->radio.transmit : gl_source_asks_to_mute(q->source)) && mute(q);
    size_t n_revoked = gl_sockets_revoke(q->sockets, q->config.control.clients_file);
    if (refused)
        n_revoked += gl_sockets_revoke(q->sockets, refused->control.clients_file);
    const bool shut_out = refused && !refused->daemon.peer_control && q->config.daemon.peer_control;
    q->config.daemon.peer_control &= !shut_out;
    char done[128] = "";
    if (muted)
        gl_text_append(done, sizeof done, ", but the transmitter is muted");
    if (n_revoked)
        gl_text_append(done, sizeof done, "%s %zu client%s revoked", muted ? " and" : ", but",
                       n_revoked, n_revoked == 1 ? " is" : "s are");
    if (shut_out)
        gl_text_append(done, sizeof done, "%s link.peer_control is off", *done ? " and" : ", but");
    gl_error_wrap(err, "reload refused%s", *done ? done : ", and nothing changed");
}

json_t *gl_daemon_reload(gl_daemon *q, gl_error *err)
{
    gl_service_reloading();
    gl_config config;
    const bool loaded = gl_config_load(&config, q->source, err) == 0;
    json_t *changes = loaded ? take_reloaded(q, &config, err) : NULL;
    if (changes) {
        q->filed = config;
        q->n_reloads++;
        gl_announce(&q->publisher, GL_LOG_INFO, "reload", NULL, "reloaded the settings");
        gl_preflight_warn(&config);
    } else {
        take_what_restricts(q, loaded && *config.radio.device ? &config : NULL, err);
        gl_announce(&q->publisher, GL_LOG_ERROR, "reload_failed", NULL, "%s", err->text);
    }
    gl_service_ready();
    return changes;
}

int gl_daemon_record(gl_daemon *q, gl_record_kind kind, const char *name, uint64_t max_count,
                     double max_s, gl_error *err)
{
    const bool samples = kind == GL_RECORD_SAMPLES;
    const gl_recording_format *format = samples ? &gl_sigmf_recording : &gl_pcap_recording;
    const gl_control_config *control = &q->config.control;
    if (!*control->record_folder)
        return gl_fail(err, -EPERM, "control.record_folder is not set, so nothing is recorded");
    if (!samples && !q->net)
        return gl_fail(err, -EPERM,
                       "neither net.tun nor net.tap is set, so there are no packets to capture");
    if (!gl_is_plain_name(name, strlen(name)))
        return gl_fail(err, -EINVAL, "a name is " GL_PLAIN_NAME_RULE);
    if (q->recordings[kind] && !gl_recording_has_ended(q->recordings[kind]))
        return gl_fail(err, -EBUSY, "a %s is already running", format->name);

    char path[PATH_MAX];
    const char *dot = strrchr(name, '.');
    snprintf(path, sizeof path, "%s/%s%s", control->record_folder, name,
             dot && strcmp(dot, format->extension) == 0 ? "" : format->extension);
    const gl_recording_params params = {
        .path = path,
        .max_count = max_count,
        .max_bytes = control->record_limit_bytes,
        .max_s = max_s,
        .sample_rate_hz = gl_radio_io_capabilities(q->radio)->sample_rate_hz,
        .frequency_hz = gl_radio_io_centre_hz(q->radio),
        .samples = gl_radio_io_recorder(q->radio),
        .n_antennas = gl_radio_io_capabilities(q->radio)->rx_chains,
        .packets = &q->wiring->packets_tap,
        .ethernet = q->config.link.ethernet,
    };
    gl_recording *recording = gl_recording_start(format, &params, err);
    if (!recording)
        return -EIO;
    gl_recording_destroy(q->recordings[kind]);
    q->recordings[kind] = recording;
    q->recording_announced[kind] = false;
    return 0;
}
