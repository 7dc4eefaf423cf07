/* Which vector kernels this CPU can run, and how a module chooses its own. */
#pragma once

#include <stdbool.h>

typedef enum {
    GL_CPU_C,
    GL_CPU_NEON,
    GL_CPU_SSE, /* SSSE3 and nothing later: the first Core 2s and Atoms have no SSE4.1 */
    GL_CPU_AVX2,
    GL_CPU_AVX512,
    GL_CPU_LEVELS
} gl_cpu_level;

extern const char *const gl_cpu_names[];

bool gl_cpu_supports(gl_cpu_level level);

/* The level that objects take when they are created: the best that the CPU supports, held down by
 * gl_cpu_limit and by the environment variable GAPLINK_CPU (c, neon, sse, avx2 or avx512). */
gl_cpu_level gl_cpu_best(void);

/* For tests and benchmarks. Objects that exist keep their kernels. */
void gl_cpu_limit(gl_cpu_level most);

/* A module's kernels are a struct of functions named `type`. Its plain file defines type_c, and its
 * _simd.c file defines GL_SIMD(type). */
#define GL_DECLARE_KERNELS(type)                                                                   \
    extern const type type##_c, type##_neon, type##_sse, type##_avx2, type##_avx512

#if defined(__x86_64__)
#define GL_PICK_KERNELS(type, level)                                                               \
    ((level) == GL_CPU_AVX512 ? &type##_avx512                                                     \
     : (level) == GL_CPU_AVX2 ? &type##_avx2                                                       \
     : (level) == GL_CPU_SSE  ? &type##_sse                                                        \
                              : &type##_c)
#elif defined(__aarch64__)
#define GL_PICK_KERNELS(type, level) ((level) == GL_CPU_NEON ? &type##_neon : &type##_c)
#else
#define GL_PICK_KERNELS(type, level) ((void)(level), &type##_c)
#endif
