#include "deflate_block.h"

#include <stdbool.h>
#include <string.h>

/* Both alphabets share each table here, with the distances second. */
enum {
    DISTANCES = FIXED_LITERAL_CODES,
    SYMBOLS = DISTANCES + DISTANCE_CODES,
    MAX_LENGTH_CODE_BITS = 7,
    LEAST_LENGTH_CODES = 4,
};

void put_bits(struct bit_writer *writer, unsigned value, unsigned bits) {
    writer->held |= value << writer->held_bits;
    for (writer->held_bits += bits; writer->held_bits >= 8; writer->held_bits -= 8) {
        if (writer->size < writer->room)
            writer->out[writer->size] = (uint8_t)writer->held;
        writer->size++;
        writer->held >>= 8;
    }
}

static void put_within(struct bit_writer *writer, unsigned value, struct code_range range) {
    put_bits(writer, value - range.least, range.extra_bits);
}

/* The code for a number, where each doubling of it is shared among `per_doubling` codes. */
static unsigned code_of(unsigned number, unsigned per_doubling) {
    unsigned code = 0;
    for (; number >= 2 * per_doubling; number >>= 1)
        code += per_doubling;
    return code + number;
}

static unsigned length_symbol(unsigned length) {
    return length == MAX_MATCH ? LITERAL_CODES - 1 : FIRST_LENGTH + code_of(length - MIN_MATCH, 4);
}

static unsigned distance_symbol(unsigned distance) { return DISTANCES + code_of(distance - 1, 2); }

/* Huffman's lengths, with no weight counted as less than `floor`. Returns the longest. */
static unsigned huffman(const uint16_t *uses, unsigned count, unsigned floor, uint8_t *lengths) {
    uint32_t weights[2 * LITERAL_CODES];
    uint16_t symbols[LITERAL_CODES], links[2 * LITERAL_CODES];
    unsigned leaves = 0, longest = 0;
    for (unsigned symbol = 0; symbol < count; symbol++) {
        if (!uses[symbol] && leaves + count - symbol > 2) /* a code needs two symbols */
            continue;
        unsigned weight = uses[symbol] > floor ? uses[symbol] : floor, at = leaves++;
        for (; at && weights[at - 1] > weight; at--)
            weights[at] = weights[at - 1], symbols[at] = symbols[at - 1];
        weights[at] = weight, symbols[at] = (uint16_t)symbol;
    }
    /* The leaves are in order, and so are the nodes as they are made: merge the two queues. */
    unsigned leaf = 0, node = leaves, made = leaves;
    for (; made + 1 < 2 * leaves; made++) {
        weights[made] = 0;
        for (int child = 0; child < 2; child++) {
            bool take_leaf = leaf < leaves && (node == made || weights[leaf] <= weights[node]);
            unsigned least = take_leaf ? leaf++ : node++;
            weights[made] += weights[least];
            links[least] = (uint16_t)made;
        }
    }
    memset(lengths, 0, count);
    for (unsigned at = made; at--;) { /* each link to a parent becomes a depth */
        links[at] = at + 1 == made ? 0 : links[links[at]] + 1;
        if (at < leaves)
            lengths[symbols[at]] = (uint8_t)links[at];
        longest = links[at] > longest ? links[at] : longest;
    }
    return longest;
}

static void choose_lengths(const uint16_t *uses, unsigned count, unsigned limit, uint8_t *lengths) {
    for (unsigned floor = 1; huffman(uses, count, floor, lengths) > limit;)
        floor *= 2;
}

/* Runs of equal lengths, as tokens of a length code and the number of lengths that it covers. */
static unsigned find_runs(const uint8_t *lengths, unsigned count, struct token *runs) {
    unsigned made = 0;
    for (unsigned at = 0; at < count; at += runs[made++].distance) {
        unsigned code = lengths[at], times = 1, most = code ? 6 : 138;
        while (times < most && at + times < count && lengths[at + times] == code)
            times++;
        if (times < 3 || (code && (!at || lengths[at - 1] != code)))
            times = 1;
        else if (code)
            code = REPEAT_LAST;
        else
            code = times < repeat_range(MANY_ZEROS).least ? FEW_ZEROS : MANY_ZEROS;
        runs[made] = (struct token){(uint16_t)code, (uint16_t)times};
    }
    return made;
}

