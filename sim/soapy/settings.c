/* The simulated driver's life and settings. */
#include "sim/soapy/state.h"

#include <SoapySDR/Time.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"

#define MAX_IDEAL_BACKLOG_S 0.25

bool gl_sim_present(const char *arguments)
{
    gl_sim_options options;
    if (gl_sim_options_parse(arguments, &options, NULL) < 0)
        return true; /* so that opening it says what is wrong */
    gl_sim_faults faults;
    const gl_sim_record none = {.file = -1};
    gl_sim_faults_start(&faults, options.faults, &none);
    return !gl_sim_unplugged(&faults);
}

static int open_parts(gl_sim *q, const char *arguments, gl_error *err)
{
    if (gl_sim_options_parse(arguments, &q->options, err) < 0 ||
        gl_sim_record_open(&q->record, q->options.record, err) < 0)
        return -1;
    gl_sim_faults_start(&q->faults, q->options.faults, &q->record);
    if (gl_sim_unplugged(&q->faults))
        return gl_fail(err, -ENODEV, "no match: the simulated radio is unplugged");
    q->radio = gl_transceiver_open(&q->options, err);
    return q->radio ? 0 : -1;
}

/* With a second channel, a LimeSDR is the larger one. */
static void choose_model(gl_sim *q)
{
    q->model = gl_profiles[q->options.profile];
    q->profile = &q->model;
    if (q->options.channels == 1)
        q->model.max_two_chain_rate_hz = 0;
    if (q->options.channels == 2 && q->options.profile == GL_PROFILE_LIME) {
        q->model.max_two_chain_rate_hz = q->model.max_rate_hz = 61.44e6;
        q->model.hardware_key = "LimeSDR-USB";
    }
    if (q->options.channels == 1 && q->options.profile == GL_PROFILE_B2XX)
        q->model.hardware_key = "B200";
    q->traits = gl_radio_traits_of(q->model.driver_key, q->model.hardware_key);
}

gl_sim *gl_sim_open(const char *arguments, gl_error *err)
{
    gl_sim *q = GL_NEW(gl_sim, 1);
    if (!q)
        return gl_no_memory(err, "a simulated radio");
    q->record.file = -1;
    if (open_parts(q, arguments, err) < 0) {
        gl_sim_record_close(&q->record);
        gl_free(q);
        return NULL;
    }
    pthread_mutex_init(&q->lock, NULL);
    choose_model(q);
    q->track = gl_transceiver_track(q->radio);
    for (int direction = 0; direction < 2; direction++)
        for (size_t channel = 0; channel < GL_MAX_ANTENNAS; channel++)
            q->side[direction].channels[channel] = (gl_sim_settings){
                .antenna = q->profile->antennas[direction][0],
                .removes_dc = direction == SOAPY_SDR_RX && q->profile->removes_dc};
    gl_sim_apply(q);
    gl_sim_note(&q->record, "open");
    return q;
}

void gl_sim_close(gl_sim *q)
{
    if (!q)
        return;
    gl_sim_require(&q->record, GL_RULE_CLOSE_IN_ORDER, !q->side[0].open && !q->side[1].open);
    while (gl_sim_fault_due(&q->faults, GL_FAULT_HANG_CLOSE))
        gl_sleep_s(0.01);
    gl_transceiver_close(q->radio);
    gl_sim_note(&q->record, "close after %" PRIu64 " samples written", q->tx.n_written);
    gl_sim_record_close(&q->record);
    pthread_mutex_destroy(&q->lock);
    gl_free(q);
}

size_t gl_sim_n_channels(const gl_sim *q)
{
    return q->profile->max_two_chain_rate_hz > 0 ? 2 : 1;
}

const gl_profile *gl_sim_profile(const gl_sim *q)
{
    return q->profile;
}

gl_sim_settings gl_sim_settings_of(gl_sim *q, int direction, size_t channel)
{
    pthread_mutex_lock(&q->lock);
    const gl_sim_settings settings = q->side[direction].channels[channel];
    pthread_mutex_unlock(&q->lock);
    return settings;
}

int64_t gl_sim_ticks(const gl_sim *q, double seconds)
{
    return llrint(seconds * q->rate_hz);
}

/* A second channel that has a tuning of its own, and not the same, passes nothing. */
static double second_gain_db(const gl_sim *q, const gl_sim_settings channels[])
{
    const bool tuned = q->traits->one_tuner || channels[1].frequency_hz == channels[0].frequency_hz;
    return tuned ? channels[1].gain_db - channels[0].gain_db : -INFINITY;
}

