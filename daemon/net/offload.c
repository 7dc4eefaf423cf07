#include "daemon/net/offload.h"

#include <arpa/inet.h>
#include <string.h>

#include "base/maths.h"

/* Offsets and flags of RFC 791, RFC 8200 and RFC 9293. */
enum { V4_BYTES = 20, V4_LENGTH = 2, V4_ID = 4, V4_FRAGMENT = 6, V4_PROTOCOL = 9 };
enum { V4_CHECKSUM = 10, V4_ADDRESSES = 12, V4_WITHOUT_OPTIONS = 0x45, V4_DONT_FRAGMENT = 0x4000 };
enum { V6_BYTES = 40, V6_LENGTH = 4, V6_PROTOCOL = 6, V6_ADDRESSES = 8 };
enum { TCP_BYTES = 20, TCP_SEQUENCE = 4, TCP_ACK_NUMBER = 8, TCP_OFFSET = 12, TCP_FLAGS = 13 };
enum { TCP_WINDOW = 14, TCP_CHECKSUM = 16, TCP_URGENT = 18 };
enum { FIN = 0x01, PSH = 0x08, ACK = 0x10, CWR = 0x80 };

static unsigned get16(const uint8_t *at)
{
    return (unsigned)at[0] << 8 | at[1];
}

static uint32_t get32(const uint8_t *at)
{
    return (uint32_t)get16(at) << 16 | get16(at + 2);
}

