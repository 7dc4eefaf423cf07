#include "hw/iq/tar.h"

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/maths.h"

typedef struct {
    char name[100], mode[8], owner[8], group[8], size[12], changed[12], checksum[8], type;
    char link[100], magic[6], version[2], owner_name[32], group_name[32], device[16];
    char folder[155], padding[12];
} tar_header;

_Static_assert(sizeof(tar_header) == GL_TAR_BLOCK, "a header is one block");

enum { BINARY_NUMBER = 0x80, MAX_EXTENSION_BYTES = 4096 };

#define LARGEST_OCTAL_SIZE 077777777777u

/* Octal, or in GNU's form for large numbers, binary. */
static uint64_t get_number(const char *field, size_t n_bytes)
{
    uint64_t value = 0;
    const bool binary = (uint8_t)field[0] & BINARY_NUMBER;
    for (size_t i = binary; i < n_bytes; i++) {
        if (binary)
            value = value << 8 | (uint8_t)field[i];
        else if (field[i] >= '0' && field[i] <= '7')
            value = value << 3 | (unsigned)(field[i] - '0');
        else if (value > 0)
            break;
    }
    return value;
}

static unsigned checksum_of(const tar_header *header)
{
    tar_header blanked = *header;
    memset(blanked.checksum, ' ', sizeof blanked.checksum);
    unsigned sum = 0;
    for (size_t i = 0; i < sizeof blanked; i++)
        sum += ((const uint8_t *)&blanked)[i];
    return sum;
}

/* A GNU long name, or pax's lines of "LENGTH key=value", for the member that follows. */
static void read_extension(char type, const uint8_t *bytes, size_t n_bytes, gl_tar_member *next)
{
    char text[MAX_EXTENSION_BYTES + 1] = "";
    memcpy(text, bytes, GL_MIN(n_bytes, MAX_EXTENSION_BYTES));
    const char *path = strstr(text, " path="), *size = strstr(text, " size=");
    if (type == 'L')
        snprintf(next->name, sizeof next->name, "%s", text);
    if (type == 'x' && path)
        snprintf(next->name, sizeof next->name, "%.*s", (int)strcspn(path + 6, "\n"), path + 6);
    if (type == 'x' && size)
        next->size = strtoull(size + 6, NULL, 10);
}

static void read_name(const tar_header *header, char name[GL_TAR_NAME_BYTES])
{
    const bool has_folder = memcmp(header->magic, "ustar", 6) == 0 && header->folder[0];
    snprintf(name, GL_TAR_NAME_BYTES, "%.*s%s%.*s", has_folder ? (int)sizeof header->folder : 0,
             header->folder, has_folder ? "/" : "", (int)sizeof header->name, header->name);
}

int gl_tar_next(const uint8_t *bytes, size_t n_bytes, gl_tar_member *member, gl_error *err)
{
    gl_tar_member next = {0};
    uint64_t at = member->offset + gl_round_up(GL_MIN(member->size, n_bytes), GL_TAR_BLOCK);
    while (at + GL_TAR_BLOCK <= n_bytes && bytes[at] != 0) {
        tar_header header;
        memcpy(&header, bytes + at, sizeof header);
        if (get_number(header.checksum, sizeof header.checksum) != checksum_of(&header))
            return gl_fail(err, -EINVAL, at ? "the archive is damaged" : "it is not a tar archive");
        at += GL_TAR_BLOCK;
        const uint64_t size = get_number(header.size, sizeof header.size);
        if (header.type == '0' || header.type == '\0') {
            if (!next.name[0])
                read_name(&header, next.name);
            next.size = next.size ? next.size : size;
            next.offset = at;
            *member = next;
            return 1;
        }
        const size_t present = GL_MIN(size, n_bytes - at);
        if (header.type == 'x' || header.type == 'L')
            read_extension(header.type, bytes + at, present, &next);
        else
            next = (gl_tar_member){0};
        at += gl_round_up(present, GL_TAR_BLOCK);
    }
    return 0;
}

void gl_tar_header(const char *folder, const char *name, uint64_t size,
                   uint8_t header[GL_TAR_BLOCK])
{
    tar_header h = {.mode = "0000644",
                    .owner = "0000000",
                    .group = "0000000",
                    .type = '0',
                    .magic = "ustar",
                    .version = {'0', '0'}};
    memcpy(h.name, name, strnlen(name, sizeof h.name));
    memcpy(h.folder, folder, strnlen(folder, sizeof h.folder));
    snprintf(h.changed, sizeof h.changed, "%011llo", (unsigned long long)time(NULL));
    if (size <= LARGEST_OCTAL_SIZE) {
        snprintf(h.size, sizeof h.size, "%011llo", (unsigned long long)size);
    } else {
        h.size[0] = (char)BINARY_NUMBER;
        for (size_t i = 0; i < sizeof size; i++)
            h.size[sizeof h.size - 1 - i] = (char)(size >> 8 * i);
    }
    snprintf(h.checksum, sizeof h.checksum, "%06o", checksum_of(&h));
    memcpy(header, &h, sizeof h);
}
