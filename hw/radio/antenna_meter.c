#include "hw/radio/antenna_meter.h"

#include "base/maths.h"

#define POWER_MEMORY_S 0.2
#define FORGETTING_DB_PER_S 10.0
#define DISCONNECTED_DB 12.0 /* below the other antenna */
#define SILENCE_DB (-200.0)

void gl_antenna_meter_note(gl_antenna_meter *q, size_t antenna, float power, double seconds)
{
    if (!isfinite(power))
        return;
    const float mean = q->power[antenna];
    q->power[antenna] = mean + (float)fmin(seconds / POWER_MEMORY_S, 1) * (power - mean);
    const float kept = (float)gl_from_db(-FORGETTING_DB_PER_S * seconds);
    q->loudest[antenna] = fmaxf(power, kept * q->loudest[antenna]);
}

gl_antenna_status gl_antenna_meter_read(const gl_antenna_meter *q, size_t antenna)
{
    return (gl_antenna_status){
        .level_db = fmax(gl_to_db(q->power[antenna]), SILENCE_DB),
        .disconnected = q->loudest[antenna] * gl_from_db(DISCONNECTED_DB) < q->loudest[!antenna],
    };
}
