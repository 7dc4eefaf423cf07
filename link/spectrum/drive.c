#include "link/spectrum/drive.h"

#include "base/maths.h"
#include "dsp/spectrum/regrowth.h"
#include "dsp/transmitter.h"

enum {
    FULL_FRAME_SAMPLES = 1 << 15, /* 3 ms at 10 MS/s */
    TYPICAL_BYTES = 8000,         /* of the payload on which two modes' air times are compared */
    CHOICE_REPORTS = 16,          /* between choices */
    MEMORY_REPORTS = 32,
};

static const float SHANNON_GAP = 1.3f; /* of our codes at low SNRs, as a ratio */
/* Measured: sc needs this much more SNR on a flat path, and is worth its CPU only in this range. */
static const float SC_LOSS_DB = 0.2f, SC_LEAST_DB = -9, SC_MOST_DB = 12, RANGE_HYSTERESIS_DB = 1;
static const float QAM_FROM_DB = 6; /* from here, rate control is taken to choose 16-QAM */
/* To second order in the ripple, an MMSE equaliser loses twice what coding over bins does. */
static const float SC_ECHO_LOSS = 2;
static const float WORTH_A_CHANGE = 1.03f; /* of goodput */

static float level_of(float room_db, const gl_mode *mode, size_t n_samples)
{
    return isfinite(room_db) ? fminf(room_db + gl_regrowth_relief_db(mode, n_samples), 0) : 0;
}

static float full_frame_level(float room_db, gl_mode mode, gl_modulation modulation)
{
    mode.modulation = modulation;
    return level_of(room_db, &mode, FULL_FRAME_SAMPLES);
}

static float room_on(const gl_limits *limits, gl_map map)
{
    return limits->backoff_db - gl_regrowth_backoff_db(limits, map);
}

/* In proportion to the cells that a mode sends in a second; 0 if it cannot be sent. */
static float cell_rate(gl_mode mode)
{
    mode.modulation = GL_QPSK;
    mode.code_rate = GL_RATE_1_2;
    const size_t n_samples =
        gl_frame_samples(&(gl_frame_format){.mode = mode, .payload_bytes = TYPICAL_BYTES}, NULL);
    return n_samples ? 1 / (float)n_samples : 0;
}

static float bits_per_cell(float snr_db)
{
    return log2f(1 + (float)gl_from_db(snr_db) / SHANNON_GAP);
}

static bool sc_carries_more(const gl_drive *q, const gl_link_config *config, const gl_mode *other,
                            const gl_mode *sc, float sc_room_db)
{
    const gl_modulation modulation = !config->auto_modulation ? config->mode.modulation
                                     : q->snr_db + q->level_db < QAM_FROM_DB ? GL_QPSK
                                                                             : GL_QAM16;
    const float other_db =
        q->snr_db + full_frame_level(q->data_room_db, *other, modulation) - q->echo_loss_db;
    const float sc_db = q->snr_db + full_frame_level(sc_room_db, *sc, modulation) - SC_LOSS_DB -
                        SC_ECHO_LOSS * q->echo_loss_db;
    const float slack_db = q->single_carrier ? RANGE_HYSTERESIS_DB : 0;
    if (sc_db <= other_db || sc_db < SC_LEAST_DB - slack_db || sc_db > SC_MOST_DB + slack_db)
        return false;
    return cell_rate(*sc) * bits_per_cell(sc_db) >
           (q->single_carrier ? 1 : WORTH_A_CHANGE) * cell_rate(*other) * bits_per_cell(other_db);
}

/* A peer with format 1 does not report motion. */
static bool suits_sc(const gl_path *path, bool bursts)
{
    return path->format >= 2 && !bursts && !path->moving && !path->beyond_banks &&
           path->prefix <= GL_PREFIX_NORMAL;
}

/* Then only the path's echoes need a prefix: at sc's SNRs, the filter's lie far under the noise. */
static bool needs_no_window(const gl_mode *sc, const gl_limits *limits,
                            const gl_map_request *request)
{
    return !request->neighbours && sc->map == limits->allowed &&
           sc->shaping.taper_samples <= gl_mode_default().shaping.taper_samples;
}

static bool take_sc(gl_drive *q, gl_mode *mode, const gl_link_config *config,
                    const gl_map_request *request, const gl_path *path)
{
    gl_link_config forced = *config;
    forced.auto_waveform = false;
    forced.mode.waveform = GL_SC;
    gl_mode sc = *mode;
    gl_data_mode(&sc, &forced, request, path, NULL);
    /* Gaps that are too narrow for sc would make it share the band. */
    if (sc.waveform != GL_SC || sc.map & ~mode->map)
        return false;
    sc.sc.rotated = true;
    if (sc.prefix == GL_PREFIX_NORMAL && needs_no_window(&sc, &config->limits, request))
        sc.prefix = path->prefix;
    const float room_db = room_on(&config->limits, sc.map);
    if (!sc_carries_more(q, config, mode, &sc, room_db))
        return false;
    *mode = sc;
    q->data_room_db = room_db;
    return true;
}

bool gl_drive_choose(gl_drive *q, gl_mode *mode, const gl_link_config *config,
                     const gl_map_request *request, const gl_path *path, bool bursts)
{
    if (!path->n_reports) /* a new session */
        q->n_reports = 0;
    q->data_room_db = room_on(&config->limits, mode->map);
    q->underlay_room_db = room_on(&config->limits, config->limits.allowed);
    q->single_carrier = config->auto_waveform && mode->waveform != GL_SC && config->streams < 2 &&
                        q->n_reports >= CHOICE_REPORTS && suits_sc(path, bursts) &&
                        take_sc(q, mode, config, request, path);
    q->level_db = full_frame_level(q->data_room_db, *mode, GL_QPSK);
    return q->single_carrier;
}

void gl_drive_inform(const gl_drive *q, const gl_mode *mode, gl_mcs_selector *selector)
{
    for (gl_modulation m = 0; m < GL_MODULATIONS; m++)
        selector->drive.lowered_db[m] = q->level_db - full_frame_level(q->data_room_db, *mode, m);
}

float gl_drive_level_db(const gl_drive *q, const gl_mode *mode, size_t n_samples, float level_db)
{
    if (mode->waveform == GL_UNDERLAY)
        return fminf(level_db, level_of(q->underlay_room_db, mode, n_samples));
    return level_db + level_of(q->data_room_db, mode, n_samples);
}

bool gl_drive_reported(gl_drive *q, const gl_link_config *config, float snr_db, float effective_db)
{
    if (!config->auto_waveform || (q->level_db == 0 && !q->single_carrier))
        return false;
    q->n_reports++;
    const float step = 1 / (float)GL_MIN(q->n_reports, (unsigned)MEMORY_REPORTS);
    const float loss_db = (snr_db - effective_db) / (q->single_carrier ? SC_ECHO_LOSS : 1);
    q->snr_db += step * (snr_db - q->level_db - q->snr_db);
    q->echo_loss_db += step * (fmaxf(loss_db, 0) - q->echo_loss_db);
    if (q->n_reports >= MEMORY_REPORTS + CHOICE_REPORTS)
        q->n_reports = MEMORY_REPORTS;
    return q->n_reports % CHOICE_REPORTS == 0;
}
