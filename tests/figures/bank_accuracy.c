/* The fast filter banks against their defining sums, and back to back. */
#include <stdio.h>

#include "dsp/waveform/fmt/fmt.h"
#include "dsp/waveform/wavelet/wavelet.h"
#include "tests/support/bank_formula.h"

static void print_form(const gl_fb_shape *shape, bool real)
{
    bank_errors worst = {0};
    for (gl_fb_angles angles = 0; angles < GL_FB_ANGLES; angles++) {
        const bank_errors e =
            (real ? bank_errors_real : bank_errors_complex)(shape, angles, angles);
        worst = (bank_errors){fmax(worst.synthesis, e.synthesis), fmax(worst.analysis, e.analysis)};
    }
    printf("  %-7s form: synthesis %.1e, analysis %.1e\n", real ? "real" : "complex",
           worst.synthesis, worst.analysis);
}

static void print_shape(const char *name, const char *variant, const gl_fb_shape *shape)
{
    printf("%s %s: back to back %.1f dB\n", name, variant, bank_back_to_back_db(shape, 1));
    print_form(shape, false);
    if (shape->real)
        print_form(shape, true);
}

int main(void)
{
    puts("The largest error over the rms value, for every choice of phase angles.");
    for (gl_overlap overlap = 0; overlap < GL_OVERLAPS; overlap++)
        print_shape("wavelet, overlap", gl_overlap_names[overlap], &gl_wavelet_shapes[overlap]);
    for (gl_roll_off roll_off = 0; roll_off < GL_ROLL_OFFS; roll_off++)
        print_shape("fmt, roll-off", gl_roll_off_names[roll_off], &gl_fmt_shapes[roll_off]);
    return 0;
}
