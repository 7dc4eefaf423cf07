#include "dsp/spectrum/fit.h"

#include <errno.h>

#include "base/maths.h"

enum { POINTS_PER_BIN = 2, POINTS = GL_BINS * POINTS_PER_BIN, FEWEST_TAPS = 33 };

#define SLOPE_BINS_TIMES_TAPS (3.6 * GL_BINS) /* see dsp/core/map_filter.h */
#define FILTER_STOP_DB (-55.0)                /* what is relied on of the shaping filter's 60 dB */

gl_limit_params gl_limit_defaults(double sample_rate_hz)
{
    return (gl_limit_params){.sample_rate_hz = sample_rate_hz,
                             .auto_filter = true,
                             .auto_guard = true,
                             .taper_samples = gl_mode_default().shaping.taper_samples};
}

gl_limits gl_limits_none(void)
{
    const gl_mode mode = gl_mode_default();
    return (gl_limits){.allowed = mode.map, .guard_bins = mode.guard_bins, .shaping = mode.shaping};
}

/* The bins inside the edges of a filter's map over which it rises to its pass band. */
static unsigned transition_bins(unsigned taps)
{
    return taps ? (4 * GL_MAX_FILTER_TAPS + taps / 2) / taps : 0;
}

static gl_map narrow(gl_map map, unsigned subbands)
{
    while (subbands--)
        map &= map << 1 & map >> 1;
    return map;
}

static gl_map without_empty_runs(gl_map map, unsigned guard_bins)
{
    gl_run runs[GL_SUBBANDS / 2];
    for (size_t i = gl_map_runs(map, runs); i--;)
        if (runs[i].count * GL_BINS_PER_SUBBAND <= 2 * guard_bins)
            map &= ~gl_map_of_run(runs[i]);
    return map;
}

static unsigned count_bins(gl_map map, unsigned guard_bins)
{
    gl_bins bins;
    gl_map_bins(map, guard_bins, &bins);
    return bins.count;
}

/* The spectrum is judged at points half a bin apart, the first a quarter above the band's edge. */
static double point_bin(unsigned point)
{
    return (point + 0.5) / POINTS_PER_BIN - 0.5;
}

static unsigned point_subband(unsigned point)
{
    return point / (POINTS_PER_BIN * GL_BINS_PER_SUBBAND);
}

typedef struct {
    const gl_limit_params *params;
    double offset_hz[POINTS];
    float ceiling[POINTS]; /* the mask, as a power ratio */
    float skirt[POINTS];   /* what bin 0 leaks to each point */
    float passed[POINTS];  /* by the filter that is being tried */
    float most_avoided;
    gl_map avoided, open; /* open: where the mask allows full power */
} emission;

/* The envelope of a tapered symbol's sidelobes d bins away, over the level of a band full of such
 * symbols: (T(x) / (N sin(pi d / N)))^2. A raised-cosine edge gives T = cos(pi x / 2) / (1 - x^2),
 * bounded here by a parabola over its main lobe and by 1 / (x^2 - 1) beyond. */
static double sidelobe_envelope(double distance_bins, unsigned taper_samples)
{
    const double angle = sin(GL_PI * distance_bins / GL_BINS);
    const double x = 2 * distance_bins * taper_samples / GL_BINS;
    const double taper = x < 1.6 ? 1 - x * x * 0.14 : 1 / (x * x - 1);
    return taper * taper / (GL_BINS * GL_BINS * angle * angle);
}

static void make_emission(emission *s, const gl_limit_params *params, float share)
{
    s->params = params;
    s->avoided = gl_map_touching(params->avoid, params->n_avoid, params->sample_rate_hz);
    s->open = GL_MAP_ALL;
    s->most_avoided = share * (float)gl_from_db(-GL_AVOIDED_DB);
    for (unsigned p = 0; p < POINTS; p++) {
        const double bin = point_bin(p);
        s->offset_hz[p] = (bin - GL_CARRIER_BIN) / GL_BINS * params->sample_rate_hz;
        s->ceiling[p] = (float)gl_from_db(gl_mask_level_dbr(&params->mask, s->offset_hz[p]));
        s->skirt[p] =
            (float)sidelobe_envelope(fmin(fabs(bin), GL_BINS - bin), params->taper_samples);
        if (s->ceiling[p] < 1) {
            s->open &= ~((gl_map)1 << point_subband(p));
            s->ceiling[p] *= share;
        }
    }
}

/* An upper bound on the filter's power gain: its stop band, and the lower half of its slopes. */
static float filter_gain(const gl_shaping *shaping, unsigned point)
{
    if (!shaping->filter_taps)
        return 1;
    const double half_slope = SLOPE_BINS_TIMES_TAPS / 2 / (shaping->filter_taps - 1);
    double inside = half_slope;
    for (unsigned s = 0; s < GL_SUBBANDS; s++) {
        const double middle = (s + 0.5) * GL_BINS_PER_SUBBAND - 0.5;
        if (!gl_map_has(shaping->filter_map, s))
            inside = fmin(inside, fabs(point_bin(point) - middle) - GL_BINS_PER_SUBBAND / 2.0);
    }
    const double rise = fmax(inside, 0) / half_slope;
    const double amplitude = rise < 1 ? gl_from_db(FILTER_STOP_DB / 2) + rise * rise / 2 : 1;
    return (float)(amplitude * amplitude);
}

