/* Single calls on a radio's streams. Drivers rewrite, zero or ignore the flags, so they are set
 * afresh each time, and nothing that comes back is trusted unchecked. */
#include "hw/radio/device.h"

#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/maths.h"

#define POLL_S 100e-6

enum { TIMEOUT_US = 100000, MAX_REPORTS_SKIPPED = 64 };

/* With this many behind it, a burst is surely over, and one request is enough to learn so. */
enum { BURSTS_LEFT_UNREPORTED = 64 };

void gl_radio_begin_setting(gl_radio *q, gl_direction direction)
{
    q->side[direction].being_set = q->info.traits->spins;
    while (q->info.traits->spins && q->side[direction].in_call)
        gl_sleep_s(POLL_S);
}

void gl_radio_end_setting(gl_radio *q, gl_direction direction)
{
    q->side[direction].being_set = false;
}

/* Each side raises its own flag before it looks at the other's, and this one gives way. */
static void begin_call(gl_radio_side *side)
{
    for (side->in_call = true; side->being_set; side->in_call = true) {
        side->in_call = false;
        gl_sleep_s(POLL_S);
    }
}

static gl_stream_result result_of_code(gl_radio *q, gl_direction direction, int code)
{
    switch (code) {
    case 0:
    case SOAPY_SDR_TIMEOUT:
        return GL_STREAM_NOTHING;
    case SOAPY_SDR_OVERFLOW:
        return GL_STREAM_OVERFLOW;
    case SOAPY_SDR_UNDERFLOW:
        return GL_STREAM_UNDERFLOW;
    case SOAPY_SDR_TIME_ERROR:
        return GL_STREAM_LATE;
    default:
        break;
    }
    const char *words = SoapySDRDevice_lastError();
    snprintf(q->side[direction].fault, sizeof q->side[direction].fault, "%s",
             *words ? words : SoapySDR_errToStr(code));
    return GL_STREAM_FAULT;
}

/* A switched radio's firmware turns its amplifier off at every turn, and the driver passes the
 * setting on only while that direction runs. */
static void note_facing(gl_radio *q, gl_direction direction)
{
    if (!q->info.traits->switched || q->facing == direction)
        return;
    q->facing = direction;
    SoapySDRDevice_setGainElement(q->device, direction, q->channel, "AMP",
                                  q->side[direction].amplifier_db);
}

static gl_stream_result result_of_count(gl_radio *q, gl_direction direction, int count, size_t most)
{
    if (count <= 0)
        return result_of_code(q, direction, count);
    if ((size_t)count > most)
        return GL_STREAM_BAD_COUNT;
    note_facing(q, direction);
    return GL_STREAM_OK;
}

static size_t most_at_once(const gl_radio_side *side, size_t n_samples)
{
    return side->spare ? GL_MIN(n_samples, GL_SPARE_SAMPLES) : n_samples;
}

gl_stream_result gl_radio_read(gl_radio *q, float complex *const out[], size_t max_samples,
                               gl_stream_piece *got)
{
    gl_radio_side *side = &q->side[GL_RX];
    void *const buffers[] = {out[0], gl_radio_chains(q, GL_RX) > 1 ? out[1] : side->spare};
    max_samples = most_at_once(side, max_samples);
    int flags = 0;
    long long time_ns = 0;
    begin_call(side);
    const int count = SoapySDRDevice_readStream(q->device, side->stream, buffers, max_samples,
                                                &flags, &time_ns, TIMEOUT_US);
    side->in_call = false;
    const gl_stream_result result = result_of_count(q, GL_RX, count, max_samples);
    *got = (gl_stream_piece){0};
    if (result != GL_STREAM_OK)
        return result;
    got->n_samples = (size_t)count;
    got->timed = flags & SOAPY_SDR_HAS_TIME && !q->info.traits->false_stamps;
    if (got->timed)
        got->tick = SoapySDR_timeNsToTicks(time_ns, q->info.capabilities.sample_rate_hz);
    return result;
}

/* It takes what fits in its block, so 3 is true only if that is how many do. */
static bool is_false_3(const gl_radio *q, int count, size_t n_samples)
{
    const gl_radio_side *side = &q->side[GL_TX];
    const size_t block = side->bufflen ? side->bufflen : q->info.traits->packet;
    return q->info.traits->fails_with_3 && count == 3 &&
           GL_MIN(n_samples, block - side->n_in_burst % block) != 3;
}

gl_stream_result gl_radio_write(gl_radio *q, const float complex *const samples[],
                                const gl_stream_piece *piece, size_t *n_taken)
{
    gl_radio_side *side = &q->side[GL_TX];
    *n_taken = 0;
    if (!side->stream || q->silenced || piece->n_samples == 0)
        return GL_STREAM_NOTHING;
    /* A driver that stamps its own messages would refuse a time that is rounded a tick early. */
    const bool timed = piece->timed && !(q->info.traits->header_samples && side->n_in_burst > 0);
    const void *const buffers[] = {samples[0],
                                   gl_radio_chains(q, GL_TX) > 1 ? samples[1] : side->spare};
    const size_t n_samples = most_at_once(side, piece->n_samples);
    const bool ends = piece->ends_burst && n_samples == piece->n_samples;
    int flags = (timed ? SOAPY_SDR_HAS_TIME : 0) | (ends ? SOAPY_SDR_END_BURST : 0);
    const long long time_ns =
        timed ? SoapySDR_ticksToTimeNs(piece->tick, q->info.capabilities.sample_rate_hz) : 0;
    begin_call(side);
    int count = SoapySDRDevice_writeStream(q->device, side->stream, buffers, n_samples, &flags,
                                           time_ns, TIMEOUT_US);
    side->in_call = false;
    if (is_false_3(q, count, n_samples)) {
        count = SOAPY_SDR_STREAM_ERROR;
        side->n_in_burst = 0;
    }
    const gl_stream_result result = result_of_count(q, GL_TX, count, n_samples);
    if (result != GL_STREAM_OK)
        return result;
    *n_taken = (size_t)count;
    const bool ended = ends && *n_taken == n_samples;
    side->n_in_burst = ended ? 0 : side->n_in_burst + *n_taken;
    side->n_unreported += ended;
    return result;
}

gl_stream_result gl_radio_report(gl_radio *q, gl_direction direction)
{
    gl_radio_side *side = &q->side[direction];
    for (int i = 0; i < MAX_REPORTS_SKIPPED && side->reports; i++) {
        size_t channels = 0;
        int flags = 0;
        long long time_ns = 0;
        if (q->info.traits->costly_status && !q->info.remote &&
            side->n_unreported <= BURSTS_LEFT_UNREPORTED)
            break;
        const int code = SoapySDRDevice_readStreamStatus(q->device, side->stream, &channels, &flags,
                                                         &time_ns, 0);
        if (code == SOAPY_SDR_NOT_SUPPORTED)
            side->reports = false;
        else if (code < 0) /* 0 only says that a burst is done */
            return result_of_code(q, direction, code);
        else
            side->n_unreported--;
    }
    return GL_STREAM_NOTHING;
}

const char *gl_radio_fault_text(const gl_radio *q, gl_direction direction)
{
    return q->side[direction].fault;
}
