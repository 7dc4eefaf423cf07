#include "dsp/waveform/filterbank/shape.h"

#include "base/maths.h"

void gl_fb_prototype(const gl_fb_shape *shape, float *taps)
{
    double energy = 0;
    for (unsigned n = 0; n < shape->length; n++) {
        const double turns = (n - (shape->length - 1) / 2.0) / shape->length;
        double tap = 0;
        for (unsigned k = 0; k < GL_FB_MAX_TERMS && shape->term[k] != 0; k++)
            tap += shape->term[k] * cos(GL_TWO_PI * k * turns);
        taps[n] = (float)tap;
        energy += tap * tap;
    }
    for (unsigned n = 0; n < shape->length; n++)
        taps[n] /= (float)sqrt(energy);
}
