#include "sim/soapy/air.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

/* A process that was just killed takes a moment to let go. */
#define PATIENCE_S 0.5
#define RETRY_S 0.002

enum { OWNER_ONLY = 0600 };

/* These also name the layout: change them when it changes. */
enum { PROPOSED = 0x67617035, SETTLED = 0x67617036 };

typedef struct {
    _Atomic uint32_t state;
    char name[GL_AIR_NAME_BYTES];
    double epoch_s;
    /* A holder proves that it lives by a token: a segment of its own, which goes when it goes.
     * Unlike a process id, that holds for zombies and across PID namespaces. The id plus 1. */
    _Atomic int holders[2];
    gl_station stations[2];
} shared;

struct gl_air {
    shared *memory;
    void *token;
};

static void *attach(int id, size_t size)
{
    void *memory = shmat(id, NULL, 0);
    if ((intptr_t)memory == -1)
        return NULL;
    madvise(memory, size, MADV_DONTFORK);
    madvise(memory, size, MADV_DONTDUMP);
    return memory;
}

static void *make_segment(size_t size, int *id, gl_error *err)
{
    *id = shmget(IPC_PRIVATE, size, IPC_CREAT | SHM_NORESERVE | OWNER_ONLY);
    void *memory = *id < 0 ? NULL : attach(*id, size);
    if (!memory)
        gl_fail(err, -errno, "cannot get shared memory: %s", strerror(errno));
    if (*id >= 0)
        shmctl(*id, IPC_RMID, NULL);
    return memory;
}

static bool could_be_air(const struct shmid_ds *about)
{
    return about->shm_segsz == sizeof(shared) && about->shm_perm.cuid == geteuid() &&
           about->shm_perm.uid == geteuid() && (about->shm_perm.mode & 0777) == OWNER_ONLY;
}

typedef struct {
    shared *settled;     /* attached */
    bool earlier, later; /* proposals of others, with ids below and above ours */
} findings;

static findings search(const char *name, int own_id)
{
    findings found = {0};
    struct shm_info totals;
    const int last_slot = shmctl(0, SHM_INFO, (struct shmid_ds *)&totals);
    for (int slot = 0; slot <= last_slot && !found.settled; slot++) {
        struct shmid_ds about;
        const int id = shmctl(slot, SHM_STAT, &about);
        shared *memory =
            id < 0 || id == own_id || !could_be_air(&about) ? NULL : attach(id, sizeof *memory);
        if (!memory)
            continue;
        const uint32_t state = memory->state;
        if ((state == PROPOSED || state == SETTLED) &&
            strncmp(memory->name, name, sizeof memory->name) == 0) {
            found.settled = state == SETTLED ? memory : NULL;
            *(id < own_id ? &found.earlier : &found.later) = true;
        }
        if (!found.settled)
            shmdt(memory);
    }
    return found;
}

/* Radios that start together each propose an air and then look round, so at least one sees the
 * other's. The higher id gives way; the lower waits to see whether it did. */
static shared *find_or_make(const char *name, gl_error *err)
{
    shared *own = NULL;
    int id = -1;
    for (const double deadline_s = gl_now_s() + 4 * PATIENCE_S; gl_now_s() < deadline_s;) {
        if (!own) {
            own = make_segment(sizeof *own, &id, err);
            if (!own)
                return NULL;
            snprintf(own->name, sizeof own->name, "%s", name);
            own->epoch_s = gl_now_s();
            own->state = PROPOSED;
        }
        const findings found = search(name, id);
        if (found.settled || found.earlier) {
            own->state = 0;
            shmdt(own);
            own = NULL;
        } else if (!found.later) {
            own->state = SETTLED;
            return own;
        }
        if (found.settled)
            return found.settled;
        gl_sleep_s(RETRY_S);
    }
    if (own)
        shmdt(own);
    gl_fail(err, -ETIMEDOUT, "another process began to make the air \"%s\" and has stalled", name);
    return NULL;
}

static bool lives(int holder)
{
    struct shmid_ds about;
    return holder > 0 && shmctl(holder - 1, IPC_STAT, &about) == 0;
}

static int take_end(gl_air *q, gl_end end, gl_error *err)
{
    int id;
    q->token = make_segment(1, &id, err);
    if (!q->token)
        return -1;
    for (const double deadline_s = gl_now_s() + PATIENCE_S;; gl_sleep_s(RETRY_S)) {
        int holder = q->memory->holders[end];
        if ((holder == id + 1 || !lives(holder)) &&
            atomic_compare_exchange_strong(&q->memory->holders[end], &holder, id + 1))
            return 0;
        if (gl_now_s() > deadline_s)
            return gl_fail(err, -EBUSY,
                           "end %s of the air \"%s\" is in use; choose another end= or air=",
                           gl_end_names[end], q->memory->name);
    }
}

gl_air *gl_air_join(const char *name, gl_end end, gl_error *err)
{
    gl_air *q = GL_NEW(gl_air, 1);
    if (!q)
        return gl_no_memory(err, "the air");
    q->memory = find_or_make(name, err);
    if (!q->memory || take_end(q, end, err) < 0) {
        gl_air_leave(q);
        return NULL;
    }
    return q;
}

void gl_air_leave(gl_air *q)
{
    if (!q)
        return;
    if (q->token)
        shmdt(q->token);
    if (q->memory)
        shmdt(q->memory);
    gl_free(q);
}

gl_station *gl_air_station(gl_air *q, gl_end end)
{
    return &q->memory->stations[end];
}

double gl_air_epoch_s(const gl_air *q)
{
    return q->memory->epoch_s;
}
