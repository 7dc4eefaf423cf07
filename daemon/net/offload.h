/* TCP segmentation and receive offload, as a network card does them. The kernel's stack then runs
 * once for up to 64 KB and not for each packet, and the link still carries ordinary packets.
 *
 * What crosses the interface is a virtio_net_hdr and then an IP packet or an Ethernet frame. Only
 * IP packets are ever split or joined. All of this is real-time safe. */
#pragma once

#include <linux/virtio_net.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The longest Ethernet frame, with room to spare: the kernel cuts what does not fit a read. */
enum { GL_OFFLOAD_BYTES = 65536 + 64 };

typedef struct {
    struct virtio_net_hdr header;
    uint8_t bytes[GL_OFFLOAD_BYTES];
} gl_offload_packet;

/* Splits what the kernel gives. All zeros has nothing left. */
typedef struct {
    gl_offload_packet whole; /* read into this, and then begin */
    size_t n_bytes, tcp_at, payload_at, segment_bytes;
    size_t n_taken, n_packets;
} gl_segmenter;

/* n_read counts the virtio header too. False, with nothing to take, if that does not fit. */
bool gl_segmenter_begin(gl_segmenter *q, size_t n_read);

/* Of the next packet; 0 if there is none. */
size_t gl_segmenter_next_bytes(const gl_segmenter *q);

/* Writes the next packet, with its checksums, or skips it if `packet` is NULL. */
void gl_segmenter_take(gl_segmenter *q, uint8_t *packet);

/* Joins consecutive segments of one TCP flow, if their checksums hold and splitting would give them
 * back bit for bit. Any other packet stays alone and unchanged. All zeros is empty. */
typedef struct {
    gl_offload_packet whole;
    size_t n_bytes, tcp_at, payload_at, segment_bytes;
    size_t n_packets;
    bool ethernet, open;
} gl_coalescer;

/* Takes a packet of up to 65535 bytes. False if those before it must be finished first. */
bool gl_coalescer_add(gl_coalescer *q, const uint8_t *packet, size_t n_bytes);

/* Empties it. Returns how much of `whole` to write, which stays valid until the next add. */
size_t gl_coalescer_finish(gl_coalescer *q);
