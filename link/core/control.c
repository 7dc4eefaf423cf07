#include "link/core/control.h"

#include "link/core/bytes.h"

enum {
    POLL = 1,
    QUIET = 2,
    HAS_TURN = 4,
    HAS_DISCARD = 8,
    HAS_REQUEST = 16,
    HAS_HELD = 32,
    BUSY = 64,
    EXTENDED = 128,
};
/* An extension is a byte of type and length, four bits each, and then that many bytes. A reader
 * passes over the types, and the further bytes, that it does not know. */
enum { PADDING, BURSTS, KEY_PIECE, PATH };
enum { BURSTS_BYTES = 5, PATH_BYTES = 2 };
enum { PAUSE = 7, PAUSE_BYTES = 3, PHASE_STEPS = 1 << 16 };
enum { MOVE = 9, MOVE_BYTES = 9, MOST_MOVE_UNITS = (1 << 24) - 1 };
enum { SURVEY = 10, VIEW_BYTES = 5, SURVEY_BYTES = 15 };
enum { SOUNDING = 12, SOUNDING_BYTES = 5 };
enum { LEAST_KEEPALIVE = 1 << 14, LEAST_GAP = 1 << 8, STEPS_PER_OCTAVE = 8 };

static const float STEPS_PER_DB = 4;
static const float LEAST_DOPPLER = 0x1p-30f, LEAST_SPREAD = 0x1p-8f;

const char *const gl_move_reason_texts[] = {"another channel is clearly better",
                                            "another user has taken the channel",
                                            "the channel lets little through", NULL};

/* Rounds to a byte; NaN becomes 0. */
static void put_steps(uint8_t **at, double steps)
{
    gl_put(at, (uint64_t)lrint(fmin(fmax(steps, 0), UINT8_MAX)), 1);
}

static void put_db(uint8_t **at, float db)
{
    put_steps(at, (db - GL_LEAST_REPORT_DB) * STEPS_PER_DB);
}

static float get_db(gl_reader *r)
{
    return GL_LEAST_REPORT_DB + (float)gl_get(r, 1) / STEPS_PER_DB;
}

/* In steps of an eighth of an octave over `least`. The byte 0 is kept for the value 0. */
static void put_octaves(uint8_t **at, float value, float least)
{
    put_steps(at, value > 0 ? fmax(STEPS_PER_OCTAVE * log2f(value / least), 1) : 0);
}

static float get_octaves(gl_reader *r, float least)
{
    const float steps = (float)gl_get(r, 1);
    return steps > 0 ? least * exp2f(steps / STEPS_PER_OCTAVE) : 0;
}

static bool holds_any(const gl_ack *ack)
{
    for (size_t i = 0; i < ack->n_bytes; i++)
        if (ack->held[i])
            return true;
    return false;
}

/* The part that is always there, and the most that may follow it but for the `held` bits. */
enum { FIXED_BYTES = 22, OPTIONAL_BYTES = GL_WINDOW_BLOCKS / 8 + 2 + 3 + 9 };
enum { MOST_BYTES = GL_MAX_PRIORITY_BYTES - (5 + GL_CALL_SIGN_BYTES) - GL_MAC_BYTES };
enum { MOST_HELD_BYTES = MOST_BYTES - FIXED_BYTES - OPTIONAL_BYTES };

static size_t write_extensions(uint8_t *out, const gl_control *c)
{
    uint8_t *at = out;
    if (c->has_bursts) {
        gl_put(&at, BURSTS << 4 | BURSTS_BYTES, 1);
        put_steps(&at, c->bursts.blocked * UINT8_MAX);
        put_steps(&at, STEPS_PER_OCTAVE * log2f(c->bursts.gap_samples / LEAST_GAP));
        put_db(&at, c->bursts.hit_db);
        put_steps(&at, c->bursts.touched * UINT8_MAX);
        put_steps(&at, c->bursts.erased * UINT8_MAX);
    }
    if (c->has_pause) {
        gl_put(&at, PAUSE << 4 | PAUSE_BYTES, 1);
        put_steps(&at, c->pause.share * UINT8_MAX);
        gl_put(&at, (uint64_t)(c->pause.phase * PHASE_STEPS) % PHASE_STEPS, 2);
    }
    if (c->has_path) {
        gl_put(&at, PATH << 4 | PATH_BYTES, 1);
        put_octaves(&at, c->path.doppler, LEAST_DOPPLER);
        put_octaves(&at, c->path.delay_spread, LEAST_SPREAD);
    }
    if (c->sounding.known) {
        gl_put(&at, SOUNDING << 4 | SOUNDING_BYTES, 1);
        gl_put(&at, c->sounding.best, 1);
        put_db(&at, c->sounding.one_stream_db);
        put_db(&at, c->sounding.two_streams_db);
        for (unsigned i = 0; i < GL_MAX_ANTENNAS; i++)
            put_db(&at, c->sounding.antenna_db[i]);
    }
    return (size_t)(at - out);
}

