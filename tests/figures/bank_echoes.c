/* Signal to interference of the subcarriers, with no noise, through nine random paths of equal mean
 * power up to 8 samples late. The equalisers are the real receiver's, trained from 4000-byte
 * frames. The cosine branch alone has no equaliser to train, and is given its best gain.
 *
 * Usage: figure_bank_echoes [SEED] */
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "dsp/waveform/filterbank/bank.h"
#include "dsp/waveform/filterbank/layout.h"
#include "dsp/waveform/fmt/fmt.h"
#include "dsp/waveform/wavelet/wavelet.h"
#include "tests/support/bank_formula.h"
#include "tests/support/bank_link.h"

enum { CHANNELS = 100, SLOTS = 200 };

typedef struct {
    double db[CHANNELS * GL_FB_MAX_CARRIERS];
    size_t count;
} ratios;

static gl_channel_params echoes(uint64_t seed, uint64_t number)
{
    return (gl_channel_params){.seed = gl_random_derive(seed, number),
                               .multipath = {.n_random = 9, .max_delay = 8}};
}

static void add_cosine_branch(ratios *r, const gl_fb_shape *shape, const gl_channel_params *params)
{
    enum { SAMPLES = SLOTS * GL_FB_MAX_HOP + GL_FB_MAX_LENGTH };
    gl_fb_bank *bank = gl_fb_bank_create(shape, NULL);
    gl_channel *channel = gl_channel_create(params, NULL);
    if (!bank || !channel)
        abort();
    gl_fb_carriers carriers;
    bank_all_carriers(&carriers, shape, GL_FB_ANGLES_ZERO);
    gl_random random = gl_random_seeded(params->seed);
    gl_fb_row sent[SLOTS] = {0}, got;
    float re[SAMPLES] = {0}, im[SAMPLES] = {0};
    for (size_t s = 0; s < SLOTS; s++) {
        for (size_t i = 0; i < carriers.runs.count; i++)
            sent[s].re[i] = gl_random_below(&random, 2) ? 1 : -1;
        gl_fb_synthesise(bank, &carriers, re + s * shape->hop, im + s * shape->hop, &sent[s]);
    }
    for (size_t n = 0; n < SAMPLES; n++) {
        float complex x = gl_complex(re[n], im[n]);
        gl_channel_process(channel, &x, &x, 1);
        re[n] = crealf(x);
        im[n] = cimagf(x);
    }
    double match[GL_FB_MAX_CARRIERS] = {0}, energy[GL_FB_MAX_CARRIERS] = {0};
    for (size_t s = 0; s < SLOTS; s++) {
        gl_fb_analyse(bank, &carriers, &got, re + s * shape->hop, im + s * shape->hop);
        for (size_t i = 0; i < carriers.runs.count; i++) {
            match[i] += got.re[i] * sent[s].re[i];
            energy[i] += got.re[i] * got.re[i];
        }
    }
    for (size_t i = 0; i < carriers.runs.count; i++) {
        const double signal = match[i] * match[i] / SLOTS;
        r->db[r->count++] = gl_to_db(signal / (energy[i] - signal));
    }
    gl_channel_destroy(channel);
    gl_fb_bank_destroy(bank);
}

/* A frame that is not seen counts as no signal at all. */
static void add_frame(ratios *r, const gl_fb_shape *shape, const bank_outcome *frame)
{
    gl_fb_layout layout;
    gl_fb_layout_of(&layout, shape, &frame->plan);
    double signal[GL_FB_MAX_CARRIERS] = {0}, error[GL_FB_MAX_CARRIERS] = {0};
    for (size_t place = 0; place < layout.rows * layout.width; place++) {
        const size_t cell = gl_fb_cells_before(&layout, place);
        if (cell == gl_fb_cells_before(&layout, place + 1))
            continue;
        signal[place % layout.width] += gl_power(frame->sent[cell]);
        error[place % layout.width] += gl_power(frame->received[cell] - frame->sent[cell]);
    }
    for (size_t i = 0; i < layout.width; i++)
        r->db[r->count++] = frame->seen ? gl_to_db(signal[i] / error[i]) : -INFINITY;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void print_median(ratios *r)
{
    qsort(r->db, r->count, sizeof *r->db, ascending);
    printf("%8.1f", r->db[r->count / 2]);
    r->count = 0;
}

static void print_row(bank_link *link, gl_waveform waveform, unsigned variant, uint64_t seed)
{
    const bool wavelet = waveform == GL_WAVELET;
    const gl_fb_shape *shape = wavelet ? &gl_wavelet_shapes[variant] : &gl_fmt_shapes[variant];
    gl_frame_format format;
    bank_format(&format, waveform, GL_QAM16, GL_RATE_1_2, 4000, GL_MAP_ALL);
    format.mode.wavelet.overlap = variant;
    format.mode.fmt.roll_off = variant;
    printf("%-18s%-4s", wavelet ? "wavelet, overlap" : "fmt, roll-off",
           (wavelet ? gl_overlap_names : gl_roll_off_names)[variant]);

    ratios r = {0};
    for (uint64_t c = 0; wavelet && c < CHANNELS; c++) {
        const gl_channel_params channel = echoes(seed, c);
        add_cosine_branch(&r, shape, &channel);
    }
    if (wavelet)
        print_median(&r);
    else
        printf("%8s", "");
    for (gl_fb_tap_choice taps = GL_FB_TAPS_1; 2 * taps - 1 <= shape->max_taps; taps++) {
        gl_rx_options options = gl_receiver_defaults().options;
        options.wavelet.taps = options.fmt.taps = taps;
        for (uint64_t c = 0; c < CHANNELS; c++) {
            const gl_channel_params channel = echoes(seed, c);
            const bank_outcome frame = bank_link_pass(link, &format, &channel, &options);
            add_frame(&r, shape, &frame);
        }
        print_median(&r);
    }
    putchar('\n');
}

int main(int argc, char **argv)
{
    const uint64_t seed = argc > 1 ? strtoull(argv[1], NULL, 10) : 1;
    bank_link *link = bank_link_create();
    printf("%-22s  cosine   1 tap  3 taps  5 taps  7 taps  9 taps\n", "median, dB");
    for (gl_overlap overlap = 0; overlap < GL_OVERLAPS; overlap++)
        print_row(link, GL_WAVELET, overlap, seed);
    for (gl_roll_off roll_off = 0; roll_off < GL_ROLL_OFFS; roll_off++)
        print_row(link, GL_FMT, roll_off, seed);
    bank_link_destroy(link);
    return 0;
}
