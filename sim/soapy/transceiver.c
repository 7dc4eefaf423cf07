#include "sim/soapy/transceiver.h"

#include <SoapySDR/Constants.h>

#include "base/clock.h"
#include "base/conf/conf.h"
#include "base/maths.h"
#include "base/memory.h"
#include "sim/channel/kernels.h"
#include "sim/medium/reception.h"
#include "sim/radio/converter.h"

#define SENDER_DBFS (-12.0) /* the mean power for which a scenario's SNR holds */

enum { PIECE = 2048 };

struct gl_transceiver {
    const gl_profile *profile;
    const gl_channel_kernels *kernels;
    gl_air *air;
    gl_end end;
    gl_station *station;
    gl_air_scenario *scenario;
    uint64_t seed;
    double speed, rate_hz, nominal_rate_hz;
    gl_sender senders[GL_ENDS];
    gl_medium *medium; /* each process plays the neighbours for itself, from both ends' tracks */
    gl_reception *reception;
    gl_converter converter;
    size_t n_rx_antennas;
    _Atomic float rx_second; /* as the station's */
    gl_synthesiser rx_synthesiser;
    _Atomic double rx_gain_db;
    _Atomic float drive; /* of the amplifier: 1 saturates it at full scale */
    atomic_bool removes_dc;
    float complex amplified[GL_MAX_ANTENNAS][PIECE];
};

static float amplitude_of(double gain_db)
{
    return (float)sqrt(gl_from_db(gain_db));
}

/* The rest of the file is for `gaplink sim`. */
static void read_scenario(gl_transceiver *q, const config_setting_t *root, gl_error *err)
{
    static const gl_setting seed_row = {
        .key = "seed", .type = GL_SETTING_INTEGER, GL_MEMBER(gl_transceiver, seed), .max = 0x1p53};
    const config_setting_t *seed = config_setting_get_member(root, seed_row.key);
    if (!seed || gl_conf_store(seed, &seed_row, q, err) == 0)
        q->scenario = gl_air_scenario_read(config_setting_get_member(root, "air"), err);
}

static int load_scenario(gl_transceiver *q, const gl_sim_options *options, gl_error *err)
{
    q->seed = 1;
    gl_conf *file = *options->scenario ? gl_conf_load(options->scenario, err) : NULL;
    if (file)
        read_scenario(q, gl_conf_root(file), err);
    else if (!*options->scenario)
        q->scenario = gl_air_scenario_read(NULL, err);
    gl_conf_destroy(file);
    if (!q->scenario)
        return -1;
    if (!isnan(options->seed))
        q->seed = (uint64_t)options->seed;
    if (!isnan(options->snr_db))
        gl_air_scenario_set_snr(q->scenario, options->snr_db);
    const double usual_ppm = q->end == GL_END_A ? q->profile->ppm : -q->profile->ppm;
    const double ppm = gl_air_scenario_ppm(q->scenario, q->end, usual_ppm);
    q->speed = 1 + 1e-6 * (isnan(options->ppm) ? ppm : options->ppm);
    return 0;
}

static void scale(float complex *x, size_t n, float amplitude)
{
    for (size_t i = 0; amplitude != 1 && i < n; i++)
        x[i] *= amplitude;
}

static bool read_track(const void *context, size_t antenna, int64_t tick, float complex *out,
                       size_t n)
{
    const gl_station *station = context;
    const bool sending = gl_track_read(&station->track, antenna, tick, out, n, station->unit);
    if (sending && antenna > 0)
        scale(out, n, station->second);
    return sending;
}