/* One that names a precoder that is not known is passed over. */
static void get_sounding(gl_reader *r, gl_sounding *sounding)
{
    const unsigned best = (unsigned)gl_get(r, 1);
    if (best >= GL_PRECODERS)
        return;
    *sounding = (gl_sounding){.known = true, .best = best, .one_stream_db = get_db(r)};
    sounding->two_streams_db = get_db(r);
    for (unsigned i = 0; i < GL_MAX_ANTENNAS; i++)
        sounding->antenna_db[i] = get_db(r);
}

static void put_move(uint8_t **at, const uint8_t *end, const gl_move_notice *move)
{
    if (!move->kind || end - *at <= MOVE_BYTES)
        return;
    gl_put(at, MOVE << 4 | MOVE_BYTES, 1);
    gl_put(at, move->kind << 4 | move->reason, 1);
    gl_put(at, (uint64_t)llrint(move->frequency_hz), 5);
    gl_put(at, GL_MIN(move->left / GL_TIME_UNIT, (uint64_t)MOST_MOVE_UNITS), 3);
}

/* A kind that is not known is passed over, and such a reason is taken for the first. */
static void get_move(gl_reader *r, gl_move_notice *move)
{
    const unsigned first = (unsigned)gl_get(r, 1), kind = first >> 4, reason = first % 16;
    const double frequency_hz = (double)gl_get(r, 5);
    const uint64_t left = gl_get(r, 3) * GL_TIME_UNIT;
    if (kind && kind < GL_MOVE_NOTICE_KINDS)
        *move = (gl_move_notice){kind, reason < GL_MOVE_REASONS ? reason : 0, frequency_hz, left};
}

static void put_survey(uint8_t **at, const uint8_t *end, const gl_survey_notice *survey)
{
    const unsigned n_bytes = survey->length ? SURVEY_BYTES : VIEW_BYTES;
    if (end - *at <= n_bytes)
        return;
    gl_put(at, SURVEY << 4 | n_bytes, 1);
    gl_put(at, survey->list_check, 1);
    gl_put(at, survey->taken, 4);
    if (!survey->length)
        return;
    gl_put(at, survey->to_visit, 4);
    gl_put(at, GL_MIN(survey->left / GL_TIME_UNIT, (uint64_t)MOST_MOVE_UNITS), 3);
    gl_put(at, GL_MIN((survey->length - 1) / GL_TIME_UNIT + 1, (uint64_t)MOST_MOVE_UNITS), 3);
}

static void get_survey(gl_reader *r, gl_control *c)
{
    c->has_survey = true;
    c->survey = (gl_survey_notice){.list_check = (uint8_t)gl_get(r, 1)};
    c->survey.taken = (uint32_t)gl_get(r, 4);
    if (!r->left)
        return;
    c->survey.to_visit = (uint32_t)gl_get(r, 4);
    c->survey.left = gl_get(r, 3) * GL_TIME_UNIT;
    c->survey.length = gl_get(r, 3) * GL_TIME_UNIT;
}

static void put_key_pieces(uint8_t **at, const uint8_t *end, const gl_key_pieces *key)
{
    for (unsigned i = 0; i < GL_KEY_PIECES && end - *at >= GL_KEY_EXTENSION_BYTES; i++) {
        const unsigned piece = (key->first + i) % GL_KEY_PIECES;
        if (!(key->present >> piece & 1))
            continue;
        gl_put(at, KEY_PIECE << 4 | (GL_KEY_EXTENSION_BYTES - 1), 1);
        gl_put(at, piece, 1);
        gl_put_bytes(at, key->bytes[piece], GL_KEY_PIECE_BYTES);
    }
}

