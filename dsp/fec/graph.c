#include "dsp/fec/graph.h"

#include "base/maths.h"

/* Lifting sizes are the numbers from 2 up with at most four significant bits. */
unsigned gl_ldpc_lifting_size(unsigned least)
{
    unsigned step = 1;
    while (least > 16 * step)
        step *= 2;
    return GL_MAX(2, (least + step - 1) & ~(step - 1));
}

gl_ldpc_code gl_ldpc_code_of(const gl_ldpc_graph *graph, unsigned z, unsigned info_bits)
{
    const unsigned odd_factor = z >> __builtin_ctz(z);
    return (gl_ldpc_code){
        .graph = graph,
        .z = z,
        .info_bits = info_bits,
        .set = odd_factor / 2,
        .z_reciprocal = (1U << GL_LDPC_RECIPROCAL_BITS) / z + 1,
    };
}
