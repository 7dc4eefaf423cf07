#include "cli/transfer/note.h"

#include <endian.h>
#include <string.h>

typedef struct {
    uint8_t magic[2], version, kind;
    uint32_t pass; /* all little-endian */
    uint64_t id, offset;
} header;

_Static_assert(sizeof(header) == GL_NOTE_HEADER_BYTES, "the header has no padding");

size_t gl_note_pack(const gl_note *note, uint8_t bytes[GL_MAX_NOTE_BYTES])
{
    const header head = {{'G', 'F'},          GL_TRANSFER_VERSION, (uint8_t)note->kind,
                         htole32(note->pass), htole64(note->id),   htole64(note->offset)};
    memcpy(bytes, &head, sizeof head);
    if (note->body.n_bytes)
        memcpy(bytes + sizeof head, note->body.bytes, note->body.n_bytes);
    return sizeof head + note->body.n_bytes;
}

bool gl_note_unpack(gl_note *note, const uint8_t *bytes, size_t n_bytes)
{
    header head;
    if (n_bytes < sizeof head || n_bytes > GL_MAX_NOTE_BYTES)
        return false;
    memcpy(&head, bytes, sizeof head);
    *note = (gl_note){head.kind,
                      le32toh(head.pass),
                      le64toh(head.id),
                      le64toh(head.offset),
                      {bytes + sizeof head, n_bytes - sizeof head}};
    return memcmp(head.magic, "GF", 2) == 0 && head.version == GL_TRANSFER_VERSION &&
           head.kind < GL_NOTE_KINDS && head.id;
}
