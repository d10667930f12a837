/* An LZMA decoder that is written to be small, since it crosses the line unpacked. */
#include "unpack.h"

#include <stddef.h>

enum { STATES = 12, FIRST_STATE_AFTER_MATCH = 7, POSITIONS = 16, LITERAL_CONTEXTS = 16 };
enum { CHANCE_BITS = 11, EVEN = 1 << (CHANCE_BITS - 1), ADAPTATION = 5 };
enum { SHORTEST_MATCH = 2, FIRST_FAR_SLOT = 14, ALIGN_BITS = 4 };

/* How far the chance of a zero is from even, so that a model starts as all zeros. */
typedef int16_t chance;

struct lengths {
    chance over_short, over_middle, shorts[POSITIONS][8], middles[POSITIONS][8], longs[256];
};

static struct {
    chance is_match[STATES][POSITIONS], is_repeat[STATES], is_older[3][STATES];
    chance is_long_repeat[STATES][POSITIONS], slots[4][64], near[128], aligned[1 << ALIGN_BITS];
    struct lengths matches, repeats;
    chance literals[LITERAL_CONTEXTS][3][256];
} model;

static struct {
    const uint8_t *next, *end;
    uint32_t range, code;
} coder;

static void refill(void) {
    while (coder.range < 1U << 24) {
        coder.range <<= 8;
        coder.code = coder.code << 8 | (coder.next < coder.end ? *coder.next++ : 0);
    }
}

static uint32_t bit(chance *learnt) {
    refill();
    uint32_t of_zero = (uint32_t)(*learnt + EVEN), bound = (coder.range >> CHANCE_BITS) * of_zero;
    if (coder.code < bound) {
        coder.range = bound;
        *learnt = (chance)(*learnt + ((2 * EVEN - of_zero) >> ADAPTATION));
        return 0;
    }
    coder.range -= bound;
    coder.code -= bound;
    *learnt = (chance)(*learnt - (of_zero >> ADAPTATION));
    return 1;
}

static uint32_t even_bit(void) {
    refill();
    coder.range >>= 1;
    if (coder.code < coder.range)
        return 0;
    coder.code -= coder.range;
    return 1;
}

static uint32_t high_bit_first(chance *tree, uint32_t count) {
    uint32_t node = 1;
    while (node < count)
        node = 2 * node + bit(tree + node);
    return node - count;
}

static uint32_t low_bit_first(chance *tree, uint32_t bits) {
    uint32_t path = high_bit_first(tree, 1U << bits), value = 0;
    for (; bits; bits--, path >>= 1)
        value = 2 * value + (path & 1);
    return value;
}

/* After a match, the byte that would have continued it is a guide, until a bit differs. */
static uint8_t literal(chance trees[3][256], const uint8_t *guide) {
    uint32_t node = 1;
    for (int place = 7; place >= 0; place--) {
        uint32_t expected = guide ? *guide >> place & 1 : 0;
        node = 2 * node + bit(&trees[guide ? 1 + expected : 0][node]);
        if ((node & 1) != expected)
            guide = NULL;
    }
    return (uint8_t)node;
}

/* Less SHORTEST_MATCH. */
static uint32_t length(struct lengths *lengths, uint32_t position) {
    if (!bit(&lengths->over_short))
        return high_bit_first(lengths->shorts[position], 8);
    if (!bit(&lengths->over_middle))
        return 8 + high_bit_first(lengths->middles[position], 8);
    return 16 + high_bit_first(lengths->longs, 256);
}

/* Less one. */
static uint32_t distance(uint32_t extra_length) {
    uint32_t slot = high_bit_first(model.slots[extra_length < 3 ? extra_length : 3], 64);
    if (slot < 4)
        return slot;
    uint32_t bits = slot / 2 - 1, found = (2 | (slot & 1)) << bits;
    if (slot < FIRST_FAR_SLOT)
        return found + low_bit_first(model.near + found - slot, bits);
    while (bits > ALIGN_BITS)
        found += even_bit() << --bits;
    return found + low_bit_first(model.aligned, ALIGN_BITS);
}

static void put_first(uint32_t recent[4], uint32_t rank, uint32_t value) {
    for (; rank; rank--)
        recent[rank] = recent[rank - 1];
    recent[0] = value;
}

/* Returns how many bytes to copy from the distance that it leaves in recent[0]. */
static uint32_t match(uint32_t *state, uint32_t position, uint32_t recent[4]) {
    uint32_t was = *state, rank = 0;
    bool after_match = was >= FIRST_STATE_AFTER_MATCH;
    if (!bit(&model.is_repeat[was])) {
        uint32_t extra = length(&model.matches, position);
        put_first(recent, 3, distance(extra));
        *state = after_match ? 10 : 7;
        return SHORTEST_MATCH + extra;
    }
    while (rank < 3 && bit(&model.is_older[rank][was]))
        rank++;
    put_first(recent, rank, recent[rank]);
    if (!rank && !bit(&model.is_long_repeat[was][position])) {
        *state = after_match ? 11 : 9;
        return 1;
    }
    *state = after_match ? 11 : 8;
    return SHORTEST_MATCH + length(&model.repeats, position);
}

static uint32_t low_bits(uint32_t value, uint32_t bits) { return value & ((1U << bits) - 1); }

bool unpack(const uint8_t *packed, uint32_t packed_size, struct tuning tuning, uint8_t *out,
            uint32_t size) {
    static const uint8_t after_literal[STATES] = {0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 4, 5};
    enum { CODER_START = 5 };
    if (packed_size < CODER_START || tuning.context_bits > 4 || tuning.position_bits > 4 ||
        tuning.literal_position_bits > 4 - tuning.context_bits)
        return false;
    coder.range = UINT32_MAX;
    coder.end = packed + packed_size;
    for (coder.next = packed; coder.next < packed + CODER_START;)
        coder.code = coder.code << 8 | *coder.next++;
    uint32_t state = 0, recent[4] = {0};
    for (uint32_t at = 0; at < size;) {
        uint32_t position = low_bits(at, tuning.position_bits);
        if (bit(&model.is_match[state][position])) {
            uint32_t count = match(&state, position, recent);
            if (recent[0] >= at || count > size - at)
                return false;
            for (; count; count--, at++)
                out[at] = out[at - recent[0] - 1];
        } else {
            uint32_t context = low_bits(at, tuning.literal_position_bits) << tuning.context_bits |
                               (at ? out[at - 1] : 0U) >> (8 - tuning.context_bits);
            bool guided = state >= FIRST_STATE_AFTER_MATCH;
            out[at] = literal(model.literals[context], guided ? out + at - recent[0] - 1 : NULL);
            state = after_literal[state];
            at++;
        }
    }
    return true;
}
