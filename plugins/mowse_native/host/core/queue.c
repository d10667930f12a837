#include "queue.h"

void queue_add(struct pool *pool, struct queue *queue, const uint8_t *data, size_t size) {
    while (size) {
        size_t used = (queue->start + queue->size) % BLOCK_SIZE;
        if (!used) {
            uint16_t block = pool->free ? pool->free : ++pool->ever_used;
            pool->free = pool->next[block];
            *(queue->size ? &pool->next[queue->last] : &queue->first) = block;
            queue->last = block;
        }
        size_t count = lesser_size(size, BLOCK_SIZE - used);
        memcpy(pool->blocks[queue->last] + used, data, count);
        queue->size += count, data += count, size -= count;
    }
}

size_t queue_take(struct pool *pool, struct queue *queue, uint8_t *out, size_t size) {
    size = lesser_size(size, queue->size);
    for (size_t taken = 0; taken < size;) {
        uint16_t block = queue->first;
        size_t count = lesser_size(size - taken, BLOCK_SIZE - queue->start);
        if (out)
            memcpy(out + taken, pool->blocks[block] + queue->start, count);
        taken += count, queue->start += count, queue->size -= count;
        if (queue->start == BLOCK_SIZE || !queue->size) {
            queue->first = pool->next[block], queue->start = 0;
            pool->next[block] = pool->free, pool->free = block;
        }
    }
    return size;
}
