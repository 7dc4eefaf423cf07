/* The packets here are built field by field, with a checksum of the test's own. */
#include "daemon/net/offload.h"

#include <string.h>

#include "base/maths.h"
#include "base/random.h"
#include "link/core/bytes.h"
#include "tests/support/check.h"

enum { MOST_SEGMENTS = 60, MOST_PAYLOAD = 1448, TCP_HEADER = 32, PSH_ACK = 0x18, ACK = 0x10 };

typedef struct {
    uint8_t bytes[40 + TCP_HEADER + MOST_PAYLOAD];
    size_t n_bytes;
} packet;

typedef struct {
    bool v6;
    uint16_t id;
    uint32_t sequence;
    unsigned port;
} flow;

static gl_coalescer coalescer;
static gl_segmenter segmenter;
static gl_random dice;

static uint16_t checksum(uint32_t sum, const uint8_t *bytes, size_t n_bytes)
{
    for (size_t i = 0; i < n_bytes; i++)
        sum += i % 2 ? bytes[i] : bytes[i] << 8;
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)~sum;
}

static packet next_segment(flow *f, size_t n_payload, unsigned flags)
{
    const size_t ip_bytes = f->v6 ? 40 : 20, tcp_bytes = TCP_HEADER + n_payload;
    packet p = {.n_bytes = ip_bytes + tcp_bytes};
    uint8_t *at = p.bytes;
    if (f->v6) {
        gl_put(&at, 0x60012345ULL << 32 | tcp_bytes << 16 | 0x0640, 8);
    } else {
        gl_put(&at, (0x45000000ULL | p.n_bytes) << 32 | (uint64_t)f->id++ << 16 | 0x4000, 8);
        gl_put(&at, 0x40060000, 4);
    }
    const uint8_t *addresses = at;
    for (; at < p.bytes + ip_bytes; at++)
        *at = (uint8_t)(7 * (at - p.bytes));
    const uint16_t pseudo = ~checksum(6 + tcp_bytes, addresses, (size_t)(at - addresses));
    gl_put(&at, (uint64_t)f->port << 48 | 80ULL << 32 | f->sequence, 8);
    gl_put(&at, 0x1122334480000200 | flags << 16, 8);
    gl_put(&at, 0x0101080a, 8);
    gl_put(&at, 0x0102030405060708, 8);
    gl_random_bytes(&dice, at, n_payload);
    f->sequence += n_payload;
    at = p.bytes + ip_bytes + 16;
    gl_put(&at, checksum(pseudo, p.bytes + ip_bytes, tcp_bytes), 2);
    at = p.bytes + 10;
    if (!f->v6)
        gl_put(&at, checksum(0, p.bytes, ip_bytes), 2);
    return p;
}

/* Splits what was joined, which must give the packets from *n_out on. */
static void expect_back(const packet *packets, size_t *n_out)
{
    const size_t n_written = gl_coalescer_finish(&coalescer);
    memcpy(&segmenter.whole, &coalescer.whole, n_written);
    assert_true(gl_segmenter_begin(&segmenter, n_written));
    for (packet out; (out.n_bytes = gl_segmenter_next_bytes(&segmenter)); ++*n_out) {
        assert_int_equal(out.n_bytes, packets[*n_out].n_bytes);
        gl_segmenter_take(&segmenter, out.bytes);
        assert_memory_equal(out.bytes, packets[*n_out].bytes, out.n_bytes);
    }
}

/* Returns how many writes they take. */
static size_t join_and_split(const packet *packets, size_t n_packets)
{
    size_t n_out = 0, n_writes = 1;
    for (size_t i = 0; i < n_packets; i++)
        for (; !gl_coalescer_add(&coalescer, packets[i].bytes, packets[i].n_bytes); n_writes++)
            expect_back(packets, &n_out);
    expect_back(packets, &n_out);
    assert_int_equal(n_out, n_packets);
    return n_writes;
}

