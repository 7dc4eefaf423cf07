#include "dsp/frame/options/sc.h"

#include "base/maths.h"

const char *const gl_edit_names[] = {"none", "disperse", "delete", "overlap", "spread", NULL};
const char *const gl_placement_names[] = {"clean",         "tail",        "tail-falling",
                                          "block-falling", "tail-centre", "zones",
                                          "ranked",        "mid-block",   NULL};
const char *const gl_signalling_names[] = {"inline", "frequency", "code", "time", NULL};
const char *const gl_combining_names[] = {"auto", "off", "clean", "whole", NULL};
const char *const gl_replica_names[] = {"propagation", "soft", "hard", NULL};

enum { FRACTION_STEPS = 64, ECHO_STEP = 4, MAX_ECHO_STEPS = 7, INLINE_ROTATED = 7 };

/* The first bit of each field. */
enum {
    EDIT = 0,
    FRACTION = 3,
    PARTS = 8, /* wide_parts, under a leading 1 that gives their number */
    PLACEMENT = 17,
    ECHO = 20,
    SUFFIX = 23,
    SIGNALLING = 24, /* `time` and the three values after it give the signalling's prefix */
    MULTICARRIER = 27,
};

double gl_sc_saved_fraction(const gl_sc_options *options)
{
    if (options->edit < GL_EDIT_DELETE || options->multicarrier)
        return 0;
    const double asked =
        options->edit_fraction > 0 ? options->edit_fraction : GL_DEFAULT_EDIT_FRACTION;
    return rint(GL_CLAMP(asked, GL_MIN_EDIT_FRACTION, GL_MAX_EDIT_FRACTION) * FRACTION_STEPS) /
           FRACTION_STEPS;
}

uint32_t gl_sc_options_pack(const gl_sc_options *options)
{
    const uint32_t saved = (uint32_t)(gl_sc_saved_fraction(options) * FRACTION_STEPS);
    const uint32_t leading_one = 1u << GL_CLAMP(options->edit_parts, 2, GL_MAX_EDIT_PARTS);
    const uint32_t parts = saved ? leading_one | (options->wide_parts & (leading_one - 1)) : 0;
    const uint32_t echo = GL_MIN(gl_divide_up(options->echo_samples, ECHO_STEP), MAX_ECHO_STEPS);
    uint32_t signalling = options->signalling;
    if (signalling == GL_SIGNALLING_TIME)
        signalling += options->signalling_prefix;
    else if (signalling == GL_SIGNALLING_INLINE && options->rotated)
        signalling = INLINE_ROTATED;
    return (options->multicarrier ? GL_EDIT_NONE : options->edit) << EDIT | saved << FRACTION |
           parts << PARTS | options->placement << PLACEMENT | echo << ECHO |
           (uint32_t)options->suffix << SUFFIX | signalling << SIGNALLING |
           (uint32_t)options->multicarrier << MULTICARRIER;
}

static unsigned field(uint32_t bits, unsigned first, unsigned end)
{
    return bits >> first & ((1u << (end - first)) - 1);
}

bool gl_sc_options_unpack(gl_sc_options *options, uint32_t bits)
{
    const unsigned parts = field(bits, PARTS, PLACEMENT);
    const unsigned n_parts = parts ? 31 - (unsigned)__builtin_clz(parts) : 0;
    const bool rotated = field(bits, SIGNALLING, MULTICARRIER) == INLINE_ROTATED;
    const unsigned signalling =
        rotated ? GL_SIGNALLING_INLINE : field(bits, SIGNALLING, MULTICARRIER);
    const unsigned way = GL_MIN(signalling, GL_SIGNALLING_TIME);
    *options = (gl_sc_options){
        .edit = (gl_edit)field(bits, EDIT, FRACTION),
        .edit_fraction = (double)field(bits, FRACTION, PARTS) / FRACTION_STEPS,
        .edit_parts = n_parts,
        .wide_parts = field(parts, 0, n_parts),
        .placement = (gl_sc_placement)field(bits, PLACEMENT, ECHO),
        .echo_samples = field(bits, ECHO, SUFFIX) * ECHO_STEP,
        .suffix = bits >> SUFFIX & 1,
        .signalling = (gl_signalling)way,
        .signalling_prefix = signalling - way,
        .multicarrier = bits >> MULTICARRIER & 1,
        .rotated = rotated,
    };
    return options->edit < GL_EDITS && gl_sc_options_pack(options) == bits;
}
