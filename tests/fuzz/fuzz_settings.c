/* The text files that users give us: settings, keys, lists of clients, and sweeps to merge. */
#include "cli/sweep/table.h"
#include "daemon/net/address.h"
#include "daemon/settings/config.h"
#include "daemon/settings/key.h"
#include "daemon/settings/muting.h"
#include "daemon/sockets/curve.h"
#include "dsp/transmitter.h"
#include "tests/fuzz/fuzz.h"

static const gl_config *defaults(void)
{
    static gl_config config;
    if (config.radio.sample_rate_hz == 0)
        gl_config_defaults(&config);
    return &config;
}

static int try_config(const gl_conf *file, gl_error *err)
{
    gl_config config = *defaults();
    gl_frame_format format = {.payload_bytes = 100};
    int status = gl_config_read(&config, gl_conf_root(file), err);
    if (status >= 0)
        status = gl_config_check(&config, err);
    if (status >= 0)
        status = gl_config_mode(&config, &format.mode, err);
    return status >= 0 && !gl_frame_samples(&format, err) ? err->code : status;
}

static void try_texts(const uint8_t *bytes, size_t n_bytes)
{
    static gl_curve_clients clients;
    gl_curve_pair pair;
    uint8_t key[GL_KEY_BYTES];
    gl_error err[5] = {0};
    gl_route routes[GL_MAX_ROUTES];
    char *text = strndup((const char *)bytes, n_bytes);
    require_reason(gl_key_parse(key, (const char *)bytes, n_bytes, &err[0]), &err[0]);
    require_reason(gl_curve_pair_parse(&pair, text, &err[1]), &err[1]);
    require_reason(gl_curve_clients_parse(&clients, text, &err[2]), &err[2]);
    require_reason(gl_routes_parse(text, routes, &err[3]), &err[3]);
    gl_text_asks_to_mute(text);
    gl_config config = *defaults();
    require_reason(gl_config_assign(&config, text, &err[4]), &err[4]);
    free(text);
}

static void try_sweep(const uint8_t *bytes, size_t n_bytes)
{
    gl_sweep_table table = {0};
    gl_error err = {0};
    const int status = gl_sweep_table_parse(&table, (const char *)bytes, n_bytes, &err);
    require_reason(status < 0 ? status : gl_sweep_table_merge(&table, &err), &err);
    gl_sweep_table_release(&table);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    gl_error err = {0};
    gl_conf *file = gl_conf_parse(bytes, n_bytes, "fuzz.conf", &err);
    require_reason(file ? try_config(file, &err) : -1, &err);
    gl_conf_destroy(file);
    try_texts(bytes, n_bytes);
    try_sweep(bytes, n_bytes);
    return 0;
}