static void put_lengths(struct bit_writer *writer, const uint8_t *lengths) {
    unsigned literals = LITERAL_CODES, distances = DISTANCE_CODES, given = LENGTH_CODES;
    uint8_t joined[SYMBOLS], own_lengths[LENGTH_CODES];
    uint16_t uses[LENGTH_CODES] = {0}, codes[LENGTH_CODES];
    struct token runs[SYMBOLS];
    while (!lengths[literals - 1])
        literals--;
    while (!lengths[DISTANCES + distances - 1])
        distances--;
    memcpy(joined, lengths, literals);
    memcpy(joined + literals, lengths + DISTANCES, distances);
    unsigned count = find_runs(joined, literals + distances, runs);
    for (unsigned at = 0; at < count; at++)
        uses[runs[at].value]++;
    choose_lengths(uses, LENGTH_CODES, MAX_LENGTH_CODE_BITS, own_lengths);
    canonical_codes(own_lengths, LENGTH_CODES, codes);
    while (given > LEAST_LENGTH_CODES && !own_lengths[length_code_order[given - 1]])
        given--;
    put_bits(writer, literals - FIRST_LENGTH, 5);
    put_bits(writer, distances - 1, 5);
    put_bits(writer, given - LEAST_LENGTH_CODES, 4);
    for (unsigned at = 0; at < given; at++)
        put_bits(writer, own_lengths[length_code_order[at]], 3);
    for (unsigned at = 0; at < count; at++) {
        unsigned code = runs[at].value;
        put_bits(writer, codes[code], own_lengths[code]);
        if (code >= REPEAT_LAST)
            put_within(writer, runs[at].distance, repeat_range(code));
    }
}

static void put_tokens(struct bit_writer *writer, const struct token *tokens, size_t count,
                       const uint8_t *lengths) {
    uint16_t codes[SYMBOLS];
    canonical_codes(lengths, DISTANCES, codes);
    canonical_codes(lengths + DISTANCES, DISTANCE_CODES, codes + DISTANCES);
    for (const struct token *token = tokens; token < tokens + count; token++) {
        unsigned symbol = token->distance ? length_symbol(token->value) : token->value;
        put_bits(writer, codes[symbol], lengths[symbol]);
        if (token->distance) {
            put_within(writer, token->value, length_range(symbol - FIRST_LENGTH));
            symbol = distance_symbol(token->distance);
            put_bits(writer, codes[symbol], lengths[symbol]);
            put_within(writer, token->distance, distance_range(symbol - DISTANCES));
        }
    }
    put_bits(writer, codes[END_OF_BLOCK], lengths[END_OF_BLOCK]);
}

void put_block(struct bit_writer *writer, const struct token *tokens, size_t count) {
    uint16_t uses[SYMBOLS] = {[END_OF_BLOCK] = 1};
    uint8_t fixed[SYMBOLS], own[SYMBOLS] = {0};
    for (const struct token *token = tokens; token < tokens + count; token++) {
        uses[token->distance ? length_symbol(token->value) : token->value]++;
        if (token->distance)
            uses[distance_symbol(token->distance)]++;
    }
    fixed_code_lengths(fixed);
    choose_lengths(uses, LITERAL_CODES, MAX_CODE_BITS, own);
    choose_lengths(uses + DISTANCES, DISTANCE_CODES, MAX_CODE_BITS, own + DISTANCES);

    struct bit_writer measure = {0};
    put_lengths(&measure, own);
    size_t own_bits = 8 * measure.size + measure.held_bits, fixed_bits = 0;
    for (unsigned symbol = 0; symbol < SYMBOLS; symbol++) {
        own_bits += (size_t)uses[symbol] * own[symbol];
        fixed_bits += (size_t)uses[symbol] * fixed[symbol];
    }
    bool dynamic = own_bits < fixed_bits;
    put_bits(writer, (dynamic ? DYNAMIC_BLOCK : FIXED_BLOCK) << 1, 3);
    if (dynamic)
        put_lengths(writer, own);
    put_tokens(writer, tokens, count, dynamic ? own : fixed);
}
