/* The settings that every waveform shares. */
#include <errno.h>

#include "base/maths.h"
#include "daemon/settings/config.h"
#include "dsp/spectrum/regrowth.h"

static const gl_setting rows[] = {
    {GL_CONFIG_ROW("phy.sample_rate_hz", NUMBER, radio.air_rate_hz),
     GL_OR_AUTO(gl_config, radio.auto_air_rate, 0), .min = 32e3, .max = 61.44e6, .initial = "auto",
     .help = "The complex sample rate on the air and in files, the same at both ends. The signal "
             "fills 78% of it. With auto, radio.sample_rate_hz. Below 1 MS/s, spectrum.underlay is "
             "off unless it is set."},
    {.key = "phy.waveform",
     .type = GL_SETTING_CHOICE,
     GL_CONFIG_AT(link.mode.waveform),
     GL_OR_AUTO(gl_config, link.auto_waveform, GL_OFDM),
     .names = gl_waveform_names,
     .initial = "auto",
     .live = true,
     .help = "The waveform that this end sends; a receiver follows by itself. With auto the link "
             "chooses and file commands use ofdm, but both use sc if phy.edit is set."},
    {.key = "phy.modulation",
     .type = GL_SETTING_CHOICE,
     GL_CONFIG_AT(link.mode.modulation),
     GL_OR_AUTO(gl_config, link.auto_modulation, GL_QPSK),
     .names = gl_modulation_names,
     .initial = "auto",
     .live = true,
     .help = "The constellation that this end sends. With auto the link chooses and file commands "
             "use qpsk. A peer that lacks air format 2 is sent qam256 for qam1024."},
    {.key = "phy.code_rate",
     .type = GL_SETTING_CHOICE,
     GL_CONFIG_AT(link.mode.code_rate),
     GL_OR_AUTO(gl_config, link.auto_code_rate, GL_RATE_1_2),
     .names = gl_code_rate_names,
     .initial = "auto",
     .live = true,
     .help = "The LDPC code rate. With auto the link chooses and file commands use 1/2. "
             "A peer that lacks air format 2 is sent the next lower of the first six."},
    {GL_CONFIG_ROW("phy.streams", INTEGER, link.streams),
     GL_OR_AUTO(gl_config, link.auto_streams, 1), .min = 1, .max = GL_MAX_ANTENNAS,
     .initial = "auto", .live = true,
     .help = "How many streams this end sends. Two need two antennas at each end, and ofdm or "
             "wavelet. With auto the link chooses and file commands use 1."},
    {.key = "phy.prefix",
     .type = GL_SETTING_CHOICE,
     GL_CONFIG_AT(link.mode.prefix),
     .names = gl_prefix_names,
     .initial = "normal",
     .live = true,
     .help = "The cyclic prefix: 0, 8, 16, 32, 64 or 112 samples. It should outlast the echoes. "
             "Only ofdm has the last two, and a peer that lacks air format 2 is sent long."},
    {.key = "phy.max_iterations",
     .type = GL_SETTING_INTEGER,
     GL_CONFIG_AT(link.rx.max_iterations),
     .min = 1,
     .max = 100,
     .initial = "25",
     .live = true,
     .help = "The most LDPC decoder iterations for a code block."},
};

/* Below this, one of its frames could hold the air for minutes. */
static const double LEAST_UNDERLAY_RATE_HZ = 1e6;

static void prepare(gl_config *config)
{
    /* gl_config_check brings the rate up to date. */
    config->spectrum = gl_limit_defaults(config->radio.sample_rate_hz);
}

static int check(gl_config *config, gl_error *err)
{
    gl_mode *mode = &config->link.mode;
    if (config->link.auto_waveform)
        mode->waveform = mode->sc.edit == GL_EDIT_NONE ? GL_OFDM : GL_SC;
    if (mode->waveform != GL_OFDM && mode->prefix > GL_PREFIX_LONG)
        return gl_fail(err, -EINVAL, "phy.prefix %s needs ofdm, and the waveform is %s",
                       gl_prefix_names[mode->prefix], gl_waveform_names[mode->waveform]);
    const bool two_streams = !config->link.auto_streams && config->link.streams > 1;
    if (two_streams && config->radio.tx_chains < 2)
        return gl_fail(err, -EINVAL, "phy.streams 2 needs radio.tx_chains 2");
    if (two_streams && !gl_has_two_streams(mode->waveform))
        return gl_fail(err, -EINVAL, "phy.streams 2 needs ofdm or wavelet, and the waveform is %s",
                       gl_waveform_names[mode->waveform]);
    config->link.shared_frequency = config->radio.rx_frequency_hz == config->radio.tx_frequency_hz;
    if (!gl_config_given(config, "spectrum.underlay"))
        config->link.underlay = gl_config_air_rate_hz(config) >= LEAST_UNDERLAY_RATE_HZ;
    const int status = gl_limits_resolve(&config->file_limits, &config->spectrum, err);
    if (status < 0)
        return status;
    config->link.limits = config->file_limits;
    gl_regrowth_allow_for(&config->link.limits, &config->spectrum, config->radio.backoff_db);
    return 0;
}

const gl_section gl_phy_section = {rows, GL_COUNT(rows), prepare, check};
