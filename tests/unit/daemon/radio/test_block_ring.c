#include "tests/support/check.h"

#include <sched.h>
#include <stdatomic.h>

#include "base/random.h"
#include "base/thread.h"
#include "daemon/radio/block_ring.h"

enum { DEPTH = 7, SECOND_DEPTH = 3, BLOCK = 50, N_BLOCKS = 3000 };

static const gl_block_ring_params params = {GL_MAX_ANTENNAS, BLOCK, {DEPTH, SECOND_DEPTH}, 0};

/* Each sample tells its block and its antenna. */
static void fill(gl_block *block, uint64_t time, size_t n_samples)
{
    block->time = time;
    block->n_samples = n_samples;
    for (size_t antenna = 0; antenna < block->n_antennas; antenna++)
        for (size_t i = 0; i < n_samples; i++)
            block->samples[antenna][i] = (float)(GL_MAX_ANTENNAS * time + antenna);
}

static bool is_whole(const gl_block *block)
{
    bool whole = block->n_antennas == GL_MAX_ANTENNAS;
    for (size_t antenna = 0; antenna < block->n_antennas; antenna++)
        for (size_t i = 0; i < block->n_samples; i++)
            whole &= block->samples[antenna][i] == (float)(GL_MAX_ANTENNAS * block->time + antenna);
    return whole;
}

/* The first reader keeps up. */
static const float complex *pass_block(gl_block_ring *q, uint64_t time)
{
    gl_block *block = &gl_block_ring_take(q)->block;
    fill(block, time, BLOCK);
    gl_block_ring_publish(q);
    gl_block_reader_pop(gl_block_ring_reader(q, 0));
    return block->samples[0];
}

TEST(blocks_show_only_once_published_and_the_first_reader_bounds_the_ring)
{
    gl_block_ring *q = gl_block_ring_create(&params, NULL);
    gl_block_reader *first = gl_block_ring_reader(q, 0);
    for (size_t i = 0; i < DEPTH; i++)
        gl_block_ring_take(q)->block.n_samples = 10;
    assert_null(gl_block_ring_take(q));
    assert_null(gl_block_reader_peek(first));
    gl_block_ring_publish(q);
    assert_int_equal(gl_block_reader_samples(first), 10 * DEPTH);
    assert_null(gl_block_reader_peek(gl_block_ring_reader(q, 1)));
    gl_block_reader_pop(first);
    assert_int_equal(gl_block_ring_room(q), 1);
    assert_int_equal(gl_block_reader_samples(first), 10 * (DEPTH - 1));
    gl_block_ring_destroy(q);
}

TEST(readers_that_keep_up_share_one_buffer)
{
    gl_block_ring *q = gl_block_ring_create(&params, NULL);
    gl_block_reader *second = gl_block_ring_reader(q, 1);
    const float complex *buffer = pass_block(q, 0);
    gl_block_reader_restart(second, true);
    for (uint64_t time = 1; time < 3 * DEPTH; time++) {
        assert_ptr_equal(pass_block(q, time), buffer);
        assert_ptr_equal(gl_block_reader_peek(second)->block.samples[0], buffer);
        gl_block_reader_pop(second);
    }
    gl_block_ring_destroy(q);
}

TEST(a_second_reader_that_stalls_keeps_its_blocks_and_takes_no_room)
{
    gl_block_ring *q = gl_block_ring_create(&params, NULL);
    gl_block_reader *second = gl_block_ring_reader(q, 1);
    gl_block_reader_restart(second, true);
    for (uint64_t time = 0; time < 100; time++)
        pass_block(q, time);
    for (uint64_t time = 100; time < 100 + DEPTH; time++)
        fill(&gl_block_ring_take(q)->block, time, BLOCK);
    for (uint64_t time = 0; time < SECOND_DEPTH; time++) {
        assert_int_equal(gl_block_reader_peek(second)->block.time, time);
        assert_true(is_whole(&gl_block_reader_peek(second)->block));
        gl_block_reader_pop(second);
    }
    assert_null(gl_block_reader_peek(second));
    gl_block_ring_destroy(q);
}

typedef struct {
    gl_block_ring *ring;
    atomic_bool written;
    size_t n_seen, n_wrong; /* by the second reader */
} crossing;

static void *write_blocks(void *context)
{
    crossing *q = context;
    gl_random random = gl_random_seeded(7);
    for (uint64_t sent = 0; sent < N_BLOCKS; sent++) {
        gl_ring_block *empty;
        while (!(empty = gl_block_ring_take(q->ring))) {
            gl_block_ring_publish(q->ring);
            sched_yield();
        }
        fill(&empty->block, sent, 1 + gl_random_below(&random, BLOCK));
        if (gl_random_below(&random, 2))
            gl_block_ring_publish(q->ring);
    }
    gl_block_ring_publish(q->ring);
    q->written = true;
    return NULL;
}

static void *read_some(void *context)
{
    crossing *q = context;
    gl_block_reader *second = gl_block_ring_reader(q->ring, 1);
    for (uint64_t least = 0; !q->written || gl_block_reader_peek(second); sched_yield()) {
        const gl_ring_block *next = gl_block_reader_peek(second);
        if (!next)
            continue;
        q->n_seen++;
        q->n_wrong += next->block.time < least || !is_whole(&next->block);
        least = next->block.time + 1;
        gl_block_reader_pop(second);
    }
    return NULL;
}

TEST(blocks_cross_to_two_threads_whole_and_in_order)
{
    crossing q = {.ring = gl_block_ring_create(&params, NULL)};
    gl_block_reader *first = gl_block_ring_reader(q.ring, 0);
    gl_block_reader_restart(gl_block_ring_reader(q.ring, 1), true);
    gl_thread writer, second;
    assert_int_equal(gl_thread_start(&writer, "writer", write_blocks, &q, NULL), 0);
    assert_int_equal(gl_thread_start(&second, "second", read_some, &q, NULL), 0);
    for (uint64_t expected = 0; expected < N_BLOCKS; expected++) {
        const gl_ring_block *next;
        while (!(next = gl_block_reader_peek(first)))
            sched_yield();
        assert_int_equal(next->block.time, expected);
        assert_true(is_whole(&next->block));
        gl_block_reader_pop(first);
    }
    assert_true(gl_thread_join(&writer, 60) && gl_thread_join(&second, 60));
    assert_int_equal(gl_block_reader_samples(first), 0);
    assert_true(q.n_seen >= SECOND_DEPTH);
    assert_int_equal(q.n_wrong, 0);
    gl_block_ring_destroy(q.ring);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blocks_show_only_once_published_and_the_first_reader_bounds_the_ring),
        cmocka_unit_test(readers_that_keep_up_share_one_buffer),
        cmocka_unit_test(a_second_reader_that_stalls_keeps_its_blocks_and_takes_no_room),
        cmocka_unit_test(blocks_cross_to_two_threads_whole_and_in_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
