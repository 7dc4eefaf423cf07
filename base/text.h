/* Text as people save and type it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

/* A file's bytes as one string with plain line ends. UTF-16 and UTF-32 become UTF-8, and a
 * byte-order mark is dropped. Free it with free. NULL if the bytes are not text. */
char *gl_text_decode(const void *bytes, size_t n_bytes, gl_error *err);

/* The same from a file of at most max_bytes. Errors leave it to the caller to name the file. */
char *gl_text_load(const char *path, size_t max_bytes, gl_error *err);

/* The length of the UTF-8 character that text begins with, or 0 if that is none. */
size_t gl_utf8_length(const char *text);

/* Replaces control characters and whatever is not UTF-8 with question marks. */
void gl_text_make_printable(char *text);

/* Appends as much as fits to the string in text[size]. */
GL_PRINTF(3, 4) void gl_text_append(char *text, size_t size, const char *format, ...);

/* Finds what a misspelt word was meant to be: set `word`, offer every candidate, and read `best`,
 * which stays NULL if none is close. */
typedef struct {
    const char *word, *best;
    size_t distance;
} gl_suggestion;

void gl_suggestion_offer(gl_suggestion *q, const char *candidate);

/* Fails with: unknown `what` "word"; did you mean "best"? */
int gl_suggestion_fail(const gl_suggestion *q, const char *what, gl_error *err);

/* A name that is safe in a folder, a log and a page. */
#define GL_PLAIN_NAME_RULE "1 to 63 letters, digits, and . _ -, beginning with a letter or a digit"
enum { GL_MAX_NAME_BYTES = 63 };

bool gl_is_plain_name(const char *text, size_t length);