gl_transceiver *gl_transceiver_open(const gl_sim_options *options, gl_error *err)
{
    gl_transceiver *q = GL_NEW(gl_transceiver, 1);
    if (!q)
        return gl_no_memory(err, "a simulated radio");
    q->profile = &gl_profiles[options->profile];
    q->kernels = GL_PICK_KERNELS(gl_channel_kernels, gl_cpu_best());
    q->end = options->end;
    if (load_scenario(q, options, err) == 0)
        q->medium = gl_medium_create(q->scenario, q->seed, q->senders, GL_ENDS, err);
    if (q->medium)
        q->air = gl_air_join(options->air, options->end, err);
    if (!q->air) {
        gl_transceiver_close(q);
        return NULL;
    }
    for (gl_end end = GL_END_A; end <= GL_END_B; end++)
        q->senders[end] = (gl_sender){.n_antennas = 1,
                                      .read = read_track,
                                      .context = gl_air_station(q->air, end),
                                      .may_pair = true};
    q->station = gl_air_station(q->air, q->end);
    q->removes_dc = q->profile->removes_dc;
    q->rx_gain_db = GL_NOMINAL_RX_GAIN_DB;
    q->n_rx_antennas = 1;
    q->rx_second = q->station->second = 1;
    q->station->track.paired = false;
    q->station->rate_hz = 0;
    gl_transceiver_set_gain(q, SOAPY_SDR_TX, 0);
    return q;
}

void gl_transceiver_close(gl_transceiver *q)
{
    if (!q)
        return;
    if (q->rate_hz > 0)
        gl_track_cut(&q->station->track, gl_transceiver_now(q));
    gl_reception_destroy(q->reception);
    gl_medium_destroy(q->medium);
    gl_air_scenario_destroy(q->scenario);
    gl_air_leave(q->air);
    gl_free(q);
}

static gl_synthesiser *synthesiser_of(gl_transceiver *q, int direction)
{
    return direction == SOAPY_SDR_TX ? &q->station->synthesiser : &q->rx_synthesiser;
}

static int make_reception(gl_transceiver *q, double rate_hz, gl_error *err)
{
    const gl_reception_params place = {.end = q->end,
                                       .own = q->end,
                                       .peer = gl_other_end(q->end),
                                       .profile = q->profile,
                                       .n_antennas = q->n_rx_antennas,
                                       .rate_hz = rate_hz,
                                       .speed = q->speed};
    gl_reception *reception = gl_reception_create(q->medium, &place, err);
    if (!reception)
        return gl_error_wrap(err, "the scenario");
    gl_reception_destroy(q->reception);
    q->reception = reception;
    gl_converter_init(&q->converter, q->profile, gl_reception_usual_power(reception));
    q->nominal_rate_hz = rate_hz;
    return 0;
}

int gl_transceiver_set_antennas(gl_transceiver *q, int direction, size_t n_antennas, gl_error *err)
{
    if (direction == SOAPY_SDR_TX)
        q->station->track.paired = n_antennas > 1;
    if (direction == SOAPY_SDR_TX || n_antennas == q->n_rx_antennas)
        return 0;
    q->n_rx_antennas = n_antennas;
    return q->reception ? make_reception(q, q->nominal_rate_hz, err) : 0;
}

int gl_transceiver_set_rate(gl_transceiver *q, double rate_hz, gl_error *err)
{
    if (rate_hz == q->nominal_rate_hz)
        return 0;
    if (make_reception(q, rate_hz, err) < 0)
        return -1;
    q->rate_hz = rate_hz * q->speed;
    for (int direction = 0; direction < 2; direction++)
        synthesiser_of(q, direction)->moved_at = synthesiser_of(q, direction)->settled_at = 0;

    const bool deep = q->profile->buffer[SOAPY_SDR_TX] > GL_TRACK_SAMPLES / 4;
    gl_track_clear(&q->station->track, deep ? GL_TRACK_SAMPLES : GL_TRACK_SAMPLES / 2);
    q->station->rate_hz = q->rate_hz;
    return 0;
}

static void start_move(gl_synthesiser *s, int64_t now)
{
    if (now < s->settled_at)
        return;
    s->former_hz = s->frequency_hz;
    s->moved_at = now;
}

void gl_transceiver_unsettle(gl_transceiver *q, int direction, double seconds)
{
    gl_synthesiser *s = synthesiser_of(q, direction);
    const int64_t now = gl_transceiver_now(q);
    start_move(s, now);
    s->settled_at = now + llrint(seconds * q->rate_hz);
}

void gl_transceiver_tune(gl_transceiver *q, int direction, double frequency_hz)
{
    gl_synthesiser *s = synthesiser_of(q, direction);
    if (s->frequency_hz == frequency_hz * q->speed)
        return;
    start_move(s, gl_transceiver_now(q));
    s->frequency_hz = frequency_hz * q->speed;
}

