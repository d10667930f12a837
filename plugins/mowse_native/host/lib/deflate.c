/* Finds matches through hash chains. A chain only suggests places: the text decides. */
#include "deflate.h"

#include <string.h>

#include "deflate_block.h"

enum {
    FAR = 4096,      /* beyond this, the shortest match costs more than its bytes */
    GOOD_MATCH = 32, /* with one this long in hand, the next place gets less effort */
    LESS_EFFORT = 4,
};
#define GOLDEN_RATIO 0x9e3779b1U

/* Enter a place of the text in its chain, and return the chain's previous head. */
static uint16_t enter(struct deflater *deflater, size_t at) {
    const uint8_t *text = deflater->text + at;
    uint32_t three = text[0] | (uint32_t)text[1] << 8 | (uint32_t)text[2] << 16;
    uint16_t *newest = &deflater->newest[three * GOLDEN_RATIO >> (32 - DEFLATE_HASH_BITS)];
    uint16_t number = (uint16_t)(deflater->origin + at), previous = *newest;
    *newest = number;
    return deflater->older[number % HISTORY_SIZE] = previous;
}

/* The longest match at `at` that is longer than `to_beat`, or else a token with no distance. */
static struct token search(struct deflater *deflater, size_t at, size_t end, size_t to_beat,
                           unsigned effort) {
    const uint8_t *here = deflater->text + at;
    struct token best = {*here, 0};
    size_t most = end - at < MAX_MATCH ? end - at : MAX_MATCH, passed = 0;
    if (most < MIN_MATCH)
        return best;
    for (uint16_t number = enter(deflater, at); effort && to_beat < most; effort--) {
        size_t distance = (uint16_t)(deflater->origin + at - number), length = 0;
        if (distance <= passed || distance > at || distance > HISTORY_SIZE)
            break;
        const uint8_t *there = here - distance;
        if (there[to_beat] == here[to_beat])
            while (length < most && there[length] == here[length])
                length++;
        if (length > to_beat && (length > MIN_MATCH || distance <= FAR)) {
            best = (struct token){(uint16_t)length, (uint16_t)distance};
            to_beat = length;
        }
        passed = distance;
        number = deflater->older[number % HISTORY_SIZE];
    }
    return best;
}

static void enter_all(struct deflater *deflater, size_t from, size_t to, size_t end) {
    for (size_t at = from; at < to && at + MIN_MATCH <= end; at++)
        enter(deflater, at);
}

/* A match is taken only if the next byte starts no longer one. */
static void put_text(struct deflater *deflater, struct bit_writer *writer, size_t at, size_t end,
                     unsigned effort) {
    size_t count = 0;
    struct token found = search(deflater, at, end, MIN_MATCH - 1, effort);
    while (at < end) {
        struct token next = {0};
        if (found.distance)
            next = search(deflater, at + 1, end, found.value,
                          found.value < GOOD_MATCH ? effort : effort / LESS_EFFORT);
        if (next.distance) {
            deflater->tokens[count++] = (struct token){deflater->text[at++], 0};
            found = next;
        } else {
            size_t length = found.distance ? found.value : 1;
            deflater->tokens[count++] = found;
            enter_all(deflater, at + 2, at + length, end);
            at += length;
            if (at < end)
                found = search(deflater, at, end, MIN_MATCH - 1, effort);
        }
        if (count == DEFLATE_TOKENS || at == end) {
            put_block(writer, deflater->tokens, count);
            count = 0;
        }
    }
}

size_t deflate_record(struct deflater *deflater, struct history *history, const uint8_t *data,
                      size_t size, uint8_t *out, size_t room, unsigned effort) {
    struct bit_writer writer = {out, room, 0, 0, 0};
    size_t start = history->size, end = start + size, unentered = 0;
    memcpy(deflater->text, history->bytes, start);
    memcpy(deflater->text + start, data, size);
    if (deflater->indexed == history && start >= MIN_MATCH)
        unentered = start - (MIN_MATCH - 1);
    enter_all(deflater, unentered, start, end);
    put_text(deflater, &writer, start, end, effort);
    put_bits(&writer, STORED_BLOCK, 3);
    put_bits(&writer, 0, (8 - writer.held_bits) % 8);

    deflater->indexed = NULL;
    if (writer.size > room)
        return 0;
    history_add(history, data, size);
    deflater->indexed = history;
    deflater->origin = (uint16_t)(deflater->origin + end - history->size);
    return writer.size;
}
