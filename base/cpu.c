#include "base/cpu.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/names.h"

const char *const gl_cpu_names[] = {"c", "neon", "sse", "avx2", "avx512", NULL};

static atomic_int chosen = -1;

#if defined(__x86_64__)
static bool has_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("pclmul");
}

static bool has_avx512(void)
{
#ifdef GL_EMULATE_AVX512
    return true;
#else
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
#endif
}
#endif

bool gl_cpu_supports(gl_cpu_level level)
{
#if defined(__x86_64__)
    if (level == GL_CPU_SSE)
        return __builtin_cpu_supports("ssse3");
    if (level == GL_CPU_AVX2)
        return has_avx2();
    if (level == GL_CPU_AVX512)
        return has_avx2() && has_avx512();
#elif defined(__aarch64__)
    if (level == GL_CPU_NEON)
        return true;
#endif
    return level == GL_CPU_C;
}

static gl_cpu_level best_up_to(int level)
{
    const char *wanted = getenv("GAPLINK_CPU");
    const int named = wanted ? gl_name_find(gl_cpu_names, wanted) : -1;
    if (named >= 0 && named < level)
        level = named;
    while (!gl_cpu_supports((gl_cpu_level)level))
        level--;
    return (gl_cpu_level)level;
}

gl_cpu_level gl_cpu_best(void)
{
    if (chosen < 0)
        gl_cpu_limit(GL_CPU_LEVELS - 1);
    return (gl_cpu_level)chosen;
}

void gl_cpu_limit(gl_cpu_level most)
{
    chosen = (int)best_up_to((int)most);
}