void gl_transceiver_set_gain(gl_transceiver *q, int direction, double gain_db)
{
    if (direction == SOAPY_SDR_TX) {
        q->station->unit = gl_converter_steps(q->profile) * amplitude_of(SENDER_DBFS - gain_db);
        q->drive = amplitude_of(fmin(gain_db, 0));
    } else {
        q->rx_gain_db = gain_db;
    }
}

void gl_transceiver_set_second_gain(gl_transceiver *q, int direction, double over_first_db)
{
    *(direction == SOAPY_SDR_TX ? &q->station->second : &q->rx_second) =
        amplitude_of(over_first_db);
}

void gl_transceiver_remove_dc(gl_transceiver *q, bool remove)
{
    q->removes_dc = remove;
}

int64_t gl_transceiver_now(const gl_transceiver *q)
{
    return (int64_t)((gl_now_s() - gl_air_epoch_s(q->air)) * q->rate_hz);
}

double gl_transceiver_time_s(const gl_transceiver *q, int64_t tick)
{
    return gl_air_epoch_s(q->air) + (double)tick / q->rate_hz;
}

bool gl_transceiver_stage(gl_transceiver *q, const float complex *const samples[], size_t n)
{
    gl_track *track = &q->station->track;
    const size_t n_antennas = track->paired ? 2 : 1;
    const float steps = gl_converter_steps(q->profile);
    if (!samples || !q->profile->bits)
        gl_track_stage(track, samples, n, steps);
    if (!samples)
        return true;
    for (size_t done = 0; q->profile->bits && done < n; done += PIECE) {
        const size_t count = GL_MIN(n - done, PIECE);
        for (size_t a = 0; a < n_antennas; a++)
            q->kernels->amplify(q->amplified[a], samples[a] + done, count, q->drive);
        gl_track_stage(track, (const float complex *[]){q->amplified[0], q->amplified[1]}, count,
                       steps);
    }
    for (size_t a = 0; a < n_antennas; a++) {
        const gl_moments moments = q->converter.kernels->measure(samples[a], n);
        if (!(moments.peak < 1) || isnan(moments.energy))
            return false;
    }
    return true;
}

gl_track *gl_transceiver_track(gl_transceiver *q)
{
    return &q->station->track;
}

/* 0 while it settles. */
static double frequency_at(const gl_synthesiser *s, int64_t tick)
{
    return tick < s->moved_at ? s->former_hz : tick < s->settled_at ? 0 : s->frequency_hz;
}

static void catch_up_with_tunings(gl_transceiver *q, int64_t tick)
{
    for (gl_sender *sender = q->senders; sender < q->senders + GL_ENDS; sender++) {
        const gl_station *station = sender->context;
        sender->rate_hz = station->rate_hz;
        if (station->track.paired)
            sender->n_antennas = 2;
        sender->frequency_hz = frequency_at(&station->synthesiser,
                                            (int64_t)((double)tick * sender->rate_hz / q->rate_hz));
    }
    gl_reception_tune(q->reception, frequency_at(&q->rx_synthesiser, tick) / q->speed);
}

void gl_transceiver_listen(gl_transceiver *q, int64_t tick, float complex *const out[], size_t n)
{
    for (size_t done = 0; done < n; done += PIECE) {
        const size_t count = GL_MIN(n - done, PIECE);
        float complex *piece[GL_MAX_ANTENNAS] = {0};
        for (size_t a = 0; a < q->n_rx_antennas; a++)
            piece[a] = out[a] + done;
        catch_up_with_tunings(q, tick + (int64_t)(done + count) - 1);
        gl_reception_listen(q->reception, tick + (int64_t)done, piece, count);
        for (size_t a = 0; a < q->n_rx_antennas; a++) {
            const float amplitude = a ? q->rx_second : 1;
            const float complex dc = q->removes_dc ? gl_reception_own_dc(q->reception, a) : 0;
            scale(piece[a], count, amplitude);
            gl_converter_run(&q->converter, piece[a], count, amplitude * dc, q->rx_gain_db);
        }
    }
}
