#include "history.h"

#include <string.h>

const uint8_t length_code_order[LENGTH_CODES] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                                 11, 4,  12, 3, 13, 2, 14, 1, 15};

void history_add(struct history *history, const uint8_t *data, size_t size) {
    if (size > HISTORY_SIZE) {
        data += size - HISTORY_SIZE;
        size = HISTORY_SIZE;
    }
    if (history->size + size > HISTORY_SIZE) {
        size_t kept = HISTORY_SIZE - size;
        memmove(history->bytes, history->bytes + history->size - kept, kept);
        history->size = kept;
    }
    memcpy(history->bytes + history->size, data, size);
    history->size += size;
}

/* Past the first few, every four length codes take one more bit, and every two distance codes. */
struct code_range length_range(unsigned code) {
    if (code == LITERAL_CODES - FIRST_LENGTH - 1)
        return (struct code_range){MAX_MATCH, 0};
    if (code < 4)
        return (struct code_range){MIN_MATCH + code, 0};
    return (struct code_range){MIN_MATCH + ((4 + code % 4) << (code / 4 - 1)), code / 4 - 1};
}

struct code_range distance_range(unsigned code) {
    if (code < 2)
        return (struct code_range){1 + code, 0};
    return (struct code_range){1 + ((2 + code % 2) << (code / 2 - 1)), code / 2 - 1};
}

struct code_range repeat_range(unsigned code) {
    static const struct code_range ranges[] = {{3, 2}, {3, 3}, {11, 7}};
    return ranges[code - REPEAT_LAST];
}

void fixed_code_lengths(uint8_t lengths[FIXED_LITERAL_CODES + DISTANCE_CODES]) {
    memset(lengths, 8, FIXED_LITERAL_CODES);
    memset(lengths + 144, 9, 256 - 144);
    memset(lengths + 256, 7, 280 - 256);
    memset(lengths + FIXED_LITERAL_CODES, FIXED_DISTANCE_BITS, DISTANCE_CODES);
}

void canonical_codes(const uint8_t *lengths, unsigned count, uint16_t *codes) {
    unsigned next[MAX_CODE_BITS + 2] = {0};
    for (unsigned symbol = 0; symbol < count; symbol++)
        next[lengths[symbol] + 1]++;
    next[1] = 0;
    for (unsigned bits = 2; bits <= MAX_CODE_BITS; bits++)
        next[bits] = (next[bits] + next[bits - 1]) << 1;
    for (unsigned symbol = 0; symbol < count; symbol++) {
        unsigned code = next[lengths[symbol]]++, reversed = 0;
        for (unsigned bit = lengths[symbol]; bit; bit--, code >>= 1)
            reversed = reversed << 1 | (code & 1);
        codes[symbol] = (uint16_t)reversed;
    }
}
