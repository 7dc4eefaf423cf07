/* Settings files and key files. */
#include "daemon/link/key.h"
#include "daemon/settings/config.h"
#include "dsp/transmitter.h"
#include "tests/fuzz/fuzz.h"

static int try_config(const gl_conf *file, gl_error *err)
{
    static gl_config defaults;
    if (!defaults.radio.sample_rate_hz)
        gl_config_defaults(&defaults);
    gl_config config = defaults;
    gl_frame_format format = {.payload_bytes = 100};
    int status = gl_config_read(&config, gl_conf_root(file), err);
    if (status >= 0)
        status = gl_config_check(&config, err);
    if (status >= 0)
        status = gl_config_mode(&config, &format.mode, err);
    return status >= 0 && !gl_frame_samples(&format, err) ? err->code : status;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    gl_error err = {0};
    gl_conf *file = gl_conf_parse(bytes, n_bytes, "fuzz.conf", &err);
    require_reason(file ? try_config(file, &err) : -1, &err);
    gl_conf_destroy(file);

    uint8_t key[GL_KEY_BYTES];
    err = (gl_error){0};
    require_reason(gl_key_parse(key, (const char *)bytes, n_bytes, &err), &err);
    return 0;
}
