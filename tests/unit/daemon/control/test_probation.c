/* Two ends of a change on trial, in simulated time, over a stream that is late and has outages. */
#include <errno.h>
#include <string.h>

#include "base/maths.h"
#include "daemon/control/probation.h"
#include "daemon/sockets/channels.h"
#include "tests/support/check.h"

enum { MAX_SENT = 16, MAX_BYTES = 256, OLD = 1, NEW = 2 };

static const double STEP_S = 0.01;

typedef struct {
    gl_probation trial;
    json_int_t channel;
    unsigned n_applied, n_ended;
    double ended_at_s, changed_at_s;
    gl_error verdict;
    uint64_t last_id;
    struct {
        uint8_t bytes[MAX_BYTES];
        size_t n_bytes;
        double at_s;
    } sent[MAX_SENT];
    size_t n_sent, n_delivered;
} end;

typedef struct {
    double delay_s, outage_from_s, outage_until_s;
    bool jammed; /* the new channel */
} path;

static double now_s;

static int allow(void *context, const json_t *settings, gl_error *err)
{
    (void)context;
    return json_object_get(settings, "channel") ? 0 : gl_fail(err, -EPERM, "no channel");
}

static json_t *apply(void *context, const json_t *settings, bool for_peer, gl_error *err)
{
    (void)for_peer, (void)err;
    end *q = context;
    q->channel = json_integer_value(json_object_get(settings, "channel"));
    q->n_applied++;
    q->changed_at_s = now_s;
    return json_deep_copy(settings);
}

static void send_message(void *context, const gl_peer_message *message)
{
    end *q = context;
    check(q->n_sent < MAX_SENT, "the ends chatter");
    q->sent[q->n_sent].n_bytes = gl_peer_message_pack(message, q->sent[q->n_sent].bytes, MAX_BYTES);
    q->sent[q->n_sent++].at_s = now_s;
}

static void finish(void *context, bool asker, json_t *changed, json_t *peer_changed,
                   const gl_error *failure)
{
    (void)asker, (void)peer_changed;
    end *q = context;
    q->n_ended++;
    q->ended_at_s = now_s;
    q->verdict = failure ? *failure : (gl_error){0};
    if (failure && changed) {
        q->channel = OLD;
        q->changed_at_s = now_s;
    }
}

static uint64_t new_id(void *context)
{
    return ((end *)context)->last_id += 2;
}

static void hand_over(const end *from, size_t index, end *to)
{
    gl_peer_message message;
    check(gl_peer_message_unpack(&message, from->sent[index].bytes, from->sent[index].n_bytes),
          "message %zu is unreadable", index);
    gl_probation_hear(&to->trial, &message, now_s);
    json_decref(message.body);
}

static void run(end ends[2], path way, double duration_s)
{
    for (long step = 0; step < lrint(duration_s / STEP_S); step++) {
        now_s += STEP_S;
        for (int i = 0; i < 2; i++) {
            end *from = &ends[i], *to = &ends[!i];
            gl_probation_run_timers(&from->trial, now_s);
            const bool up = from->channel == to->channel && !(way.jammed && to->channel == NEW) &&
                            !(now_s >= way.outage_from_s && now_s < way.outage_until_s);
            if (up && from->n_delivered < from->n_sent &&
                now_s >= from->sent[from->n_delivered].at_s + way.delay_s)
                hand_over(from, from->n_delivered++, to);
        }
    }
}

static void start(end ends[2])
{
    now_s = 0;
    for (unsigned i = 0; i < 2; i++)
        ends[i] = (end){.trial.host = {&ends[i], allow, apply, send_message, finish, new_id},
                        .channel = OLD,
                        .last_id = i};
    json_t *settings = json_pack("{si}", "channel", NEW);
    assert_int_equal(gl_probation_start(&ends[0].trial, settings, settings, 0, now_s, NULL), 0);
    assert_int_equal(gl_probation_start(&ends[0].trial, settings, settings, 0, now_s, NULL),
                     -EBUSY);
    json_decref(settings);
}

