#include "link/spectrum/mode.h"

#include <errno.h>

#include "base/maths.h"
#include "dsp/transmitter.h"
#include "dsp/waveform/underlay/mcs.h"

enum { LEAST_TRAFFIC_BYTES = 8 };

static const float MCS_MARGIN_DB = 3;
/* Of the time with narrow bursts: the long prefix costs 6%, and the normal one 3%. */
static const float WINDOW_SHARE = 0.3f, SMALL_WINDOW_SHARE = 0.1f;

static bool fit(gl_mode *mode, gl_waveform waveform, const gl_link_config *config, gl_map free)
{
    gl_frame_format format = {.mode = config->mode, .priority_bytes = GL_MAX_PRIORITY_BYTES};
    format.mode.waveform = waveform;
    if (config->direction == GL_BOTH_WAYS) /* any peer must be able to read hellos and probes */
        gl_mode_limit_mcs_to_format_1(&format.mode);
    if (!gl_fit_mode(&format.mode, &config->limits, free) || !gl_frame_samples(&format, NULL))
        return false;
    *mode = format.mode;
    return true;
}

static size_t frame_samples_with(gl_waveform waveform, const gl_link_config *config, gl_map free)
{
    gl_frame_format format = {.payload_bytes = 2000};
    if (!fit(&format.mode, waveform, config, free))
        return SIZE_MAX;
    format.mode.modulation = GL_QPSK;
    format.mode.code_rate = GL_RATE_1_2;
    return gl_frame_samples(&format, NULL);
}

static gl_waveform waveform_for(const gl_link_config *config, const gl_map_request *request,
                                bool needs_ofdm)
{
    if (!config->auto_waveform)
        return gl_only_underlay(config) ? GL_OFDM : config->mode.waveform;
    if (config->mode.sc.edit != GL_EDIT_NONE)
        return GL_SC;
    if (!config->sensing || !request->neighbours || needs_ofdm)
        return GL_OFDM;
    if (config->streams > 1)
        return GL_WAVELET;
    /* Wavelet pays for every edge of a gap, and fmt for every sub-band. */
    return frame_samples_with(GL_FMT, config, request->map) <
                   frame_samples_with(GL_WAVELET, config, request->map)
               ? GL_FMT
               : GL_WAVELET;
}

static const char *choose(gl_mode *mode, const gl_link_config *config,
                          const gl_map_request *request, bool needs_ofdm)
{
    static const char *const CAUSES[GL_REQUEST_CAUSES] = {
        [GL_REQUEST_CLEAR] = "the peer sees no other user",
        [GL_REQUEST_USER_CAME] = "the peer sees another user",
        [GL_REQUEST_USER_LEFT] = "another user has left",
        [GL_REQUEST_NO_GAP] = "the peer sees no gap, so we share the band",
        [GL_REQUEST_NOT_SENSING] = "the peer does not sense",
        [GL_REQUEST_OTHER_LINK] = "another link has the other half of the band",
        [GL_REQUEST_LINK_REPORTED] = "another link has the other half of the band",
    };
    const gl_waveform waveform = waveform_for(config, request, needs_ofdm);
    const gl_map free = config->sensing ? request->map : GL_MAP_ALL;
    if (fit(mode, waveform, config, free))
        return config->sensing ? CAUSES[request->cause] : "this end does not sense";
    /* Gaps may be too narrow for ofdm's guard bins, and still hold a filter bank. */
    if (fit(mode, GL_OFDM, config, free) ||
        fit(mode, waveform_for(config, request, false), config, free))
        return "the gaps do not suit the chosen waveform";
    if (!fit(mode, waveform, config, GL_MAP_ALL))
        fit(mode, GL_OFDM, config, GL_MAP_ALL);
    return "no gap lies within our limits, so we share the band";
}

/* What the echoes leave of a prefix makes a receive window, which keeps narrow neighbours out. It
 * also takes up the shaping, and sc's edits. */
static gl_prefix prefix_for(const gl_mode *mode, const gl_map_request *request, const gl_path *path,
                            const gl_burst_report *bursts)
{
    const bool cut = (request->map & GL_MAP_USABLE) != GL_MAP_USABLE;
    if (bursts && (cut || bursts->touched > WINDOW_SHARE))
        return GL_MAX(path->prefix, (gl_prefix)GL_PREFIX_LONG);
    const bool alone = bursts ? bursts->touched < SMALL_WINDOW_SHARE : !request->neighbours;
    const bool plain = mode->waveform == GL_OFDM && !mode->shaping.filter_taps &&
                       mode->shaping.taper_samples <= gl_mode_default().shaping.taper_samples;
    return alone && plain && !cut ? path->prefix
                                  : GL_MAX(path->prefix, (gl_prefix)GL_PREFIX_NORMAL);
}

