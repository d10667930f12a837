#include "inflate.h"

#include <stdbool.h>
#include <string.h>

#include "varint.h"

enum { STORED_HEAD = 4, NO_SYMBOL = 0xffff };

struct inflation {
    const struct history *history;
    const uint8_t *data;
    size_t size, bit; /* bits past the end read as zeros, and fail the record afterwards */
    uint8_t *out;
    size_t room, made;
};

/* A Huffman code: how many symbols have each length, and the symbols, shortest first. */
struct code {
    uint16_t count[MAX_CODE_BITS + 1];
    uint16_t symbols[FIXED_LITERAL_CODES];
};

static bool overran(const struct inflation *in) { return in->bit > 8 * in->size; }

/* At least the next 17 bits. */
static uint32_t peek(const struct inflation *in) {
    size_t at = in->bit / 8;
    const uint8_t *data = in->data;
    if (at + 3 <= in->size)
        return (data[at] | (uint32_t)data[at + 1] << 8 | (uint32_t)data[at + 2] << 16) >>
               in->bit % 8;
    return at < in->size ? little_get(data + at, in->size - at) >> in->bit % 8 : 0;
}

static unsigned take(struct inflation *in, unsigned bits) {
    unsigned value = peek(in) & ((1U << bits) - 1);
    in->bit += bits;
    return value;
}

static unsigned take_in(struct inflation *in, struct code_range range) {
    return range.least + take(in, range.extra_bits);
}

static unsigned take_symbol(struct inflation *in, const struct code *code) {
    uint32_t ahead = peek(in);
    unsigned rank = 0, shorter = 0; /* rank among the codes of this length and longer */
    for (unsigned bits = 1; bits <= MAX_CODE_BITS; bits++, ahead >>= 1) {
        rank = rank << 1 | (ahead & 1);
        if (rank < code->count[bits]) {
            in->bit += bits;
            return code->symbols[shorter + rank];
        }
        rank -= code->count[bits];
        shorter += code->count[bits];
    }
    return NO_SYMBOL;
}

/* False if there are more codes than the lengths have room for. */
static bool build(struct code *code, const uint8_t *lengths, unsigned count) {
    unsigned place[MAX_CODE_BITS + 1] = {0}, placed = 0, used = 0;
    memset(code->count, 0, sizeof code->count);
    for (unsigned symbol = 0; symbol < count; symbol++)
        code->count[lengths[symbol]]++;
    for (unsigned bits = 1; bits <= MAX_CODE_BITS; bits++) {
        place[bits] = placed;
        placed += code->count[bits];
        used = 2 * used + code->count[bits];
    }
    for (unsigned symbol = 0; symbol < count; symbol++)
        if (lengths[symbol])
            code->symbols[place[lengths[symbol]]++] = (uint16_t)symbol;
    return used <= 1U << MAX_CODE_BITS;
}

static bool read_lengths(struct inflation *in, uint8_t *lengths, unsigned count) {
    uint8_t own_lengths[LENGTH_CODES] = {0};
    struct code code;
    for (unsigned at = 0, given = 4 + take(in, 4); at < given; at++)
        own_lengths[length_code_order[at]] = (uint8_t)take(in, 3);
    if (!build(&code, own_lengths, LENGTH_CODES))
        return false;
    for (unsigned at = 0; at < count;) {
        unsigned symbol = take_symbol(in, &code), times = 1, length = symbol;
        if (symbol == NO_SYMBOL || (symbol == REPEAT_LAST && !at))
            return false;
        if (symbol >= REPEAT_LAST) {
            times = take_in(in, repeat_range(symbol));
            length = symbol == REPEAT_LAST ? lengths[at - 1] : 0;
        }
        if (times > count - at)
            return false;
        memset(lengths + at, (int)length, times);
        at += times;
    }
    return true;
}

static bool copy_match(struct inflation *in, size_t length, size_t distance) {
    const struct history *history = in->history;
    if (length > in->room - in->made || distance > in->made + history->size)
        return false;
    uint8_t *out = in->out;
    size_t at = in->made;
    for (in->made += length; at < in->made && at < distance; at++)
        out[at] = history->bytes[history->size + at - distance];
    for (size_t end = in->made; at < end; at++)
        out[at] = out[at - distance];
    return true;
}

static bool coded_block(struct inflation *in, bool dynamic) {
    uint8_t lengths[FIXED_LITERAL_CODES + DISTANCE_CODES + 2];
    unsigned literal_count = dynamic ? FIRST_LENGTH + take(in, 5) : FIXED_LITERAL_CODES;
    unsigned distance_count = dynamic ? 1 + take(in, 5) : DISTANCE_CODES;
    struct code literals, distances;
    fixed_code_lengths(lengths);
    if ((dynamic && !read_lengths(in, lengths, literal_count + distance_count)) ||
        !build(&literals, lengths, literal_count) ||
        !build(&distances, lengths + literal_count, distance_count))
        return false;
    while (!overran(in)) {
        unsigned symbol = take_symbol(in, &literals);
        if (symbol < END_OF_BLOCK && in->made < in->room) {
            in->out[in->made++] = (uint8_t)symbol;
            continue;
        }
        if (symbol < FIRST_LENGTH || symbol >= LITERAL_CODES)
            return symbol == END_OF_BLOCK;
        unsigned length = take_in(in, length_range(symbol - FIRST_LENGTH));
        symbol = take_symbol(in, &distances);
        if (symbol >= DISTANCE_CODES ||
            !copy_match(in, length, take_in(in, distance_range(symbol))))
            return false;
    }
    return false;
}

static bool stored_block(struct inflation *in) {
    size_t at = (in->bit + 7) / 8, left = in->size - at;
    if (left < STORED_HEAD)
        return false;
    size_t length = little_get(in->data + at, 2);
    if ((length ^ little_get(in->data + at + 2, 2)) != 0xffff || length > left - STORED_HEAD ||
        length > in->room - in->made)
        return false;
    memcpy(in->out + in->made, in->data + at + STORED_HEAD, length);
    in->made += length;
    in->bit = 8 * (at + STORED_HEAD + length);
    return true;
}

size_t inflate_record(struct history *history, const uint8_t *data, size_t size, uint8_t *out,
                      size_t room) {
    struct inflation in = {history, data, size, 0, out, room, 0};
    for (;;) {
        unsigned last = take(&in, 1), kind = take(&in, 2);
        if (last || kind > DYNAMIC_BLOCK || overran(&in))
            return 0;
        if (kind == STORED_BLOCK && (in.bit + 7) / 8 == size)
            break;
        if (!(kind == STORED_BLOCK ? stored_block(&in) : coded_block(&in, kind == DYNAMIC_BLOCK)))
            return 0;
    }
    history_add(history, out, in.made);
    return in.made;
}
