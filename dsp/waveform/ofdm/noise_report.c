#include "dsp/waveform/ofdm/noise_report.h"

#include "base/maths.h"
#include "dsp/frame/quality.h"

static const float NARROW_HIT = 6;     /* over the floor: a group that counts as in a burst */
static const float FEW_BLOCKED = 0.1f; /* for each clear symbol: too few to be a fade */

static float capacity(const gl_noise_map *q, size_t t, const float *noise, size_t g)
{
    return log2f(1 + gl_noise_map_signal(q, t)[g] / noise[g]);
}

/* Returns the bits that narrow bursts took of a symbol, and where. */
static float narrow_loss(const gl_noise_map *q, size_t t, const float *clear_bits, gl_map *hit)
{
    const gl_bins *bins = &q->layout->bins;
    float lost = 0;
    for (size_t g = 0; g < q->n_groups; g++) {
        if (q->noise[t][g] > q->steady[g])
            lost += (q->fades ? capacity(q, t, q->steady, g) : clear_bits[g]) -
                    capacity(q, t, q->noise[t], g);
        if (q->noise[t][g] > NARROW_HIT * q->floor)
            *hit |= (gl_map)1 << bins->bin[GL_MIN(g * GL_GROUP_PLACES + 1, bins->count - 1)] /
                                     GL_BINS_PER_SUBBAND;
    }
    return lost;
}

void gl_noise_map_report(const gl_noise_map *q, gl_body_report *report)
{
    const gl_ofdm_layout *layout = q->layout;
    gl_frame_quality *quality = &report->quality;
    float noise[GL_BINS], signal[GL_BINS], clear_bits[GL_GROUPS], clear = 0;
    for (unsigned i = 0; i < layout->bins.count; i++) {
        signal[layout->bins.bin[i]] = q->signal[i];
        noise[layout->bins.bin[i]] = q->steady[i / GL_GROUP_PLACES];
    }
    if (q->fades) {
        clear = (float)q->n_groups * log2f(1 + (float)gl_from_db(quality->effective_db));
    } else {
        gl_quality_from_bins(quality, &layout->bins, signal, noise);
        for (size_t g = 0; g < q->n_groups; g++)
            clear += clear_bits[g] = capacity(q, 0, q->steady, g);
    }

    bool steady_hit = false;
    for (size_t g = 0; g < q->n_groups; g++)
        steady_hit |= q->steady[g] > NARROW_HIT * q->floor;
    float lost = 0, blocked_bits = 0, n_blocked = 0;
    size_t tick = 0;
    for (size_t t = 0; t < q->n_symbols; t++) {
        gl_map hit = q->symbols[t].blocked ? GL_MAP_ALL : 0;
        if (hit) {
            blocked_bits += log2f(1 + 1 / (q->symbols[t].level + GL_LEAST_MAPPED_NOISE));
            n_blocked++;
        } else if (q->symbols[t].raised || steady_hit) {
            lost += narrow_loss(q, t, clear_bits, &hit);
        }
        for (; tick < report->hits.n_ticks &&
               tick * GL_TICK_SAMPLES < (t + 1) * layout->symbol_samples;
             tick++)
            report->hit[tick] = hit;
    }
    const float n_clear = (float)q->n_symbols - n_blocked;
    const float all_bits = blocked_bits + GL_MAX(n_clear * clear - lost, 0) / (float)q->n_groups;
    quality->clear_db = quality->effective_db;
    quality->effective_db = gl_db_of_capacity(all_bits / (float)q->n_symbols);
    quality->hit_db =
        n_blocked > 0 ? gl_db_of_capacity(blocked_bits / n_blocked) : quality->clear_db;
    quality->erased = GL_MIN(lost / (n_clear * clear + 1e-9f), 1.f);
    report->hits.floor = q->floor;
    report->hits.known =
        q->abrupt || n_blocked < FEW_BLOCKED * n_clear ? GL_HITS_ALL : GL_HITS_UNKNOWN;
}
