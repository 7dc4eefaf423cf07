#include "dsp/waveform/filterbank/drift.h"

/* The Bryson-Frazier smoother: what later rows ask of the value and the rate is carried back. */
void gl_fb_drift_smooth(const gl_fb_drift *q, double *value, size_t n_rows, double row_samples)
{
    double on_value = 0, on_rate = 0;
    for (size_t row = n_rows; row-- > 0;) {
        const gl_tracker *t = &q->step[row].before;
        const double weight = q->step[row].weight, keep = 1 / (1 + weight * t->value_variance);
        on_rate += on_value * row_samples;
        on_value = keep * (q->step[row].pull + on_value - weight * t->covariance * on_rate);
        value[row] = t->value + t->value_variance * on_value + t->covariance * on_rate;
    }
}
