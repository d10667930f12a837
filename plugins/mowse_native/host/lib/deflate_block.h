/* Writing bytes and matches as one deflate block. */
#ifndef MOWSE_DEFLATE_BLOCK_H
#define MOWSE_DEFLATE_BLOCK_H

#include "deflate.h"

/* `size` goes on counting past `room`, so with no room it measures. */
struct bit_writer {
    uint8_t *out;
    size_t room, size;
    uint32_t held;
    unsigned held_bits;
};

void put_bits(struct bit_writer *writer, unsigned value, unsigned bits);
/* With the fixed codes or with its own, whichever is shorter. */
void put_block(struct bit_writer *writer, const struct token *tokens, size_t count);

#endif