TEST(a_change_holds_unless_the_new_channel_is_jammed)
{
    for (int jammed = 0; jammed < 2; jammed++) {
        end ends[2];
        start(ends);
        run(ends, (path){.delay_s = 0.05, .jammed = jammed}, 10);
        for (int i = 0; i < 2; i++) {
            assert_int_equal(ends[i].n_applied, 1);
            assert_int_equal(ends[i].channel, jammed ? OLD : NEW);
            assert_int_equal(ends[i].verdict.code, jammed ? -ECANCELED : 0);
        }
    }
}

/* No protocol can make sure of its last message, so there the asker must own up. */
TEST(whenever_the_link_fails_the_asker_is_told_the_truth)
{
    static const double outages_s[] = {0.3, 3, 7.4, 7.9, 8.3, 20};
    unsigned n_held = 0, n_failed = 0, n_unsure = 0;
    for (int from = 0; from < 150; from++)
        for (size_t i = 0; i < GL_COUNT(outages_s); i++) {
            end ends[2];
            const end *asker = &ends[0], *other = &ends[1];
            start(ends);
            run(ends, (path){0.05, from * STEP_S, from * STEP_S + outages_s[i], false}, 35);
            const bool held = !asker->verdict.code, unsure = strstr(asker->verdict.text, "may");
            assert_int_equal(asker->n_ended, 1);
            assert_int_equal(asker->channel, held ? NEW : OLD);
            assert_true(unsure || other->channel == asker->channel);
            assert_true(other->changed_at_s <= asker->ended_at_s);
            assert_true(asker->ended_at_s < 2 * GL_LEAST_PATIENCE_S + 1);
            assert_int_equal(other->trial.state, GL_PROBATION_IDLE);
            n_held += held;
            n_failed += !held;
            n_unsure += unsure;
        }
    assert_true(n_held > 100 && n_failed > 100 && n_unsure < n_failed / 4);
}

TEST(a_late_or_repeated_request_changes_nothing)
{
    end ends[2];
    start(ends);
    run(ends, (path){.outage_until_s = 9}, 20);
    assert_int_equal(ends[0].verdict.code, -ETIMEDOUT);
    assert_int_equal(ends[1].n_applied, 0);

    start(ends);
    run(ends, (path){0}, 2);
    assert_int_equal(ends[1].n_applied, 1);
    for (size_t i = 0, n_sent = ends[0].n_sent; i < n_sent; i++)
        hand_over(&ends[0], i, &ends[1]);
    run(ends, (path){0}, 10);
    assert_int_equal(ends[1].n_applied, 1);
    assert_int_equal(ends[1].channel, NEW);
}

static bool unpack(gl_peer_message *message, uint8_t kind, const char *body)
{
    static char bytes[2 * GL_MAX_OWN_BYTES];
    const int length = snprintf(bytes, sizeof bytes, "%cABCDEF%s", kind, body);
    return gl_peer_message_unpack(message, (const uint8_t *)bytes, (size_t)length);
}

TEST(the_peers_bytes_are_bounded_and_made_printable)
{
    gl_peer_message message;
    static char large[GL_MAX_OWN_BYTES + 3];
    snprintf(large, sizeof large, "{%*s}", GL_MAX_OWN_BYTES, "");
    const char *const bad[] = {"", "[]", "{", "{\"\\n\":1}", "{\"a\":[[[[[[[[[1]]]]]]]]]}", large};
    for (size_t i = 0; i < GL_COUNT(bad); i++)
        assert_false(unpack(&message, GL_PEER_STATUS, bad[i]));
    assert_false(unpack(&message, GL_PEER_KINDS, "{}"));
    check(unpack(&message, GL_PEER_STATUS, "{\"name\":\"a\\u001b[2J\"}"), "it is refused");
    assert_int_equal(message.id, 0x414243444546);
    assert_string_equal(json_string_value(json_object_get(message.body, "name")), "a?[2J");
    json_decref(message.body);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_change_holds_unless_the_new_channel_is_jammed),
        cmocka_unit_test(whenever_the_link_fails_the_asker_is_told_the_truth),
        cmocka_unit_test(a_late_or_repeated_request_changes_nothing),
        cmocka_unit_test(the_peers_bytes_are_bounded_and_made_printable),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