/* An upper bound on the power density of ofdm or sc, where 1 is that of the bins in use. */
static void predict(const emission *s, const gl_limits *limits, float density[POINTS])
{
    gl_bins bins;
    gl_map_bins(limits->allowed, limits->guard_bins, &bins);
    for (unsigned p = 0; p < POINTS; p++) {
        float sum = 0;
        for (unsigned i = 0; i < bins.count; i++)
            sum += s->skirt[(p - bins.bin[i] * POINTS_PER_BIN) % POINTS];
        density[p] = fminf(sum, 1) * s->passed[p];
    }
}

static int check_emission(const emission *s, const gl_limits *limits, gl_error *err)
{
    float density[POINTS];
    predict(s, limits, density);
    unsigned worst = 0;
    for (unsigned p = 1; p < POINTS; p++)
        if (density[p] / s->ceiling[p] > density[worst] / s->ceiling[worst])
            worst = p;
    if (density[worst] > s->ceiling[worst])
        return gl_fail(err, -ERANGE,
                       "at %.0f Hz the mask allows %.1f dBr, and the signal may reach %.1f",
                       s->offset_hz[worst], gl_to_db(s->ceiling[worst]), gl_to_db(density[worst]));
    for (size_t i = 0; i < s->params->n_avoid; i++) {
        const gl_band band = s->params->avoid[i];
        const gl_map touched = gl_map_touching(&band, 1, s->params->sample_rate_hz);
        double sum = 0;
        for (unsigned p = 0; p < POINTS; p++)
            sum += gl_map_has(touched, point_subband(p)) ? density[p] : 0;
        const unsigned n_points = gl_map_count(touched) * (POINTS / GL_SUBBANDS);
        if (sum > n_points * s->most_avoided)
            return gl_fail(err, -ERANGE,
                           "the avoided band from %.0f to %.0f Hz is %.1f dB down, short of %.0f",
                           band.low_hz, band.high_hz, -gl_to_db(sum / n_points),
                           -gl_to_db(s->most_avoided));
    }
    return 0;
}

/* The fewest guard bins that leave every bin in the filter's pass band. */
static unsigned guard_for_filter(gl_map map, const gl_shaping *shaping)
{
    unsigned guard = transition_bins(shaping->filter_taps);
    while (guard && !(gl_map_widen(map, 1) & ~shaping->filter_map)) {
        map = gl_map_widen(map, 1);
        guard -= GL_MIN(guard, GL_BINS_PER_SUBBAND);
    }
    return guard;
}

/* Widens the guard until the signal keeps to the limits. Returns its bins, or 0 and the reason. */
static unsigned fit_guard(emission *s, gl_shaping shaping, gl_limits *limits, gl_error *err)
{
    const gl_limit_params *params = s->params;
    const gl_map room = GL_MAP_USABLE & s->open & ~s->avoided;
    *limits = (gl_limits){
        .shaping = shaping, .filter_held = !params->auto_filter, .guard_held = !params->auto_guard};
    for (unsigned p = 0; p < POINTS; p++)
        s->passed[p] = filter_gain(&shaping, p);
    gl_fail(err, -ERANGE, "fewer than the %d bins that a frame needs are left", GL_MIN_FRAME_BINS);
    unsigned guard = limits->guard_held ? params->guard_bins : guard_for_filter(room, &shaping);
    for (;; guard++) {
        /* A guard wider than the header can name goes into the map. */
        const unsigned excess = guard - GL_MIN(guard, GL_MAX_GUARD_BINS);
        const unsigned subbands = (unsigned)gl_divide_up(excess, GL_BINS_PER_SUBBAND);
        limits->guard_bins = guard - subbands * GL_BINS_PER_SUBBAND;
        limits->allowed = without_empty_runs(narrow(room, subbands), limits->guard_bins);
        const unsigned n_bins = count_bins(limits->allowed, limits->guard_bins);
        if (n_bins < GL_MIN_FRAME_BINS)
            return 0;
        if (check_emission(s, limits, err) == 0)
            return n_bins;
        if (limits->guard_held)
            return 0;
    }
}

static int check_params(const gl_limit_params *params, gl_error *err)
{
    const unsigned taps = params->auto_filter ? 0 : params->filter_taps;
    if (taps && (taps < FEWEST_TAPS || taps > GL_MAX_FILTER_TAPS || taps % 2 == 0))
        return gl_fail(err, -EINVAL,
                       "spectrum.filter_taps must be 0, or odd and from %d to %d, not %u",
                       FEWEST_TAPS, GL_MAX_FILTER_TAPS, taps);
    if (params->taper_samples > GL_MAX_TAPER_SAMPLES)
        return gl_fail(err, -EINVAL, "a taper is at most %d samples", GL_MAX_TAPER_SAMPLES);
    if (params->n_avoid > GL_MAX_AVOIDED_BANDS)
        return gl_fail(err, -EINVAL, "at most %d bands can be avoided", GL_MAX_AVOIDED_BANDS);
    return gl_mask_check(&params->mask, err);
}