void gl_sim_apply(gl_sim *q)
{
    for (int direction = 0; direction < 2; direction++) {
        const gl_sim_settings *s = gl_sim_first(q, direction);
        double gain_db = s->gain_db;
        if (direction == SOAPY_SDR_TX) {
            q->tx.first_gain_db = q->tx.n_written ? q->tx.first_gain_db : gain_db;
            gain_db -= q->tx.first_gain_db;
        }
        /* The far end may be yet to hear what a switched radio sent before it turned round. */
        if (q->profile->switched && direction == SOAPY_SDR_TX && !q->side[direction].active)
            continue;
        if (q->profile->switched && !q->amplifier_on)
            gain_db -= s->stage_db[GL_HACKRF_AMPLIFIER];
        gl_transceiver_set_gain(q->radio, direction, gain_db);
        gl_transceiver_set_second_gain(q->radio, direction,
                                       second_gain_db(q, q->side[direction].channels));
        gl_transceiver_tune(q->radio, direction,
                            q->profile->switched ? q->frequency_hz : s->frequency_hz);
    }
}

static size_t buffer_of(const gl_sim *q, int direction)
{
    const size_t usual = q->profile->buffer[direction];
    if (q->options.frames[direction] && !q->profile->switched)
        return q->options.frames[direction] * q->profile->mtu;
    if (q->options.profile == GL_PROFILE_IDEAL)
        return GL_MIN(usual, (size_t)gl_sim_ticks(q, MAX_IDEAL_BACKLOG_S));
    return usual;
}

static int change_rate(gl_sim *q, double rate_hz, gl_error *err)
{
    const bool streaming = q->side[0].active || q->side[1].active;
    gl_sim_require(&q->record, GL_RULE_KEEP_RATE, !streaming);
    if (streaming || q->side[0].in_call || q->side[1].in_call)
        return gl_fail(err, -EBUSY, "the sample rate cannot change while streaming");
    if (gl_transceiver_set_rate(q->radio, rate_hz, err) < 0)
        return -1;
    q->rate_hz = rate_hz;
    q->zero = q->rx.next = q->tx.next = gl_transceiver_now(q->radio);
    for (int direction = 0; direction < 2; direction++)
        q->side[direction].buffer = buffer_of(q, direction);
    return 0;
}

/* One sample clock serves both directions. */
int gl_sim_set_rate(gl_sim *q, int direction, double rate_hz, gl_error *err)
{
    const gl_profile *profile = q->profile;
    if (!(rate_hz >= profile->min_rate_hz && rate_hz <= profile->max_rate_hz))
        return gl_fail(err, -EINVAL, "the sample rate must be from %.0f to %.0f",
                       profile->min_rate_hz, profile->max_rate_hz);
    pthread_mutex_lock(&q->lock);
    const int status = rate_hz == q->rate_hz ? 0 : change_rate(q, rate_hz, err);
    for (int each = 0; each < 2 && status == 0; each++)
        if (each == direction || !profile->switched)
            q->side[each].channels[0].rate_hz = q->side[each].channels[1].rate_hz = rate_hz;
    pthread_mutex_unlock(&q->lock);
    return status;
}

static void note_retune(gl_sim *q, int direction, double frequency_hz, double seconds, bool mutes)
{
    const int64_t now = gl_transceiver_now(q->radio);
    gl_sim_note(&q->record, "tuned %s %.0f", direction == SOAPY_SDR_TX ? "tx" : "rx", frequency_hz);
    if (!mutes)
        return;
    q->tx.settled_at = now + gl_sim_ticks(q, seconds);
    if (gl_track_end(q->track) > now)
        gl_sim_note(&q->record, "sent during a retune");
}

/* Returns how long the move takes. Before the streams start, nobody would notice. */
static double unsettle(gl_sim *q, int direction, double frequency_hz)
{
    const gl_radio_traits *traits = q->traits;
    const double from_hz = gl_sim_first(q, direction)->frequency_hz;
    q->synthesisers.caching = q->options.caching;
    const double takes_s = traits->sweeps
                               ? gl_synthesisers_tune(&q->synthesisers, traits,
                                                      direction == SOAPY_SDR_TX, frequency_hz)
                               : gl_radio_retune_s(traits, from_hz, frequency_hz);
    const double seconds = q->ever_started ? takes_s : 0;
    for (int each = 0; each < 2 && seconds > 0; each++)
        if (each == direction || traits->retune_blanks_both)
            gl_transceiver_unsettle(q->radio, each, seconds);
    if (q->ever_started)
        note_retune(q, direction, frequency_hz, seconds,
                    seconds > 0 && (direction == SOAPY_SDR_TX || traits->retune_blanks_both));
    return seconds;
}

