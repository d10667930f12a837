/* Moving a stream's bytes to and from descriptors, without waiting. */
#ifndef MOWSE_STREAMS_H
#define MOWSE_STREAMS_H

#include "posix/system.h"

/* What was read from a stream, and is not yet written. It starts as zero bytes. */
struct feed {
    size_t at, size;
    uint8_t data[8192];
};

/* A stream's first record, as it comes in. It starts as zero bytes; the owner frees `data`. */
struct first_record {
    size_t size, got;
    unsigned shift;
    char *data; /* with a NUL after it */
};

enum progress { GOING, FINISHED, BROKE };

/* FINISHED once all that will ever come has been written. With `fd` -1 it is dropped. */
enum progress feed(struct mowse *core, int stream, struct feed *held, int fd);
/* FINISHED at the end of the file. What is read after the stream has failed is dropped. */
enum progress pump(struct mowse *core, int stream, int fd);
/* BROKE if the record is cut short, or is longer than `most`. */
enum progress collect(struct mowse *core, int stream, struct first_record *record, size_t most);

#endif