const char *gl_data_mode(gl_mode *mode, const gl_link_config *config, const gl_map_request *request,
                         const gl_path *path, const gl_burst_report *bursts)
{
    /* Only ofdm can be read without its head, or has the longest prefixes. */
    const bool needs_ofdm = bursts || path->beyond_banks || config->mode.prefix > GL_PREFIX_LONG;
    const char *reason = choose(mode, config, request, needs_ofdm);
    if (config->auto_waveform && mode->prefix == GL_PREFIX_NORMAL)
        mode->prefix = prefix_for(mode, request, path, bursts);
    if (mode->waveform != GL_OFDM)
        mode->prefix = GL_MIN(mode->prefix, (gl_prefix)GL_PREFIX_LONG);
    if (mode->pilots == GL_PILOTS_STILL)
        mode->pilots = gl_path_pilots(path, mode);
    if (path->format < 2)
        *mode = gl_path_in_first_format(*mode);
    return reason;
}

static gl_mode on_mcs(const gl_link_config *config, unsigned mcs)
{
    gl_mode mode = gl_underlay_mcs(mcs);
    mode.underlay.seed = config->mode.underlay.seed;
    mode.underlay.phases = config->mode.underlay.phases;
    gl_fit_mode(&mode, &config->limits, GL_MAP_ALL);
    return mode;
}

/* False if the settings leave the underlay's speed to the link. */
static bool as_set(const gl_link_config *config, gl_mode *mode)
{
    const gl_underlay_options *chosen = &config->mode.underlay;
    const bool left_open = config->auto_modulation && config->auto_code_rate &&
                           chosen->subcarriers <= GL_UNDERLAY_MIN_SUBCARRIERS &&
                           chosen->parallel <= 1 && chosen->repeats <= 1;
    *mode = config->mode;
    mode->modulation = config->auto_modulation ? GL_BPSK : mode->modulation;
    gl_fit_mode(mode, &config->limits, GL_MAP_ALL);
    return gl_only_underlay(config) && !left_open;
}

static bool fits(gl_mode mode, size_t priority_bytes, size_t payload_bytes, gl_error *err)
{
    const gl_frame_format format = {
        .mode = mode, .priority_bytes = priority_bytes, .payload_bytes = payload_bytes};
    const size_t n_samples = gl_frame_samples(&format, err);
    if (n_samples > GL_MAX_FRAME_SAMPLES)
        gl_fail(err, -ERANGE, "its shortest frame would take %zu samples, and a link allows %d",
                n_samples, GL_MAX_FRAME_SAMPLES);
    return n_samples && n_samples <= GL_MAX_FRAME_SAMPLES;
}

static bool carries_link(gl_mode mode, gl_error *err)
{
    return fits(mode, GL_LONG_CONTROL_BYTES, 0, err) &&
           fits(mode, GL_TYPICAL_CONTROL_BYTES, GL_BLOCK_OVERHEAD + LEAST_TRAFFIC_BYTES, err);
}

gl_mode gl_underlay_mode(const gl_link_config *config, unsigned mcs)
{
    gl_mode mode;
    if (as_set(config, &mode) && carries_link(mode, NULL))
        return mode;
    while (mcs && !fits(on_mcs(config, mcs), GL_LONG_CONTROL_BYTES, 0, NULL))
        mcs--;
    return on_mcs(config, mcs);
}

int gl_link_check_modes(const gl_link_config *config, gl_error *err)
{
    gl_mode mode;
    if (!as_set(config, &mode) || carries_link(mode, err))
        return 0;
    gl_error_wrap(err, "phy.waveform: this underlay cannot carry a link");
    return -EINVAL;
}

unsigned gl_underlay_mcs_for(float snr_db)
{
    unsigned mcs = 0;
    while (mcs + 1 < GL_UNDERLAY_MCS_COUNT && gl_underlay_mcs_snr_db(mcs) + MCS_MARGIN_DB > snr_db)
        mcs++;
    return mcs;
}
