#include "cli/rx_search.h"

#include "base/maths.h"
#include "base/memory.h"
#include "dsp/receiver.h"
#include "dsp/spectrum/compliance.h"

enum {
    TRIED_SAMPLES = 1 << 23,    /* of the file */
    UNDERLAY_SAMPLES = 1 << 19, /* of those, for its search is slow */
    POINTS = GL_COMPLIANCE_POINTS,
    OFFSETS = 3,
};

static const double LEAST_RISE_DB = 0.5; /* of a band over its sides */
static const double SIDE_SHARE = 0.1;    /* of the band's width */
static const double CENTRED = 0.01; /* of the link's rate: no more than oscillators differ by */

typedef struct {
    bool found;
    double cfo; /* in cycles a sample */
} finding;

static void note_frame(void *context, const gl_frame *frame)
{
    *(finding *)context = (finding){true, frame->quality.carrier_offset};
}

/* A frame's CFO makes a rough offset exact. */
static bool finds_frame(const gl_call *call, gl_iq_read_options *how)
{
    const gl_link_config *link = &gl_config_of(call)->link;
    gl_receiver_params params = gl_receiver_defaults();
    params.underlay = link->auto_waveform || link->mode.waveform == GL_UNDERLAY;
    finding result = {0};
    gl_error unheeded; /* a reading that cannot be had finds nothing */
    gl_iq_reader *reader = gl_iq_reader_open(call->operands[0], how, &unheeded);
    gl_iq_block *block = reader ? GL_NEW(gl_iq_block, 1) : NULL;
    params.n_antennas = reader ? gl_iq_reader_info(reader)->n_channels : 1;
    gl_receiver *receiver =
        block ? gl_receiver_create(&params, note_frame, &result, &unheeded) : NULL;
    ssize_t n;
    for (size_t done = 0; receiver && !result.found && !gl_interrupted() &&
                          gl_iq_reader_info(reader)->stored_samples < TRIED_SAMPLES &&
                          (n = gl_iq_read_block(reader, block, &unheeded)) > 0;
         done += (size_t)n) {
        if (params.underlay && done >= UNDERLAY_SAMPLES && link->auto_waveform) {
            params.underlay = false;
            gl_receiver_configure(receiver, &params);
        }
        gl_receive_antennas(receiver, block->channels, (size_t)n);
    }
    if (receiver)
        gl_receiver_gap(receiver, 0);
    if (result.found && (how->offset_hz != 0 || fabs(result.cfo) > CENTRED) &&
        !gl_call_given(call, "offset-hz"))
        how->offset_hz += rint(result.cfo * gl_iq_rate_hz(call, gl_iq_reader_info(reader)));
    gl_receiver_destroy(receiver);
    gl_free(block);
    gl_iq_reader_close(reader);
    return result.found;
}

static bool measure_spectrum(const gl_call *call, double level_db[POINTS])
{
    const gl_iq_read_options how = gl_iq_options_of(call);
    gl_error unheeded;
    gl_iq_reader *reader = gl_iq_reader_open(call->operands[0], &how, &unheeded);
    gl_welch *meter = reader ? gl_iq_spectrum(reader, TRIED_SAMPLES, &unheeded) : NULL;
    const double *power = meter ? gl_welch_power(meter) : NULL;
    const bool measured = power;
    for (size_t k = 0; measured && k < POINTS; k++)
        level_db[k] = gl_to_db(power[k] + 1e-30);
    gl_welch_destroy(meter);
    gl_iq_reader_close(reader);
    return measured;
}

/* The spectrum is periodic. */
static double mean_db(const double level_db[POINTS], int first, int count)
{
    double sum = 0;
    for (int k = first; k < first + count; k++)
        sum += level_db[(k + 2 * POINTS) % POINTS];
    return sum / count;
}

/* The centres, in cycles a sample, of the bands of this width that most stand over both their
 * sides. A wider or a narrower user scores little, however strong. Returns how many. */
