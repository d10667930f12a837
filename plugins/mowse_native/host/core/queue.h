/* Queues of bytes that draw their blocks from one pool, so that an empty one costs nothing. */
#ifndef MOWSE_QUEUE_H
#define MOWSE_QUEUE_H

#include "terms.h"

/* Beyond what every stream may hold, all of them together may hold this much. */
enum { SHARED_UNREAD = 512 << 10, SHARED_UNSENT = 128 << 10 };
enum {
    BLOCK_SIZE = 1024,
    PART_BLOCKS = 2 * 2 * MOWSE_STREAMS, /* at either end of each queue */
    BLOCKS = PART_BLOCKS +
             (MOWSE_STREAMS * (FIRST_CREDIT + MOWSE_STREAM_ROOM) + SHARED_UNREAD + SHARED_UNSENT) /
                 BLOCK_SIZE,
};

/* Blocks count from 1. Those given back are used again first, so that few are ever touched. */
struct pool {
    uint16_t free, ever_used;
    uint16_t next[1 + BLOCKS];
    uint8_t blocks[1 + BLOCKS][BLOCK_SIZE];
};

struct queue {
    uint16_t first, last;
    size_t start, size; /* `start` is within the first block */
};

/* Whoever keeps within the sizes above always finds a block. */
void queue_add(struct pool *pool, struct queue *queue, const uint8_t *data, size_t size);
/* Move up to `size` bytes to `out`, or drop them if that is NULL. */
size_t queue_take(struct pool *pool, struct queue *queue, uint8_t *out, size_t size);

#endif