int gl_sim_tune(gl_sim *q, int direction, size_t channel, double frequency_hz, bool with_offset,
                gl_error *err)
{
    const gl_profile *profile = q->profile;
    gl_sim_require(&q->record, GL_RULE_NO_OFFSET, !with_offset || profile->honours_offset);
    if (!(frequency_hz >= profile->min_frequency_hz && frequency_hz <= profile->max_frequency_hz))
        return gl_fail(err, -EINVAL, "the frequency must be from %.0f to %.0f Hz",
                       profile->min_frequency_hz, profile->max_frequency_hz);
    pthread_mutex_lock(&q->lock);
    gl_sim_side *side = &q->side[direction];
    const double other_hz = side->channels[!channel].frequency_hz;
    gl_sim_require(&q->record, GL_RULE_ONE_TUNER,
                   !q->traits->one_tuner || other_hz == 0 || other_hz == frequency_hz);
    const double settled_s =
        gl_now_s() + (channel == side->first ? unsettle(q, direction, frequency_hz) : 0);
    side->channels[channel].frequency_hz = q->frequency_hz = frequency_hz;
    gl_sim_apply(q);
    gl_sim_sleep_until(q, settled_s);
    pthread_mutex_unlock(&q->lock);
    return 0;
}

int gl_sim_set_antenna(gl_sim *q, int direction, size_t channel, const char *name, gl_error *err)
{
    for (const char *const *each = q->profile->antennas[direction]; *each; each++) {
        if (strcmp(*each, name) == 0) {
            pthread_mutex_lock(&q->lock);
            q->side[direction].channels[channel].antenna = *each;
            pthread_mutex_unlock(&q->lock);
            return 0;
        }
    }
    return gl_fail(err, -EINVAL, "there is no antenna \"%s\"", name);
}

void gl_sim_set_bandwidth(gl_sim *q, int direction, size_t channel, double bandwidth_hz)
{
    pthread_mutex_lock(&q->lock);
    q->side[direction].channels[channel].bandwidth_hz = GL_CLAMP(
        bandwidth_hz, q->profile->min_bandwidth_hz[direction], q->profile->max_bandwidth_hz);
    pthread_mutex_unlock(&q->lock);
}

void gl_sim_remove_dc(gl_sim *q, bool remove)
{
    remove = remove && q->profile->has_dc_removal;
    pthread_mutex_lock(&q->lock);
    q->side[SOAPY_SDR_RX].channels[0].removes_dc = q->side[SOAPY_SDR_RX].channels[1].removes_dc =
        remove;
    gl_transceiver_remove_dc(q->radio, remove);
    pthread_mutex_unlock(&q->lock);
}

int gl_sim_find_stage(const gl_sim *q, int direction, const char *name, gl_error *err)
{
    const gl_gain_stage *stages = q->profile->stages[direction];
    for (int i = 0; stages[i].name; i++)
        if (strcmp(stages[i].name, name) == 0)
            return i;
    return gl_fail(err, -EINVAL, "there is no gain \"%s\"", name);
}

/* Rounds down to the stage's steps, and returns what it took. */
static double store_stage(gl_sim *q, int direction, size_t channel, int index, double gain_db)
{
    const gl_gain_stage *stage = &q->profile->stages[direction][index];
    gl_sim_settings *s = &q->side[direction].channels[channel];
    gain_db =
        floor(GL_CLAMP(gain_db, stage->min_db, stage->max_db) / stage->step_db) * stage->step_db;
    s->gain_db += gain_db - s->stage_db[index];
    s->stage_db[index] = gain_db;
    if (index == GL_HACKRF_AMPLIFIER && q->side[direction].active)
        q->amplifier_on = gain_db > 0;
    return gain_db;
}

void gl_sim_set_stage(gl_sim *q, int direction, size_t channel, int stage, double gain_db)
{
    pthread_mutex_lock(&q->lock);
    store_stage(q, direction, channel, stage, gain_db);
    gl_sim_apply(q);
    pthread_mutex_unlock(&q->lock);
}

void gl_sim_set_gain(gl_sim *q, int direction, size_t channel, double gain_db)
{
    gl_sim_require(&q->record, GL_RULE_GAINS_BY_NAME, !q->profile->switched);
    pthread_mutex_lock(&q->lock);
    for (int i = 0; q->profile->stages[direction][i].name; i++)
        gain_db -= store_stage(q, direction, channel, i, gain_db);
    gl_sim_apply(q);
    pthread_mutex_unlock(&q->lock);
}

long long gl_sim_time_ns(gl_sim *q)
{
    pthread_mutex_lock(&q->lock);
    const bool stands_still = q->profile->counts_from_start && !q->side[SOAPY_SDR_RX].active;
    const int64_t tick = (stands_still ? q->rx.next : gl_transceiver_now(q->radio)) - q->zero;
    const long long time_ns = q->rate_hz > 0 ? SoapySDR_ticksToTimeNs(tick, q->rate_hz) : 0;
    pthread_mutex_unlock(&q->lock);
    return time_ns;
}
