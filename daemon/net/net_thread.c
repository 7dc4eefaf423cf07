#include "daemon/net/net_thread.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/maths.h"
#include "base/memory.h"
#include "base/thread.h"
#include "daemon/net/offload.h"

enum { BATCH_PACKETS = 64 };

struct gl_net_thread {
    gl_thread thread;
    int interface;
    gl_wiring *wiring;
    atomic_bool stopping, gone, not_ip;
    atomic_uint_least64_t read, written, refused, too_large;
    gl_segmenter from_kernel;
    gl_coalescer to_kernel;
};

static void capture(gl_net_thread *q, const void *packet, size_t n_bytes)
{
    gl_tap *tap = &q->wiring->packets_tap;
    if (gl_tap_is_on(tap))
        gl_tap_offer(tap, (uint64_t)(1e6 * gl_clock_s(CLOCK_REALTIME)), packet, n_bytes);
}

/* The size of the next packet to be sent; 0 if there is none. */
static size_t next_packet_bytes(gl_net_thread *q)
{
    gl_segmenter *from = &q->from_kernel;
    if (!gl_segmenter_next_bytes(from)) {
        const ssize_t n_read = read(q->interface, &from->whole, sizeof from->whole);
        if (n_read > 0 && !gl_segmenter_begin(from, (size_t)n_read))
            q->refused++;
    }
    return gl_segmenter_next_bytes(from);
}

static void read_batch(gl_net_thread *q)
{
    gl_ring *ring = q->wiring->packets_out;
    unsigned count = 0;
    for (void *room; count < BATCH_PACKETS && (room = gl_ring_reserve(ring, GL_MAX_PACKET_BYTES));
         count++) {
        const size_t n_bytes = next_packet_bytes(q);
        if (!n_bytes)
            break;
        if (n_bytes > GL_MAX_PACKET_BYTES) {
            gl_segmenter_take(&q->from_kernel, NULL);
            q->too_large++;
            continue;
        }
        gl_segmenter_take(&q->from_kernel, room);
        capture(q, room, n_bytes);
        gl_ring_publish(ring, n_bytes);
    }
    q->read += count;
    if (count)
        gl_wakeup_signal(q->wiring->dsp_wakeup);
}

static void write_joined(gl_net_thread *q)
{
    const size_t n_packets = q->to_kernel.n_packets;
    if (write(q->interface, &q->to_kernel.whole, gl_coalescer_finish(&q->to_kernel)) >= 0) {
        q->written += n_packets;
    } else {
        q->not_ip = q->not_ip || errno == EINVAL;
        q->refused += n_packets;
    }
}

/* Only packets that are here already are joined: none waits for another. */
static unsigned write_batch(gl_net_thread *q)
{
    gl_ring *ring = q->wiring->packets_in;
    unsigned count = 0;
    size_t n_bytes;
    for (const void *packet; count < BATCH_PACKETS && (packet = gl_ring_peek(ring, &n_bytes));
         count++) {
        capture(q, packet, n_bytes);
        while (!gl_coalescer_add(&q->to_kernel, packet, n_bytes))
            write_joined(q);
        gl_ring_pop(ring);
    }
    if (count)
        write_joined(q);
    return count;
}

/* True if there are packets to read. While the ring is full they wait in the kernel. */
static bool wait_for_packets(gl_net_thread *q)
{
    gl_wakeup *wakeup = q->wiring->net_wakeup;
    const bool room = gl_ring_reserve(q->wiring->packets_out, GL_MAX_PACKET_BYTES);
    if (room && gl_segmenter_next_bytes(&q->from_kernel))
        return true;
    struct pollfd watched[] = {{.fd = room && !q->gone ? q->interface : -1, .events = POLLIN},
                               {.fd = gl_wakeup_descriptor(wakeup), .events = POLLIN}};
    poll(watched, GL_COUNT(watched), !gl_wakeup_arm(wakeup) ? 0 : room ? -1 : 1);
    gl_wakeup_disarm(wakeup);
    if (watched[0].revents & POLLERR)
        q->gone = true;
    return watched[0].revents & POLLIN;
}

static void *run(void *context)
{
    gl_net_thread *q = context;
    while (!q->stopping) {
        /* What is written often has its answer ready at once. */
        if (write_batch(q) || wait_for_packets(q))
            read_batch(q);
    }
    return NULL;
}

gl_net_thread *gl_net_thread_start(int interface, bool ethernet, gl_wiring *wiring, gl_error *err)
{
    gl_net_thread *q = GL_NEW(gl_net_thread, 1);
    if (!q)
        return gl_no_memory(err, "the interface's thread");
    q->wiring = wiring;
    q->interface = interface;
    q->to_kernel.ethernet = ethernet;
    if (gl_thread_start(&q->thread, "gl-net", run, q, err) == 0)
        return q;
    gl_net_thread_stop(q);
    return NULL;
}

bool gl_net_thread_stop(gl_net_thread *q)
{
    if (!q)
        return true;
    q->stopping = true;
    gl_wakeup_signal(q->wiring->net_wakeup);
    if (!gl_thread_join(&q->thread, 0.2))
        return false;
    gl_free(q);
    return true;
}

gl_net_status gl_net_thread_status(const gl_net_thread *q)
{
    return (gl_net_status){.read = q->read,
                           .written = q->written,
                           .refused = q->refused,
                           .too_large = q->too_large,
                           .not_ip = q->not_ip,
                           .gone = q->gone};
}
