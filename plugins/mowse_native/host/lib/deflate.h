/* Deflating one record of a raw deflate stream. */
#ifndef MOWSE_DEFLATE_H
#define MOWSE_DEFLATE_H

#include "history.h"

enum { DEFLATE_MAX = 32768, DEFLATE_HASH_BITS = 14, DEFLATE_TOKENS = 16384 };

struct token {
    uint16_t value;    /* a byte, or the length of a match */
    uint16_t distance; /* 0 for a byte */
};

/* Working space, which many streams can share. It starts as zero bytes. */
struct deflater {
    const struct history *indexed; /* the stream that the chains describe */
    uint16_t origin;               /* the chains' number for the first byte of `text` */
    uint16_t newest[1 << DEFLATE_HASH_BITS], older[HISTORY_SIZE];
    uint8_t text[HISTORY_SIZE + DEFLATE_MAX];
    struct token tokens[DEFLATE_TOKENS];
};

/* Pack up to DEFLATE_MAX bytes as inflate_record() takes them, trying `effort` places for each
 * match. Returns 0, and leaves the history as it was, if the result would exceed `room`. */
size_t deflate_record(struct deflater *deflater, struct history *history, const uint8_t *data,
                      size_t size, uint8_t *out, size_t room, unsigned effort);

#endif
