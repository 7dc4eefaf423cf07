/* How far down a 1 MHz avoided band is at 10 MS/s, over whole frames with their heads. The band is
 * moved across the signal, so that its edges fall everywhere in their sub-bands. */
#include <stdio.h>

#include "base/maths.h"
#include "dsp/transmitter.h"
#include "tests/support/bank_link.h"

enum { PLACES = 16, SAMPLES = 50000 };

typedef struct {
    const char *name;
    gl_waveform waveform;
    gl_overlap overlap;
    gl_roll_off roll_off;
} variant;

static void print_depths(const variant *v, gl_modulation modulation, gl_code_rate rate,
                         size_t payload_bytes)
{
    double sum = 0, worst = -INFINITY;
    for (int place = 0; place < PLACES; place++) {
        /* The first place begins exactly on the edge of a sub-band. */
        const double low = gl_subband_edge(12) + place * (2 + 1.0 / PLACES) / GL_SUBBANDS;
        const gl_band band = {low, low + 0.1};
        gl_frame_format format;
        bank_format(&format, v->waveform, modulation, rate, payload_bytes,
                    ~gl_map_touching(&band, 1, 1));
        format.mode.wavelet.overlap = v->overlap;
        format.mode.fmt.roll_off = v->roll_off;
        const size_t n_frames = SAMPLES / gl_frame_samples(&format, NULL) + 1;
        const double level = bank_notch_db(&format, band.low_hz, band.high_hz, n_frames);
        sum += gl_from_db(level);
        worst = fmax(worst, level);
    }
    printf("  %9.1f %5.1f", -gl_to_db(sum / PLACES), -worst);
}

int main(void)
{
    static const variant variants[] = {
        {.name = "wavelet", .waveform = GL_WAVELET},
        {.name = "wavelet, overlap 2", .waveform = GL_WAVELET, .overlap = GL_OVERLAP_2},
        {.name = "fmt", .waveform = GL_FMT},
        {.name = "fmt, roll-off 1/8", .waveform = GL_FMT, .roll_off = GL_ROLL_OFF_1_8},
    };
    printf("%-20s%17s%17s%17s\n", "dB down: mean, worst", "qpsk 1/2 1500 B", "qam64 3/4 1500 B",
           "qam256 5/6 1 B");
    for (size_t i = 0; i < GL_COUNT(variants); i++) {
        printf("%-20s", variants[i].name);
        print_depths(&variants[i], GL_QPSK, GL_RATE_1_2, 1500);
        print_depths(&variants[i], GL_QAM64, GL_RATE_3_4, 1500);
        print_depths(&variants[i], GL_QAM256, GL_RATE_5_6, 1);
        putchar('\n');
    }
    return 0;
}
