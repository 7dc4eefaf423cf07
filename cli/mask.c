#include "base/maths.h"
#include "base/quantity.h"
#include "cli/commands.h"
#include "cli/iq_options.h"
#include "dsp/spectrum/compliance.h"
#include "hw/iq/reader.h"

typedef struct {
    gl_iq_read_options reading;
    bool spectrum;
} mask_options;

static const gl_setting options[] = {
    GL_IQ_READ_ROWS,
    {GL_ROW("spectrum", BOOL, mask_options, spectrum),
     .help = "Also give the level and the mask at every offset."},
};

/* A recording that knows its sample rate is judged at that rate. */
static int measure(gl_call *call, gl_limit_params *limits, gl_compliance *result)
{
    const char *path = call->operands[0];
    const gl_iq_read_options how = gl_iq_options_of(call);
    gl_error *err = &call->err;
    gl_iq_reader *reader = gl_iq_reader_open(path, &how, err);
    gl_welch *meter = reader ? gl_iq_spectrum(reader, UINT64_MAX, err) : NULL;
    int status = meter ? 0 : -1;
    if (meter) {
        gl_iq_report(call, gl_iq_reader_info(reader));
        limits->sample_rate_hz = gl_iq_rate_hz(call, gl_iq_reader_info(reader));
        if (gl_compliance_judge(meter, limits, result, err) < 0)
            status = gl_error_wrap(err, "%s", path);
    }
    gl_welch_destroy(meter);
    gl_iq_reader_close(reader);
    return status;
}

static json_t *rounded_or_null(double value)
{
    return isfinite(value) ? json_real(round(value * 100) / 100) : json_null();
}

static void report_mask(gl_call *call, const gl_mask *mask, const gl_compliance *result)
{
    json_object_set_new(call->result, "margin_db", rounded_or_null(result->margin_db));
    json_object_set_new(call->result, "worst_offset_hz", rounded_or_null(result->worst_offset_hz));
    if (isfinite(result->margin_db))
        gl_say(call, "mask: %s by %.1f dB at %s", result->margin_db >= 0 ? "met" : "broken",
               fabs(result->margin_db), gl_quantity_format(result->worst_offset_hz, "Hz").text);
    else if (mask->n_points)
        gl_say(call, "mask: it limits nothing inside the sampled band");
}

static void report_avoided(gl_call *call, const gl_limit_params *limits,
                           const gl_compliance *result)
{
    json_t *bands = json_array();
    for (size_t i = 0; i < limits->n_avoid; i++) {
        const gl_band band = limits->avoid[i];
        const double depth = result->avoided_db[i];
        const gl_quantity_text low = gl_quantity_format(band.low_hz, "Hz");
        const gl_quantity_text high = gl_quantity_format(band.high_hz, "Hz");
        json_array_append_new(bands, json_pack("{sfsfso}", "low_hz", band.low_hz, "high_hz",
                                               band.high_hz, "depth_db", rounded_or_null(depth)));
        if (isnan(depth))
            gl_say(call, "%s to %s: outside the sampled band", low.text, high.text);
        else
            gl_say(call, "%s to %s: %.1f dB down%s", low.text, high.text, depth,
                   depth < GL_AVOIDED_DB ? ", which is too little" : "");
    }
    json_object_set_new(call->result, "avoided", bands);
}

static void report_spectrum(gl_call *call, const gl_mask *mask, const gl_compliance *result)
{
    json_t *points = json_array();
    gl_say(call, "%12s %10s %9s", "offset_hz", "level_dbr", "mask_dbr");
    for (size_t k = 0; k < GL_COMPLIANCE_POINTS; k++) {
        const double offset = result->offset_hz[k], allowed = gl_mask_level_dbr(mask, offset);
        gl_say(call, "%12.0f %10.2f %9.2f", offset, result->level_dbr[k], allowed);
        json_array_append_new(points,
                              json_pack("[foo]", offset, rounded_or_null(result->level_dbr[k]),
                                        rounded_or_null(allowed)));
    }
    json_object_set_new(call->result, "spectrum", points);
}

static int run(gl_call *call)
{
    const mask_options *chosen = call->options;
    gl_limit_params limits = gl_config_of(call)->spectrum;
    if (!limits.mask.n_points && !limits.n_avoid && !chosen->spectrum)
        return gl_call_fail(call, GL_EXIT_USAGE,
                            "there is nothing to check against: set spectrum.mask or "
                            "spectrum.avoid_hz, as in -s spectrum.mask=wifi-5mhz");
    gl_compliance result = {0};
    if (measure(call, &limits, &result) < 0)
        return GL_EXIT_FAILED;

    json_object_set_new(call->result, "passes", json_boolean(result.passes));
    json_object_set_new(call->result, "sample_rate_hz", json_real(limits.sample_rate_hz));
    if (chosen->spectrum)
        report_spectrum(call, &limits.mask, &result);
    report_mask(call, &limits.mask, &result);
    report_avoided(call, &limits, &result);
    if (!result.passes)
        return gl_call_fail(call, GL_EXIT_FAILED, "%s does not keep to %s", call->operands[0],
                            result.margin_db < 0 ? "spectrum.mask" : "spectrum.avoid_hz");
    return GL_EXIT_DONE;
}

const gl_command gl_mask_command = {
    .name = "mask",
    .operands = "IQ",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Check a recording against a spectral mask",
    .description = "Measures the recording's spectrum and holds it against spectrum.mask and "
                   "spectrum.avoid_hz. It fails if the mask is broken anywhere, or if an avoided "
                   "band is less than 30 dB below the signal on average.",
    GL_OPTIONS(options, mask_options),
    .run = run,
};
