#include "dsp/frame/fft.h"

#include <pthread.h>

#include "base/memory.h"

static pthread_mutex_t planner = PTHREAD_MUTEX_INITIALIZER;

void gl_fft_lock_planner(void)
{
    pthread_mutex_lock(&planner);
}

void gl_fft_unlock_planner(void)
{
    pthread_mutex_unlock(&planner);
}

fftwf_plan gl_fft_plan(size_t size, gl_fft_direction direction)
{
    float complex *in = GL_NEW(float complex, size), *out = GL_NEW(float complex, size);
    fftwf_plan plan = NULL;
    if (in && out) {
        gl_fft_lock_planner();
        plan = fftwf_plan_dft_1d((int)size, in, out, direction, FFTW_ESTIMATE);
        gl_fft_unlock_planner();
    }
    gl_free(in);
    gl_free(out);
    return plan;
}

void gl_fft_destroy(fftwf_plan plan)
{
    if (!plan)
        return;
    gl_fft_lock_planner();
    fftwf_destroy_plan(plan);
    gl_fft_unlock_planner();
}
