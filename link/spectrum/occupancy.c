#include "link/spectrum/occupancy.h"

#include "link/core/timers.h"

enum {
    OCCUPANCY_KEEPALIVES = 16, /* the memory of the occupancy */
    NEIGHBOUR_KEEPALIVES = 40, /* how long a user that has gone still counts as a neighbour */
    HOPS_PER_KEEPALIVE = 4,    /* at least: such a hop is over before we could move */
    NARROWEST_SUBBANDS = 2     /* gap */
};

/* A user that comes and goes is a resident if it is there this much of the time, and stays one
 * until it falls below the second share. A hopper is below both. */
static const float RESIDENT = 0.3f, VISITOR = 0.15f;
static const double SECOND_QUIET = 1.25; /* keep-alives: by now it has been in two quiet periods */
static const double TENTH_QUIET = 9.25;
static const float BUSY = 0.8f, STILL_BUSY = 0.6f;         /* shares, beside a hopper */
static const float FAINT_DB = 20, FAINT_HYSTERESIS_DB = 2; /* over the noise floor */
static const float SKIRT_DB = 20, SKIRT_HYSTERESIS_DB = 4; /* below the next sub-band */
static const float SHARE_HYSTERESIS_DB = 2;

static bool stays_taken(const gl_occupancy *q, unsigned s, const gl_occupancy_moment *moment)
{
    const uint64_t stayed = q->seen_at[s] - q->came_at[s];
    const uint64_t wait =
        q->share[s] > VISITOR ? moment->return_wait : GL_MIN(moment->return_wait, stayed);
    return gl_map_has(q->present, s) || moment->now - q->seen_at[s] < wait;
}

static bool becomes_taken(const gl_occupancy *q, unsigned s, const gl_occupancy_moment *moment)
{
    const bool seen_twice = moment->now - q->came_at[s] > gl_times(SECOND_QUIET, moment->keepalive);
    return gl_map_has(q->present, s) && (moment->urgent || seen_twice || q->share[s] > RESIDENT);
}

/* A hopper is seen twice in one place, or for a third of a few quiet periods, by chance. */
static bool is_taken_beside_hopper(const gl_occupancy *q, unsigned s,
                                   const gl_occupancy_moment *moment)
{
    const bool stays = gl_map_has(q->present, s) &&
                       moment->now - q->came_at[s] > gl_times(TENTH_QUIET, moment->keepalive);
    return stays || q->share[s] > (gl_map_has(q->taken, s) ? STILL_BUSY : BUSY);
}

static gl_map skirt_at(const gl_occupancy *q, const gl_sensor_report *report, unsigned edge,
                       unsigned inside)
{
    const float depth_db = gl_map_has(q->skirts, edge) ? SKIRT_DB - SKIRT_HYSTERESIS_DB : SKIRT_DB;
    return (gl_map)(report->user_db[edge] < report->user_db[inside] - depth_db) << edge;
}

static void judge_edges(gl_occupancy *q, const gl_sensor_report *report)
{
    gl_run runs[GL_SUBBANDS / 2];
    gl_map faint = 0, skirts = 0;
    for (size_t i = gl_map_runs(q->taken, runs); i--;) {
        const unsigned first = runs[i].first, last = first + runs[i].count - 1;
        float peak_db = -INFINITY;
        for (unsigned s = first; s <= last; s++)
            peak_db = fmaxf(peak_db, report->user_db[s]);
        const float hysteresis_db = q->loud & gl_map_of_run(runs[i]) ? FAINT_HYSTERESIS_DB : 0;
        if (peak_db < report->floor_db + FAINT_DB - hysteresis_db)
            faint |= gl_map_of_run(runs[i]);
        else if (last > first)
            skirts |= skirt_at(q, report, first, first + 1) | skirt_at(q, report, last, last - 1);
    }
    q->faint = faint;
    q->loud = q->taken & ~faint;
    q->skirts = skirts;
}

/* The sensor's level is that of the user and the noise together. */
static gl_map too_weak_to_leave(const gl_occupancy *q, const gl_sensor_report *report,
                                float below_db)
{
    gl_map weak = 0;
    for (unsigned s = 0; below_db > 0 && s < GL_SUBBANDS; s++) {
        const float limit_db = below_db - (gl_map_has(q->taken, s) ? SHARE_HYSTERESIS_DB : 0);
        const double user = gl_from_db(report->user_db[s] - report->subband_floor_db[s]) - 1;
        weak |= (gl_map)(user < gl_from_db(limit_db)) << s;
    }
    return weak;
}