static void get_key_piece(gl_reader *r, gl_key_pieces *key)
{
    const unsigned piece = gl_get(r, 1) % GL_KEY_PIECES;
    key->present |= 1U << piece;
    gl_get_bytes(r, key->bytes[piece], GL_KEY_PIECE_BYTES);
}

static bool read_extensions(gl_reader *r, gl_control *c)
{
    while (r->left) {
        const unsigned first = (unsigned)gl_get(r, 1);
        uint8_t bytes[15];
        gl_reader value = {bytes, first % 16, false};
        gl_get_bytes(r, bytes, value.left);
        if (first >> 4 == BURSTS && !r->overrun) {
            c->has_bursts = true;
            c->bursts.blocked = (float)gl_get(&value, 1) / UINT8_MAX;
            c->bursts.gap_samples = LEAST_GAP * exp2f((float)gl_get(&value, 1) / STEPS_PER_OCTAVE);
            c->bursts.hit_db = get_db(&value);
            c->bursts.touched = (float)gl_get(&value, 1) / UINT8_MAX;
            c->bursts.erased = (float)gl_get(&value, 1) / UINT8_MAX;
        }
        if (first >> 4 == PAUSE && !r->overrun) {
            c->has_pause = true;
            c->pause.share = (float)gl_get(&value, 1) / UINT8_MAX;
            c->pause.phase = (float)gl_get(&value, 2) / PHASE_STEPS;
        }
        if (first >> 4 == PATH && !r->overrun) {
            c->has_path = true;
            c->path.doppler = get_octaves(&value, LEAST_DOPPLER);
            c->path.delay_spread = get_octaves(&value, LEAST_SPREAD);
        }
        if (first >> 4 == MOVE && !r->overrun)
            get_move(&value, &c->move);
        if (first >> 4 == SURVEY && !r->overrun)
            get_survey(&value, c);
        if (first >> 4 == SOUNDING && !r->overrun)
            get_sounding(&value, &c->sounding);
        if (first >> 4 == KEY_PIECE && !r->overrun)
            get_key_piece(&value, &c->key);
        if (value.overrun)
            return false;
    }
    return true;
}

size_t gl_control_write(uint8_t *out, const gl_control *c)
{
    uint8_t *at = out, extensions[MOST_HELD_BYTES - 1];
    const size_t n_extensions = write_extensions(extensions, c);
    const bool extended =
        n_extensions || c->move.kind || c->has_survey || c->key.present || c->least_bytes;
    const bool has_held = holds_any(&c->ack);
    gl_put(&at,
           (c->poll ? POLL : 0) | (c->quiet ? QUIET : 0) | (c->has_turn ? HAS_TURN : 0) |
               (c->has_discard ? HAS_DISCARD : 0) | (c->has_request ? HAS_REQUEST : 0) |
               (has_held ? HAS_HELD : 0) | (c->busy ? BUSY : 0) | (extended ? EXTENDED : 0),
           1);
    gl_put(&at, c->heard, 4);
    gl_put(&at, c->data_lag, 1);
    put_db(&at, c->data_db);
    put_db(&at, c->snr_db);
    put_steps(&at, c->echo_samples);
    put_steps(&at, ceil(STEPS_PER_OCTAVE * log2((double)c->keepalive / LEAST_KEEPALIVE)));
    gl_put(&at, c->request_epoch << 4 | c->granted_epoch, 1);
    gl_put(&at, c->delivered[GL_PACKETS], 3);
    gl_put(&at, c->delivered[GL_MESSAGES], 3);
    gl_put(&at, c->oldest, 2);
    gl_put(&at, c->ack.next, 2);
    gl_put(&at, c->ack.n_bytes, 1);
    gl_put_bytes(&at, c->ack.received, c->ack.n_bytes);
    /* Extensions take their room from the `held` bits, which are only a help. */
    const size_t n_held =
        GL_MIN(c->ack.n_bytes, extended ? sizeof extensions - n_extensions : MOST_HELD_BYTES);
    if (has_held && extended)
        gl_put(&at, n_held, 1);
    if (has_held)
        gl_put_bytes(&at, c->ack.held, n_held);
    if (c->has_turn)
        gl_put_time(&at, c->turn_left);
    if (c->has_discard)
        gl_put(&at, c->discard, 3);
    if (c->has_request) {
        gl_put(&at, c->request.map, 8);
        gl_put(&at, c->request.cause << 1 | c->request.neighbours, 1);
    }
    gl_put_bytes(&at, extensions, n_extensions);
    put_move(&at, out + MOST_BYTES, &c->move);
    if (c->has_survey)
        put_survey(&at, out + MOST_BYTES, &c->survey);
    put_key_pieces(&at, out + MOST_BYTES, &c->key);
    while (at < out + GL_MIN(c->least_bytes, (size_t)MOST_BYTES))
        gl_put(&at, PADDING, 1);
    return (size_t)(at - out);
}