TEST(a_run_of_segments_is_joined_up_to_64_kb_and_split_into_the_same)
{
    static packet packets[MOST_SEGMENTS];
    dice = gl_random_seeded(1);
    for (unsigned trial = 0; trial < 200; trial++) {
        flow f = {trial % 2, UINT16_MAX - 3, UINT32_MAX - 3000, 1000};
        const uint32_t size = trial < 2 ? MOST_PAYLOAD : 1 + gl_random_below(&dice, 1000);
        const size_t n = trial < 2 ? MOST_SEGMENTS : 1 + gl_random_below(&dice, MOST_SEGMENTS);
        for (size_t i = 0; i + 1 < n; i++)
            packets[i] = next_segment(&f, size, ACK);
        packets[n - 1] = next_segment(&f, 1 + gl_random_below(&dice, size), PSH_ACK);
        assert_int_equal(join_and_split(packets, n), trial < 2 ? 2 : 1);
    }
}

TEST(a_segment_with_any_bit_changed_stays_alone_and_as_it_is)
{
    dice = gl_random_seeded(2);
    for (int v6 = 0; v6 < 2; v6++) {
        flow f = {.v6 = v6};
        packet packets[3];
        for (size_t i = 0; i < GL_COUNT(packets); i++)
            packets[i] = next_segment(&f, 9, ACK);
        for (size_t bit = 0; bit < 8 * packets[1].n_bytes; bit++) {
            packets[1].bytes[bit / 8] ^= 1 << bit % 8;
            assert_int_equal(join_and_split(packets, 3), 3);
            packets[1].bytes[bit / 8] ^= 1 << bit % 8;
        }
    }
}

TEST(any_mix_of_flows_flags_sizes_losses_and_stubs_comes_back_in_order)
{
    static const unsigned FLAGS[] = {PSH_ACK, ACK | 0x01, ACK | 0x80, 0x02};
    static packet packets[2000];
    dice = gl_random_seeded(3);
    flow flows[] = {{.port = 1}, {.port = 2}, {.v6 = true}}, *f = flows;
    for (packet *p = packets; p < packets + GL_COUNT(packets); p++) {
        const uint32_t oddity = gl_random_below(&dice, 20);
        f = oddity == 0 ? &flows[gl_random_below(&dice, GL_COUNT(flows))] : f;
        f->sequence += oddity == 1;
        f->id += oddity == 2;
        *p = next_segment(f, oddity == 3 ? gl_random_below(&dice, 200) : 100,
                          oddity == 4 ? FLAGS[gl_random_below(&dice, GL_COUNT(FLAGS))] : ACK);
        p->n_bytes = oddity == 5 ? 1 + gl_random_below(&dice, p->n_bytes) : p->n_bytes;
    }
    assert_in_range(join_and_split(packets, GL_COUNT(packets)), 500, 1000);
}

/* The example of RFC 1071, section 3, and then a sum whose complement would be 0. */
TEST(a_checksum_that_the_kernel_left_is_completed)
{
    static const uint8_t BYTES[][10] = {{0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7},
                                        {0xff, 0xff}};
    static const unsigned WANTED[] = {0x220d, 0xffff};
    uint8_t out[sizeof BYTES[0]];
    const size_t n_read = sizeof segmenter.whole.header + sizeof out;
    segmenter.whole.header =
        (struct virtio_net_hdr){.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM, .csum_offset = 8};
    for (size_t i = 0; i < GL_COUNT(BYTES); i++) {
        memcpy(segmenter.whole.bytes, BYTES[i], sizeof out);
        assert_true(gl_segmenter_begin(&segmenter, n_read));
        gl_segmenter_take(&segmenter, out);
        assert_int_equal(out[8] << 8 | out[9], WANTED[i]);
    }
    assert_false(gl_segmenter_begin(&segmenter, n_read - 1));
    assert_int_equal(gl_segmenter_next_bytes(&segmenter), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_run_of_segments_is_joined_up_to_64_kb_and_split_into_the_same),
        cmocka_unit_test(a_segment_with_any_bit_changed_stays_alone_and_as_it_is),
        cmocka_unit_test(any_mix_of_flows_flags_sizes_losses_and_stubs_comes_back_in_order),
        cmocka_unit_test(a_checksum_that_the_kernel_left_is_completed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