void gl_occupancy_update(gl_occupancy *q, const gl_sensor_report *report,
                         const gl_occupancy_moment *moment)
{
    const uint64_t elapsed = GL_MIN(moment->now - q->sensed_at, moment->keepalive);
    const float rate = (float)elapsed / (float)(OCCUPANCY_KEEPALIVES * moment->keepalive);
    const bool hopper =
        gl_bursts_hop(&report->bursts) &&
        report->bursts.narrow.burst_samples < (float)moment->keepalive / HOPS_PER_KEEPALIVE;
    /* Beside our own signal a faint user shows only as evidence that does not fade. */
    gl_map seen = (report->present | (hopper ? 0 : report->active & q->taken & ~moment->in_use)) &
                  ~too_weak_to_leave(q, report, moment->share_below_db);
    /* One that covers the band cannot be left, but any other can. */
    if (report->second_users && !gl_map_holds_frame(~seen))
        seen &= report->second_users;
    const gl_map came = seen & ~q->present;
    q->sensed_at = moment->now;
    q->present = seen;
    gl_map taken = 0;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const bool present = gl_map_has(q->present, s);
        q->share[s] += rate * ((present ? 1 : 1e-9f) - q->share[s]);
        if (gl_map_has(came, s))
            q->came_at[s] = moment->now;
        if (present)
            q->seen_at[s] = moment->now;
        if (hopper                    ? is_taken_beside_hopper(q, s, moment)
            : gl_map_has(q->taken, s) ? stays_taken(q, s, moment)
                                      : becomes_taken(q, s, moment))
            taken |= (gl_map)1 << s;
    }
    q->taken = taken;
    q->ceded = moment->ceded;
    q->ceded_for = moment->ceded_for;
    judge_edges(q, report);
    if (q->present)
        q->neighbours_until = moment->now + NEIGHBOUR_KEEPALIVES * moment->keepalive;
}

static gl_map shifted(gl_map map, int subbands)
{
    return subbands >= 0 ? map << subbands : map >> -subbands;
}

/* The sub-bands of a sender whose signal lands on `map` here. */
static gl_map as_sent(gl_map map, float carrier_offset)
{
    const float subbands = GL_CLAMP(-carrier_offset * GL_SUBBANDS, -8.f, 8.f), tolerance = 0.2f;
    return shifted(map, (int)floorf(subbands + tolerance)) |
           shifted(map, (int)ceilf(subbands - tolerance));
}

static gl_map without_slivers(gl_map map)
{
    gl_run runs[GL_SUBBANDS / 2];
    for (size_t i = gl_map_runs(map, runs); i--;)
        if (runs[i].count < NARROWEST_SUBBANDS)
            map &= ~gl_map_of_run(runs[i]);
    return map;
}

static gl_map gaps_within(const gl_occupancy *q, gl_map part, float carrier_offset)
{
    const gl_map users = (q->taken & ~q->skirts & part) | gl_map_widen(q->faint & part, 1);
    return without_slivers(GL_MAP_USABLE & part & ~as_sent(users, carrier_offset)) | ~GL_MAP_USABLE;
}

gl_map_request gl_occupancy_request(const gl_occupancy *q, const gl_map_request *former,
                                    float carrier_offset)
{
    const gl_map gaps = gaps_within(q, GL_MAP_ALL, carrier_offset);
    gl_map_request request = {.map = gaps, .neighbours = q->sensed_at < q->neighbours_until};
    /* The guard keeps the other link away. A gap in its half is better than none in ours. */
    const gl_map in_half = q->ceded ? gaps_within(q, ~q->ceded, carrier_offset) : 0;
    if (q->ceded && (gl_map_holds_frame(in_half) || !gl_map_holds_frame(gaps)))
        return (gl_map_request){gl_map_holds_frame(in_half) ? in_half : ~q->ceded, true,
                                q->ceded_for};
    if (!gl_map_holds_frame(request.map)) {
        request.map = GL_MAP_ALL;
        request.cause = GL_REQUEST_NO_GAP;
    } else if (former->map & ~request.map || (request.neighbours && !former->neighbours)) {
        request.cause = GL_REQUEST_USER_CAME;
    } else {
        request.cause = request.neighbours || request.map != GL_MAP_ALL ? GL_REQUEST_USER_LEFT
                                                                        : GL_REQUEST_CLEAR;
    }
    return request;
}
