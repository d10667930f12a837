/* What a deflate stream remembers between records, at either end. Zero bytes are an empty one. */
#ifndef MOWSE_HISTORY_H
#define MOWSE_HISTORY_H

#include <stddef.h>
#include <stdint.h>

enum { HISTORY_SIZE = 32768 };

struct history {
    size_t size;
    uint8_t bytes[HISTORY_SIZE];
};

void history_add(struct history *history, const uint8_t *data, size_t size);

/* The alphabets of RFC 1951, which the two ends share too. */
enum {
    END_OF_BLOCK = 256,
    FIRST_LENGTH = 257,
    LITERAL_CODES = 286,
    FIXED_LITERAL_CODES = 288,
    DISTANCE_CODES = 30,
    FIXED_DISTANCE_BITS = 5,
    LENGTH_CODES = 19,
    REPEAT_LAST = 16,
    FEW_ZEROS = 17,
    MANY_ZEROS = 18,
    MAX_CODE_BITS = 15,
    MIN_MATCH = 3,
    MAX_MATCH = 258,
};
enum { STORED_BLOCK, FIXED_BLOCK, DYNAMIC_BLOCK };

extern const uint8_t length_code_order[LENGTH_CODES];

/* The least value that a code stands for, and the extra bits that follow it. */
struct code_range {
    unsigned least, extra_bits;
};

struct code_range length_range(unsigned code); /* counted from FIRST_LENGTH */
struct code_range distance_range(unsigned code);
struct code_range repeat_range(unsigned code); /* from REPEAT_LAST to MANY_ZEROS */
void fixed_code_lengths(uint8_t lengths[FIXED_LITERAL_CODES + DISTANCE_CODES]);
/* The canonical codes for these lengths, with their bits in the order in which they travel. */
void canonical_codes(const uint8_t *lengths, unsigned count, uint16_t *codes);

#endif
