/* Making and reading text, without the C library's printf and strtod, which are large. */
#ifndef MOWSE_TEXT_H
#define MOWSE_TEXT_H

#include "posix/system.h"

#define LIKE_PRINTF(at) __attribute__((format(printf, at, (at) + 1)))
enum { SENTENCE_SIZE = 1200, EXIT_MISUSED = 2 };

/* The patterns know %s, %u and %llu. Returns false if the text had to be cut. */
LIKE_PRINTF(3) bool format(char *out, size_t room, const char *pattern, ...);
LIKE_PRINTF(3) bool append(char *out, size_t room, const char *pattern, ...);
/* The result lasts until the next call, and may be an argument of that. */
LIKE_PRINTF(1) const char *sentence(const char *pattern, ...);
const char *seconds_text(mowse_time time);

/* Each moves `*at` past a number, or returns false. Seconds are written as in JSON. */
bool read_number(const char **at, unsigned base, uint32_t *number);
bool read_seconds(const char **at, mowse_time *time);
/* Whether it has 1 to `most` characters, all of them letters, digits or among `others`. */
bool is_word(const char *text, size_t size, size_t most, const char *others);

/* Returns 0 or an errno. */
int write_all(int fd, const void *data, size_t size);
void print(int fd, const char *text);
void make_printable(char *text);
/* A line on standard error, made printable. */
void complain(const char *text);
_Noreturn void die(int status, const char *text);

#endif
