/* What the POSIX side uses of the system. Every file includes this before anything else. */
#ifndef MOWSE_SYSTEM_H
#define MOWSE_SYSTEM_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE /* NOLINT: the C library's own switch, for ppoll and pipe2 */
#endif

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "core/mowse.h"

_Static_assert(sizeof(off_t) == 8, "files over 4 GiB need -D_FILE_OFFSET_BITS=64");

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define SECOND INT64_C(1000000)
#define MILLISECOND INT64_C(1000)

static inline size_t smaller(uint64_t a, uint64_t b) { return (size_t)(a < b ? a : b); }
static inline bool same(const char *a, const char *b) { return strcmp(a, b) == 0; }
static inline bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}
/* Whether a read or write gave `result` only because it would have had to wait. */
static inline bool would_wait(ssize_t result) {
    return result < 0 && (errno == EAGAIN || errno == EINTR);
}

#endif