static void put16(uint8_t *at, size_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

static unsigned fold(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (unsigned)sum;
}

/* The ones' complement sum of 16-bit words. It may be taken in any byte order and word size: see
 * RFC 1071. */
static unsigned sum_of(const uint8_t *bytes, size_t n_bytes)
{
    uint64_t sum = 0, word;
    size_t at = 0;
    for (; at + sizeof word <= n_bytes; at += sizeof word) {
        memcpy(&word, bytes + at, sizeof word);
        sum += (word >> 32) + (uint32_t)word;
    }
    word = 0;
    memcpy(&word, bytes + at, n_bytes - at);
    return ntohs((uint16_t)fold(sum + (word >> 32) + (uint32_t)word));
}

static bool is_v4(const uint8_t *packet)
{
    return packet[0] >> 4 == 4;
}

static size_t v4_header_bytes(const uint8_t *packet)
{
    return 4 * (size_t)(packet[0] & 0x0f);
}

static size_t tcp_header_bytes(const uint8_t *tcp)
{
    return 4 * (size_t)(tcp[TCP_OFFSET] >> 4);
}

static unsigned pseudo_header_sum(const uint8_t *packet, size_t tcp_bytes)
{
    const unsigned addresses = is_v4(packet)
                                   ? sum_of(packet + V4_ADDRESSES, V4_BYTES - V4_ADDRESSES)
                                   : sum_of(packet + V6_ADDRESSES, V6_BYTES - V6_ADDRESSES);
    return fold(addresses + IPPROTO_TCP + tcp_bytes);
}

static void set_ip_length(uint8_t *packet, size_t n_bytes)
{
    if (!is_v4(packet)) {
        put16(packet + V6_LENGTH, n_bytes - V6_BYTES);
        return;
    }
    put16(packet + V4_LENGTH, n_bytes);
    put16(packet + V4_CHECKSUM, 0);
    put16(packet + V4_CHECKSUM, ~sum_of(packet, v4_header_bytes(packet)));
}

/* For UDP, a checksum of 0 would mean that there is none. The field holds the pseudo-header's sum.
 */
static bool complete_checksum(gl_offload_packet *p, size_t n_bytes)
{
    const size_t start = p->header.csum_start, field = start + p->header.csum_offset;
    if (field + 2 > n_bytes)
        return false;
    const unsigned sum = sum_of(p->bytes + start, n_bytes - start);
    put16(p->bytes + field, sum == UINT16_MAX ? sum : ~sum);
    return true;
}

static bool plan_segments(gl_segmenter *q)
{
    const struct virtio_net_hdr *header = &q->whole.header;
    const uint8_t *packet = q->whole.bytes;
    const unsigned type = is_v4(packet) ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_TCPV6;
    const size_t least_at = is_v4(packet) ? GL_MAX(v4_header_bytes(packet), V4_BYTES) : V6_BYTES;
    q->tcp_at = header->csum_start;
    q->segment_bytes = header->gso_size;
    if (header->gso_type != type || !(header->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM) ||
        !q->segment_bytes || q->tcp_at < least_at || q->tcp_at + TCP_BYTES > q->n_bytes)
        return false;
    q->payload_at = q->tcp_at + tcp_header_bytes(packet + q->tcp_at);
    if (q->payload_at < q->tcp_at + TCP_BYTES || q->payload_at >= q->n_bytes)
        return false;
    q->n_packets = gl_divide_up(q->n_bytes - q->payload_at, q->segment_bytes);
    return true;
}

bool gl_segmenter_begin(gl_segmenter *q, size_t n_read)
{
    const struct virtio_net_hdr *header = &q->whole.header;
    q->n_taken = q->n_packets = q->payload_at = 0;
    if (n_read <= sizeof *header || n_read > sizeof q->whole)
        return false;
    q->n_bytes = q->segment_bytes = n_read - sizeof *header;
    if (header->gso_type != VIRTIO_NET_HDR_GSO_NONE)
        return plan_segments(q);
    q->n_packets =
        !(header->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM) || complete_checksum(&q->whole, q->n_bytes);
    return q->n_packets;
}

size_t gl_segmenter_next_bytes(const gl_segmenter *q)
{
    if (q->n_taken == q->n_packets)
        return 0;
    return GL_MIN(q->payload_at + q->segment_bytes, q->n_bytes - q->n_taken * q->segment_bytes);
}

/* The pseudo-header's sum is taken from the kernel's, which allows for any routing header. */
static void finish_segment(const gl_segmenter *q, size_t index, uint8_t *packet, size_t n_bytes)
{
    uint8_t *tcp = packet + q->tcp_at;
    if (is_v4(packet))
        put16(packet + V4_ID, get16(packet + V4_ID) + index);
    set_ip_length(packet, n_bytes);
    const uint32_t sequence = get32(tcp + TCP_SEQUENCE) + (uint32_t)(index * q->segment_bytes);
    put16(tcp + TCP_SEQUENCE, sequence >> 16);
    put16(tcp + TCP_SEQUENCE + 2, sequence);
    if (index > 0)
        tcp[TCP_FLAGS] &= ~CWR;
    if (index + 1 < q->n_packets)
        tcp[TCP_FLAGS] &= ~(FIN | PSH);
    const unsigned less_length = UINT16_MAX - fold(q->n_bytes - n_bytes);
    put16(tcp + TCP_CHECKSUM, ~fold(sum_of(tcp, n_bytes - q->tcp_at) + less_length));
}

void gl_segmenter_take(gl_segmenter *q, uint8_t *packet)
{
    const size_t n_bytes = gl_segmenter_next_bytes(q), index = q->n_taken++;
    if (!packet)
        return;
    memcpy(packet, q->whole.bytes, q->payload_at);
    memcpy(packet + q->payload_at, q->whole.bytes + q->payload_at + index * q->segment_bytes,
           n_bytes - q->payload_at);
    if (q->payload_at)
        finish_segment(q, index, packet, n_bytes);
}

/* Where TCP begins, if this is a whole packet with no IP options; otherwise 0. */
static size_t find_tcp(const uint8_t *packet, size_t n_bytes)
{
    if (n_bytes >= V4_BYTES + TCP_BYTES && packet[0] == V4_WITHOUT_OPTIONS &&
        packet[V4_PROTOCOL] == IPPROTO_TCP && get16(packet + V4_LENGTH) == n_bytes &&
        get16(packet + V4_FRAGMENT) == V4_DONT_FRAGMENT && sum_of(packet, V4_BYTES) == UINT16_MAX)
        return V4_BYTES;
    if (n_bytes >= V6_BYTES + TCP_BYTES && packet[0] >> 4 == 6 &&
        packet[V6_PROTOCOL] == IPPROTO_TCP && get16(packet + V6_LENGTH) == n_bytes - V6_BYTES)
        return V6_BYTES;
    return 0;
}

/* The kernel will not check a joined packet, so each segment is checked here. */
static bool is_plain_data(const uint8_t *packet, size_t n_bytes, size_t tcp_at)
{
    const uint8_t *tcp = packet + tcp_at;
    const size_t tcp_bytes = n_bytes - tcp_at;
    return (tcp[TCP_FLAGS] & ~PSH) == ACK && tcp_header_bytes(tcp) >= TCP_BYTES &&
           tcp_header_bytes(tcp) < tcp_bytes &&
           fold(pseudo_header_sum(packet, tcp_bytes) + sum_of(tcp, tcp_bytes)) == UINT16_MAX;
}

static bool same(const uint8_t *a, const uint8_t *b, size_t from, size_t to)
{
    return memcmp(a + from, b + from, to - from) == 0;
}

static bool continues_ip(const gl_coalescer *q, const uint8_t *packet)
{
    const uint8_t *first = q->whole.bytes;
    if (!is_v4(first))
        return same(first, packet, 0, V6_LENGTH) && same(first, packet, V6_PROTOCOL, V6_BYTES);
    return same(first, packet, 0, V4_LENGTH) && same(first, packet, V4_FRAGMENT, V4_CHECKSUM) &&
           same(first, packet, V4_ADDRESSES, V4_BYTES) &&
           get16(packet + V4_ID) == (uint16_t)(get16(first + V4_ID) + q->n_packets);
}

static bool continues_tcp(const gl_coalescer *q, const uint8_t *tcp)
{
    const uint8_t *first = q->whole.bytes + q->tcp_at;
    const uint32_t sequence = get32(first + TCP_SEQUENCE) + (uint32_t)(q->n_bytes - q->payload_at);
    return same(first, tcp, 0, TCP_SEQUENCE) && get32(tcp + TCP_SEQUENCE) == sequence &&
           same(first, tcp, TCP_ACK_NUMBER, TCP_FLAGS) &&
           same(first, tcp, TCP_WINDOW, TCP_CHECKSUM) &&
           same(first, tcp, TCP_URGENT, q->payload_at - q->tcp_at);
}

static void begin_run(gl_coalescer *q, const uint8_t *packet, size_t n_bytes)
{
    memcpy(q->whole.bytes, packet, n_bytes);
    q->n_bytes = n_bytes;
    q->n_packets = 1;
    q->tcp_at = q->ethernet ? 0 : find_tcp(packet, n_bytes);
    q->open = q->tcp_at && !(packet[q->tcp_at + TCP_FLAGS] & PSH) &&
              is_plain_data(packet, n_bytes, q->tcp_at);
    if (!q->open)
        return;
    q->payload_at = q->tcp_at + tcp_header_bytes(packet + q->tcp_at);
    q->segment_bytes = n_bytes - q->payload_at;
}

bool gl_coalescer_add(gl_coalescer *q, const uint8_t *packet, size_t n_bytes)
{
    if (!q->n_packets) {
        begin_run(q, packet, n_bytes);
        return true;
    }
    if (!q->open || n_bytes <= q->payload_at)
        return false;
    const size_t n_more = n_bytes - q->payload_at;
    if (n_more > q->segment_bytes || q->n_bytes + n_more > UINT16_MAX ||
        find_tcp(packet, n_bytes) != q->tcp_at || !continues_ip(q, packet) ||
        !continues_tcp(q, packet + q->tcp_at) || !is_plain_data(packet, n_bytes, q->tcp_at))
        return false;
    memcpy(q->whole.bytes + q->n_bytes, packet + q->payload_at, n_more);
    q->n_bytes += n_more;
    q->n_packets++;
    const uint8_t flags = packet[q->tcp_at + TCP_FLAGS];
    q->whole.bytes[q->tcp_at + TCP_FLAGS] = flags;
    q->open = n_more == q->segment_bytes && !(flags & PSH);
    return true;
}

size_t gl_coalescer_finish(gl_coalescer *q)
{
    uint8_t *packet = q->whole.bytes;
    q->whole.header = (struct virtio_net_hdr){0};
    if (q->n_packets > 1) {
        set_ip_length(packet, q->n_bytes);
        put16(packet + q->tcp_at + TCP_CHECKSUM, pseudo_header_sum(packet, q->n_bytes - q->tcp_at));
        q->whole.header = (struct virtio_net_hdr){
            .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
            .gso_type = is_v4(packet) ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_TCPV6,
            .hdr_len = (uint16_t)q->payload_at,
            .gso_size = (uint16_t)q->segment_bytes,
            .csum_start = (uint16_t)q->tcp_at,
            .csum_offset = TCP_CHECKSUM,
        };
    }
    q->n_packets = 0;
    return sizeof q->whole.header + q->n_bytes;
}
