#include "hw/radio/agc.h"

#include "base/maths.h"

#define FLOOR_MARGIN_DB 20.0 /* above the converter's noise, which then costs 0.04 dB */
#define HEADROOM_DB 9.0
#define LEAN_HEADROOM_DB 3.0 /* noise that has reached 4.5 standard deviations clips at 6.2 */
#define CREST_DB 10.0        /* from the power of noise to 4.5 standard deviations of I or Q */
#define STEADY_DB 6.0
#define CUT_DB 8.0
#define LEAST_RISE_DB 4.0
#define MOST_RISE_DB 12.0
#define SETTLING_S 0.1
#define LEAST_PATIENCE_S 0.5
#define MOST_PATIENCE_S 30.0
#define REGRET 16 /* how much longer it waits once a rise has led to an overload */

static void watch_anew(gl_agc *q, double now_s)
{
    q->seen = (gl_agc_levels){.peak_db = -INFINITY, .floor_db = INFINITY};
    q->least_peak_db = INFINITY;
    q->watch_until_s = now_s + q->patience_s;
}

/* Rounding I and Q to steps of 2 / 2^bits adds a power of step^2 / 6. */
double gl_converter_noise(unsigned bits)
{
    const double step = ldexp(2, -(int)bits);
    return step * step / 6;
}

void gl_agc_init(gl_agc *q, gl_range range_db, unsigned converter_bits, double now_s)
{
    *q = (gl_agc){.range_db = range_db,
                  .wanted_floor_db = gl_to_db(gl_converter_noise(converter_bits)) + FLOOR_MARGIN_DB,
                  .patience_s = LEAST_PATIENCE_S};
    watch_anew(q, now_s);
}

static double change_gain(gl_agc *q, double gain_db, double now_s)
{
    q->settled_s = now_s + SETTLING_S;
    watch_anew(q, now_s);
    return GL_CLAMP(gain_db, q->range_db.min, q->range_db.max);
}

/* Beside a strong, steady user, the room kept for surprises is better spent on the weak signal,
 * once the converter's noise costs it 0.4 dB. */
static double headroom_db(const gl_agc *q)
{
    const bool steady = q->seen.peak_db - q->least_peak_db < STEADY_DB;
    const bool starved = q->seen.floor_db < q->wanted_floor_db - FLOOR_MARGIN_DB / 2;
    return steady && starved ? LEAN_HEADROOM_DB : HEADROOM_DB;
}

/* A steady user shows in the floor. */
gl_agc_levels gl_agc_overlook_bursts(gl_agc_levels levels, double peer_power)
{
    if (peer_power > 0)
        levels.peak_db =
            fmin(levels.peak_db, gl_to_db(peer_power + gl_from_db(levels.floor_db)) + CREST_DB);
    return levels;
}

double gl_agc_update(gl_agc *q, double gain_db, gl_agc_levels levels, double now_s)
{
    if (q->range_db.max <= q->range_db.min || now_s < q->settled_s)
        return gain_db;
    if (levels.peak_db > 2 * gl_to_db(GL_OVERLOAD_LEVEL)) {
        if (q->has_risen)
            q->patience_s = fmin(REGRET * q->patience_s, MOST_PATIENCE_S);
        q->has_risen = false;
        return change_gain(q, gain_db - CUT_DB, now_s);
    }
    q->seen.peak_db = fmax(q->seen.peak_db, levels.peak_db);
    q->least_peak_db = fmin(q->least_peak_db, levels.peak_db);
    q->seen.floor_db = fmin(q->seen.floor_db, levels.floor_db);
    if (now_s < q->watch_until_s)
        return gain_db;

    const double rise_db =
        fmin(q->wanted_floor_db - q->seen.floor_db, -headroom_db(q) - q->seen.peak_db);
    if (!(rise_db >= LEAST_RISE_DB)) {
        watch_anew(q, now_s);
        return gain_db;
    }
    q->patience_s = fmax(q->patience_s / 2, LEAST_PATIENCE_S);
    q->has_risen = true;
    return change_gain(q, gain_db + floor(fmin(rise_db, MOST_RISE_DB)), now_s);
}