bool gl_limits_fit_share(gl_limits *limits, const gl_limit_params *params, float share,
                         gl_error *err)
{
    emission s;
    make_emission(&s, params, share);

    /* In order of preference: no filter, then filters that close in on the mask. */
    const unsigned taper = params->taper_samples;
    const gl_map open = GL_MAP_USABLE & s.open;
    gl_shaping choices[] = {
        {taper, 0, 0},
        {taper, GL_MAX_FILTER_TAPS, gl_map_widen(open, 2) & ~s.avoided},
        {taper, GL_MAX_FILTER_TAPS, gl_map_widen(open, 1) & ~s.avoided},
        {taper, GL_MAX_FILTER_TAPS, open & ~s.avoided},
    };
    const bool held = !params->auto_filter;
    if (held && params->filter_taps)
        choices[0] = (gl_shaping){taper, params->filter_taps, GL_MAP_USABLE & ~s.avoided};

    unsigned most = 0;
    for (size_t i = 0; i < (held ? 1 : GL_COUNT(choices)); i++) {
        gl_limits candidate;
        const unsigned n_bins = fit_guard(&s, choices[i], &candidate, err);
        if (n_bins > most) {
            most = n_bins;
            *limits = candidate;
        }
    }
    return most > 0;
}

int gl_limits_resolve(gl_limits *limits, const gl_limit_params *params, gl_error *err)
{
    const int invalid = check_params(params, err);
    if (invalid)
        return invalid;
    if (gl_limits_fit_share(limits, params, 1, err))
        return 0;
    gl_error_wrap(err, "no signal keeps to spectrum.mask and spectrum.avoid_hz%s%s",
                  params->auto_filter ? "" : " with this spectrum.filter_taps",
                  params->auto_guard ? "" : " at this spectrum.guard_bins");
    return -ERANGE;
}

static gl_map widest_runs(gl_map map, unsigned most)
{
    gl_run runs[GL_SUBBANDS / 2];
    for (size_t n_runs; (n_runs = gl_map_runs(map, runs)) > most;) {
        gl_run narrowest = runs[0];
        for (size_t i = 1; i < n_runs; i++)
            if (runs[i].count < narrowest.count)
                narrowest = runs[i];
        map &= ~gl_map_of_run(narrowest);
    }
    return map;
}

/* An edit that saves band fills gaps that are too narrow for the whole signal. Where there is room
 * for the whole, it gives up the outermost sub-bands instead. */
static gl_map fit_edit(const gl_sc_options *options, gl_map map, unsigned guard_bins)
{
    if (options->edit == GL_EDIT_DISPERSE && options->edit_parts)
        return widest_runs(map, options->edit_parts);
    const double saved = gl_sc_saved_fraction(options);
    if (saved == 0)
        return map;
    const double most = (1 - saved) * (gl_map_count(GL_MAP_USABLE) * GL_BINS_PER_SUBBAND - 1);
    while (count_bins(map, guard_bins) > most) {
        const int below = __builtin_ctzll(map), above = __builtin_clzll(map);
        map &= ~((gl_map)1 << (below <= above ? below : GL_SUBBANDS - 1 - above));
    }
    return map;
}

bool gl_fit_mode(gl_mode *mode, const gl_limits *limits, gl_map free)
{
    const bool filtered_body = mode->waveform == GL_OFDM || mode->waveform == GL_SC;
    gl_map map = limits->allowed & free;
    unsigned guard = limits->guard_bins;
    gl_shaping shaping = limits->shaping;

    if (!filtered_body) {
        /* These keep inside the map by themselves. The filter is for preamble and header. */
        guard = 0;
        if (map != GL_MAP_USABLE || limits->guard_bins || shaping.filter_taps)
            shaping = (gl_shaping){shaping.taper_samples, GL_MAX_FILTER_TAPS, map};
    } else if (map != limits->allowed && (shaping.filter_taps || !limits->filter_held)) {
        /* Other users have cut the map: the filter keeps our sidelobes off them. */
        shaping.filter_map = (shaping.filter_taps ? shaping.filter_map : GL_MAP_ALL) & free;
        if (!limits->filter_held)
            shaping.filter_taps = GL_MAX_FILTER_TAPS;
        if (!limits->guard_held)
            guard = GL_CLAMP(transition_bins(shaping.filter_taps), guard, GL_MAX_GUARD_BINS);
    }
    if (mode->waveform == GL_SC)
        map = fit_edit(&mode->sc, map, guard);
    map = without_empty_runs(map, guard);
    if (mode->waveform == GL_UNDERLAY ? !map : count_bins(map, guard) < GL_MIN_FRAME_BINS)
        return false;
    mode->map = map;
    mode->guard_bins = guard;
    mode->shaping = shaping;
    return true;
}
