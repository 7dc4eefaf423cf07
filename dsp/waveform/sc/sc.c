/* The single-carrier waveform: DFT-spread blocks through the shared modulator. */
#include "dsp/waveform/sc/layout.h"
#include "dsp/waveform/sc/receiver.h"
#include "dsp/waveform/sc/transmitter.h"

static uint32_t pack_options(const gl_mode *mode)
{
    return gl_sc_options_pack(&mode->sc);
}

static bool unpack_options(gl_mode *mode, uint32_t bits)
{
    return gl_sc_options_unpack(&mode->sc, bits);
}

static int make_plan(gl_frame_plan *plan, gl_error *err)
{
    gl_sc_layout layout;
    const int status = gl_sc_lay_out(&layout, &plan->format, err);
    if (status < 0)
        return status;
    plan->cells.total = layout.payload.first_cell + layout.payload.n_cells;
    plan->body_samples = layout.body_samples;
    return 0;
}

const gl_waveform_ops gl_sc_ops = {
    .uses_modulator = true,
    .pack_options = pack_options,
    .unpack_options = unpack_options,
    .plan = make_plan,
    .create_transmitter = gl_sc_transmitter_create,
    .destroy_transmitter = gl_sc_transmitter_destroy,
    .modulate = gl_sc_modulate,
    .create_receiver = gl_sc_receiver_create,
    .destroy_receiver = gl_sc_receiver_destroy,
    .demodulate = gl_sc_demodulate,
};