static size_t locate(const double level_db[POINTS], double width, double centres[OFFSETS])
{
    const int inside = (int)ceil(width * POINTS), side = (int)ceil(SIDE_SHARE * inside);
    double rise_db[POINTS];
    for (int k = 0; k < POINTS; k++) {
        const int first = k - inside / 2;
        rise_db[k] =
            mean_db(level_db, first, inside) -
            fmax(mean_db(level_db, first - side, side), mean_db(level_db, first + inside, side));
    }
    size_t count = 0;
    for (; count < OFFSETS; count++) {
        int best = 0;
        for (int k = 0; k < POINTS; k++)
            best = rise_db[k] > rise_db[best] ? k : best;
        if (!(rise_db[best] > LEAST_RISE_DB))
            break;
        centres[count] = (double)best / POINTS - 0.5;
        for (int k = best - inside / 2; k <= best + inside / 2; k++)
            rise_db[(k + POINTS) % POINTS] = 0;
    }
    return count;
}

/* Swapping mirrors the spectrum, and the offset with it. */
static bool finds_either_way(const gl_call *call, gl_iq_read_options *how, bool as_it_is)
{
    if (as_it_is && finds_frame(call, how))
        return true;
    if (gl_call_given(call, "swap-iq"))
        return false;
    how->swap_iq = true;
    how->offset_hz *= gl_call_given(call, "offset-hz") ? 1 : -1;
    return finds_frame(call, how);
}

static bool search_at_rate(const gl_call *call, const double *level_db, double file_rate_hz,
                           gl_iq_read_options *how)
{
    const gl_iq_read_options plain = *how;
    const double rate_hz = plain.sample_rate_hz > 0 ? plain.sample_rate_hz : file_rate_hz;
    const double width = rate_hz / file_rate_hz * gl_map_count(GL_MAP_USABLE) / GL_SUBBANDS;
    double centres[OFFSETS];
    const size_t n_centres = level_db && width < 1 ? locate(level_db, width, centres) : 0;
    if (finds_either_way(call, how, false))
        return true;
    for (size_t i = 0; i < n_centres; i++) {
        *how = plain;
        how->offset_hz = rint(centres[i] * file_rate_hz);
        if (fabs(how->offset_hz) > CENTRED * rate_hz && finds_either_way(call, how, true))
            return true;
    }
    *how = plain;
    return false;
}

static bool search_in_band(const gl_call *call, const gl_iq_info *info, gl_iq_read_options *how)
{
    const gl_iq_read_options failed = *how;
    const double file_rate_hz = info->file_rate_hz > 0 ? info->file_rate_hz : how->assumed_rate_hz;
    double spectrum[POINTS];
    const double *level_db =
        !gl_call_given(call, "offset-hz") && measure_spectrum(call, spectrum) ? spectrum : NULL;
    if (search_at_rate(call, level_db, file_rate_hz, how))
        return true;
    if (info->sample_rate_hz == info->file_rate_hz)
        return false;
    /* The frames may have been sent at the recording's own rate, whatever that truly is. */
    how->sample_rate_hz = 0;
    if (finds_frame(call, how) || search_at_rate(call, level_db, file_rate_hz, how))
        return true;
    *how = failed;
    return false;
}

/* Last, since every other sample of one channel at twice the rate also passes for two channels. */
static bool finds_in_two_channels(const gl_call *call, const gl_iq_info *info,
                                  gl_iq_read_options *how)
{
    if (info->n_channels > 1 || info->promised_channels == 1 || gl_call_given(call, "channels"))
        return false;
    gl_iq_read_options two = *how;
    two.n_channels = 2;
    if (!finds_frame(call, &two))
        return false;
    *how = two;
    return true;
}

bool gl_rx_search(const gl_call *call, const gl_iq_info *info, gl_iq_read_options *how)
{
    return search_in_band(call, info, how) || finds_in_two_channels(call, info, how);
}
