#include "dsp/core/fft.h"

#include <pthread.h>

#include "base/memory.h"
#include "dsp/core/fft_kernels.h"

struct gl_planned_transform {
    fftwf_plan fftw; /* or NULL, and the rest serves */
    const gl_fft_kernels *kernels;
    gl_short_fft short_fft;
};

static pthread_mutex_t planner = PTHREAD_MUTEX_INITIALIZER;

gl_transform gl_fft_plan(size_t size, gl_fft_direction direction)
{
    return gl_fft_plan_interleaved(size, 1, direction);
}

static fftwf_plan plan_with_fftw(size_t size, size_t count, gl_fft_direction direction)
{
    const int length = (int)size, stride = (int)count;
    float complex *in = GL_NEW(float complex, size *count),
                  *out = GL_NEW(float complex, size *count);
    fftwf_plan plan = NULL;
    if (in && out) {
        pthread_mutex_lock(&planner);
        plan = fftwf_plan_many_dft(1, &length, stride, in, NULL, stride, 1, out, NULL, stride, 1,
                                   direction, FFTW_ESTIMATE);
        pthread_mutex_unlock(&planner);
    }
    gl_free(in);
    gl_free(out);
    return plan;
}

gl_transform gl_fft_plan_interleaved(size_t size, size_t count, gl_fft_direction direction)
{
    gl_transform plan = GL_NEW(struct gl_planned_transform, 1);
    if (!plan)
        return NULL;
    const gl_cpu_level level = gl_cpu_best();
    plan->kernels = GL_PICK_KERNELS(gl_fft_kernels, level);
    if (level != GL_CPU_C &&
        gl_short_fft_init(&plan->short_fft, size, count, direction == GL_FFT_INVERSE))
        return plan;
    if ((plan->fftw = plan_with_fftw(size, count, direction)))
        return plan;
    gl_free(plan);
    return NULL;
}

void gl_fft_destroy(gl_transform plan)
{
    if (plan && plan->fftw) {
        pthread_mutex_lock(&planner);
        fftwf_destroy_plan(plan->fftw);
        pthread_mutex_unlock(&planner);
    }
    gl_free(plan);
}

void gl_fft(gl_transform plan, float complex *out, const float complex *in)
{
    if (plan->fftw)
        fftwf_execute_dft(plan->fftw, (fftwf_complex *)in, out);
    else
        plan->kernels->transform(&plan->short_fft, out, in);
}
