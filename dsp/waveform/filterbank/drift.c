#include "dsp/waveform/filterbank/drift.h"

#include "base/maths.h"

#define CLOCK_VARIANCE (GL_TWO_PI * 80e-6 * GL_TWO_PI * 80e-6) /* an SFO of 80 ppm */
#define CARRIER_DEVIATION 1.5e-5 /* what phase noise adds to the head's estimate of the offset */
#define FIRST_FIT_VARIANCE 0.01  /* of the phase and the tilt that the training leaves */
/* Process noises, in square radians a sample. That of the phase adapts between two bounds. */
#define LEAST_PHASE_NOISE 4e-7
#define MOST_PHASE_NOISE 2e-4
#define ADAPTATION_GAIN 0.12
#define TILT_NOISE 4e-8

static inline gl_fb_pair add_scaled(gl_fb_pair a, double factor, gl_fb_pair b)
{
    return (gl_fb_pair){a.phase + factor * b.phase, a.tilt + factor * b.tilt};
}

/* sum + v m, with v as a row. */
static inline gl_fb_pair add_product(gl_fb_pair sum, gl_fb_pair v, gl_fb_matrix m)
{
    return add_scaled(add_scaled(sum, v.phase, m.phase), v.tilt, m.tilt);
}

static inline gl_fb_pair product(gl_fb_pair v, gl_fb_matrix m)
{
    return add_scaled((gl_fb_pair){v.phase * m.phase.phase, v.phase * m.phase.tilt}, v.tilt,
                      m.tilt);
}

static inline gl_fb_matrix multiply(gl_fb_matrix a, gl_fb_matrix b)
{
    return (gl_fb_matrix){product(a.phase, b), product(a.tilt, b)};
}

static inline gl_fb_matrix add_matrix(gl_fb_matrix a, double factor, gl_fb_matrix b)
{
    return (gl_fb_matrix){add_scaled(a.phase, factor, b.phase), add_scaled(a.tilt, factor, b.tilt)};
}

static inline gl_fb_matrix transpose(gl_fb_matrix m)
{
    return (gl_fb_matrix){{m.phase.phase, m.tilt.phase}, {m.phase.tilt, m.tilt.tilt}};
}

/* The inverse of 1 + m. */
static inline gl_fb_matrix inverse_above_one(gl_fb_matrix m)
{
    const double a = 1 + m.phase.phase, b = m.phase.tilt, c = m.tilt.phase, d = 1 + m.tilt.tilt;
    const double scale = 1 / (a * d - b * c);
    return (gl_fb_matrix){{d * scale, -b * scale}, {-c * scale, a * scale}};
}

void gl_fb_drift_begin(gl_fb_drift *q, double row_samples, double carrier_deviation, double centre)
{
    const double carrier = GL_TWO_PI * hypot(carrier_deviation, CARRIER_DEVIATION);
    const double clock = CLOCK_VARIANCE;
    q->row_samples = row_samples;
    q->now = (gl_fb_belief){
        .value_variance = {{FIRST_FIT_VARIANCE, 0}, {0, FIRST_FIT_VARIANCE}},
        .rate_variance = {{carrier * carrier + clock * centre * centre, clock * centre},
                          {clock * centre, clock}},
        .process_noise = LEAST_PHASE_NOISE,
    };
}

/* Innovations that keep their sign raise the process noise, and those that alternate lower it. */
static void adapt(gl_fb_belief *b, double surprise)
{
    const double change = ADAPTATION_GAIN * surprise * b->surprise;
    const double process_noise = b->process_noise * (1 + GL_CLAMP(change, -0.3, 2));
    b->process_noise = GL_CLAMP(process_noise, LEAST_PHASE_NOISE, MOST_PHASE_NOISE);
    b->surprise = surprise;
}

static void advance(gl_fb_belief *b, double samples)
{
    b->value = add_scaled(b->value, samples, b->rate);
    b->value_variance = add_matrix(b->value_variance, samples, transpose(b->covariance));
    b->covariance = add_matrix(b->covariance, samples, b->rate_variance);
    b->value_variance = add_matrix(b->value_variance, samples, b->covariance);
    b->value_variance.phase.phase += samples * b->process_noise;
    b->value_variance.tilt.tilt += samples * TILT_NOISE;
}

void gl_fb_drift_step(gl_fb_drift *q, size_t row, gl_fb_pair innovation, gl_fb_matrix weight)
{
    gl_fb_belief *b = &q->now;
    const gl_fb_matrix keep = inverse_above_one(multiply(b->value_variance, weight));
    q->step[row].value = b->value;
    q->step[row].innovation = innovation;
    q->step[row].value_variance = b->value_variance;
    q->step[row].covariance = b->covariance;
    q->step[row].weight = weight;
    q->step[row].keep = keep;
    q->step[row].measured = true;

    const gl_fb_pair scaled = product(innovation, keep);
    const gl_fb_matrix scaled_variance = multiply(weight, keep);
    b->value = add_product(b->value, scaled, b->value_variance);
    b->rate = add_product(b->rate, scaled, b->covariance);
    b->rate_variance =
        add_matrix(b->rate_variance, -1,
                   multiply(transpose(b->covariance), multiply(scaled_variance, b->covariance)));
    b->covariance = multiply(keep, b->covariance);
    b->value_variance = multiply(keep, b->value_variance);
    adapt(b, scaled.phase / sqrt(fabs(scaled_variance.phase.phase) + 1e-12));
    advance(b, q->row_samples);
}

void gl_fb_drift_coast(gl_fb_drift *q, size_t row)
{
    q->step[row].value = q->now.value;
    q->step[row].value_variance = q->now.value_variance;
    q->step[row].covariance = q->now.covariance;
    q->step[row].measured = false;
    advance(&q->now, q->row_samples);
}

/* The Bryson-Frazier smoother: what later rows ask of the values and the rates is carried back. */
void gl_fb_drift_smooth(const gl_fb_drift *q, gl_fb_pair *value, size_t n_rows)
{
    gl_fb_pair on_value = {0}, on_rate = {0};
    for (size_t row = n_rows; row-- > 0;) {
        on_rate = add_scaled(on_rate, q->row_samples, on_value);
        const gl_fb_pair by_rate = product(on_rate, transpose(q->step[row].covariance));
        if (q->step[row].measured) {
            on_value = add_scaled(on_value, 1, q->step[row].innovation);
            on_value = add_scaled(on_value, -1, product(by_rate, q->step[row].weight));
            on_value = product(on_value, q->step[row].keep);
        }
        value[row] = add_product(add_scaled(q->step[row].value, 1, by_rate), on_value,
                                 q->step[row].value_variance);
    }
}