static bool get_ack(gl_reader *r, gl_ack *ack, unsigned flags)
{
    ack->next = (uint16_t)gl_get(r, 2);
    ack->n_bytes = (uint8_t)gl_get(r, 1);
    if (ack->n_bytes > sizeof ack->received)
        return false;
    gl_get_bytes(r, ack->received, ack->n_bytes);
    if (!(flags & HAS_HELD))
        return true;
    const size_t n_held = flags & EXTENDED ? gl_get(r, 1) : GL_MIN(ack->n_bytes, MOST_HELD_BYTES);
    if (n_held > ack->n_bytes)
        return false;
    gl_get_bytes(r, ack->held, n_held);
    return true;
}

static bool get_request(gl_reader *r, gl_map_request *request)
{
    request->map = gl_get(r, 8);
    const unsigned flags = (unsigned)gl_get(r, 1);
    request->neighbours = flags & 1;
    request->cause = flags >> 1;
    return request->cause < GL_REQUEST_CAUSES;
}

bool gl_control_read(gl_control *c, const uint8_t *in, size_t n_bytes)
{
    gl_reader r = {in, n_bytes, false};
    const unsigned flags = (unsigned)gl_get(&r, 1);
    *c = (gl_control){.poll = flags & POLL,
                      .quiet = flags & QUIET,
                      .busy = flags & BUSY,
                      .has_turn = flags & HAS_TURN,
                      .has_discard = flags & HAS_DISCARD,
                      .has_request = flags & HAS_REQUEST};
    c->heard = (uint32_t)gl_get(&r, 4);
    c->data_lag = (uint8_t)gl_get(&r, 1);
    c->data_db = get_db(&r);
    c->snr_db = get_db(&r);
    c->echo_samples = (unsigned)gl_get(&r, 1);
    c->keepalive = (uint64_t)(LEAST_KEEPALIVE * exp2((double)gl_get(&r, 1) / STEPS_PER_OCTAVE));
    const unsigned epochs = (unsigned)gl_get(&r, 1);
    c->request_epoch = epochs >> 4;
    c->granted_epoch = epochs % GL_EPOCHS;
    c->delivered[GL_PACKETS] = (uint32_t)gl_get(&r, 3);
    c->delivered[GL_MESSAGES] = (uint32_t)gl_get(&r, 3);
    c->oldest = (uint16_t)gl_get(&r, 2);
    if (!get_ack(&r, &c->ack, flags))
        return false;
    c->turn_left = c->has_turn ? gl_get_time(&r) : 0;
    c->discard = c->has_discard ? (uint32_t)gl_get(&r, 3) : 0;
    if (c->has_request && !get_request(&r, &c->request))
        return false;
    if (flags & EXTENDED && !read_extensions(&r, c))
        return false;
    return !r.overrun && !r.left;
}

void gl_block_header_write(uint8_t out[GL_BLOCK_HEADER_BYTES], const gl_block_header *header)
{
    gl_put(&out, header->number, 4);
    gl_put(&out, header->stream, 1);
    gl_put(&out, header->offset, 3);
}

bool gl_block_header_read(gl_block_header *header, const uint8_t in[GL_BLOCK_HEADER_BYTES])
{
    gl_reader r = {in, GL_BLOCK_HEADER_BYTES, false};
    header->number = (uint32_t)gl_get(&r, 4);
    header->stream = (gl_stream_kind)gl_get(&r, 1);
    header->offset = (uint32_t)gl_get(&r, 3);
    return header->stream < GL_STREAMS;
}
