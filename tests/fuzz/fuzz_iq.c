/* What describes a recording: SigMF metadata and archives, headers, names and its own bytes. */
#include "hw/iq/guess.h"
#include "hw/iq/naming.h"
#include "hw/iq/sdriq.h"
#include "hw/iq/sigmf.h"
#include "hw/iq/wav.h"
#include "tests/fuzz/fuzz.h"

static void judge(int status, const gl_iq_layout *layout, gl_error *err)
{
    require_reason(status, err);
    require(status < 0 || (isfinite(layout->rate_hz) && layout->rate_hz >= 0));
    require(status < 0 || layout->n_channels <= GL_MAX_ANTENNAS);
    *err = (gl_error){0};
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t n_bytes)
{
    const gl_iq_format unstated = {0};
    gl_error err = {0};
    gl_sigmf sigmf = {0};
    gl_iq_layout layout = {0};
    judge(gl_sigmf_parse(bytes, n_bytes, unstated, &sigmf, &err), &sigmf.layout, &err);
    judge(gl_sigmf_parse(bytes, n_bytes, GL_IQ_CF32, &sigmf, &err), &sigmf.layout, &err);
    judge(gl_sigmf_parse_archive(bytes, n_bytes, unstated, &layout, &err), &layout, &err);
    if (gl_wav_recognise(bytes, n_bytes))
        judge(gl_wav_parse(bytes, n_bytes, &layout, &err), &layout, &err);
    judge(gl_sdriq_parse(bytes, n_bytes, &layout, &err), &layout, &err);
    const gl_iq_guess guess = gl_iq_guess_format(bytes, n_bytes, GL_IQ_CF32);
    require(!(guess.undecided && guess.belied));

    char *name = strndup((const char *)bytes, n_bytes);
    layout = (gl_iq_layout){0};
    gl_iq_name_parse(name, &layout);
    judge(0, &layout, &err);
    free(name);
    return 0;
}
