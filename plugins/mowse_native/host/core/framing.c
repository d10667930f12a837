#include "framing.h"

#include "lib/crc32.h"
#include "lib/reed_solomon.h"

enum { SCRAMBLE_FACTOR = 167, SCRAMBLE_INVERSE = 23, SCRAMBLE_OFFSET = 13 };
enum { DOUBLE_MARK_PARITY = 8 }; /* in such noise, a spare mark saves more than it costs */
enum { TRIM_TAIL = 1, TRIM_HEAD = 2, WHOLE_UNMENDED = 4 };

/* The byte that names a level. Any two differ in four bits, so one bad bit is no matter. */
static const uint8_t labels[PARITY_LEVELS] = {0, 0x0f, 0x33, 0x55, 0x96, 0xaa, 0xcc};

unsigned parity_of_level(unsigned level) { return level ? 1U << level : 0; }

int closing_marks(unsigned parity) { return parity >= DOUBLE_MARK_PARITY ? 2 : 1; }

int64_t fitted_to_blocks(int64_t size, int header, unsigned parity) {
    int64_t block = RS_BLOCK - parity, checked = header + size + FRAME_CHECK;
    return parity && checked > block ? size - checked % block : size;
}

static uint8_t *scramble(uint8_t *out, const uint8_t *data, size_t size) {
    for (size_t at = 0; at < size; at++)
        out[at] = (uint8_t)(SCRAMBLE_FACTOR * data[at] + SCRAMBLE_OFFSET);
    return out + size;
}

/* Spread the data out in place, last block first. */
static size_t protect(uint8_t *data, size_t size, unsigned parity) {
    size_t piece = RS_BLOCK - parity, blocks = (size + piece - 1) / piece;
    for (size_t block = blocks; block--;) {
        size_t count = lesser_size(piece, size - block * piece);
        uint8_t *place = data + LABEL_SIZE + block * RS_BLOCK;
        memmove(place, data + block * piece, count);
        rs_protect(place, count, parity);
    }
    for (unsigned level = 1; level < PARITY_LEVELS; level++)
        if (parity_of_level(level) == parity)
            data[0] = labels[level];
    return LABEL_SIZE + size + blocks * parity;
}

size_t frame_encode(const struct framer *framer, const uint8_t *head, size_t head_size,
                    const uint8_t *data, size_t size, unsigned parity, uint8_t *out) {
    uint8_t *plain = framer->scratch->first, check[FRAME_CHECK];
    little_put(check, crc32_add(crc32_add(framer->key, head, head_size), data, size), FRAME_CHECK);
    scramble(scramble(scramble(plain, head, head_size), data, size), check, FRAME_CHECK);
    size += head_size + FRAME_CHECK;
    size = coding_encode(&framer->coding, plain, parity ? protect(plain, size, parity) : size, out);
    for (int marks = closing_marks(parity); marks; marks--) {
        out[size++] = MARK_FIRST;
        out[size++] = MARK_SECOND;
    }
    return size;
}

size_t frame_body_within(const struct framer *framer, const uint8_t *wire, size_t size,
                         unsigned parity) {
    size = coding_decode(&framer->coding, wire, size, framer->scratch->first);
    size_t whole_blocks = size > 2 ? (size - 2) / RS_BLOCK : 0;
    return size + 2 - whole_blocks * parity; /* an escape or a group may be cut in two */
}

static unsigned labelled_parity(const uint8_t *coded, size_t size) {
    for (unsigned level = 1; size && size < 2 * (size_t)MAX_PROTECTED && level < PARITY_LEVELS;
         level++) {
        unsigned wrong = coded[0] ^ labels[level];
        if (!(wrong & (wrong - 1)))
            return parity_of_level(level);
    }
    return 0;
}

/* Unscramble the data, leaving out any label and parity, and let the CRC decide. */
static bool check(const struct framer *framer, const uint8_t *coded, size_t size,
                  struct received *frame) {
    uint8_t *body = framer->scratch->second;
    size_t made = 0, parity = frame->parity, block = parity ? RS_BLOCK : size;
    for (size_t start = parity ? LABEL_SIZE : 0; start + parity < size; start += block)
        for (size_t at = start, end = lesser_size(start + block, size) - parity; at < end; at++)
            body[made++] = (uint8_t)(SCRAMBLE_INVERSE * (coded[at] - SCRAMBLE_OFFSET));
    if (made <= FRAME_CHECK)
        return false;
    made -= FRAME_CHECK;
    if (crc32_add(framer->key, body, made) != little_get(body + made, FRAME_CHECK))
        return false;
    frame->body = body, frame->size = made;
    return true;
}

static bool repair(uint8_t *coded, size_t size, struct received *frame) {
    for (size_t start = LABEL_SIZE; start < size; start += RS_BLOCK) {
        size_t count = lesser_size(RS_BLOCK, size - start);
        int fixed = count > frame->parity ? rs_repair(coded + start, count, frame->parity) : -1;
        if (fixed < 0)
            return false;
        frame->fixed += (unsigned)fixed;
    }
    return true;
}

static bool like_mark(const uint8_t *pair) {
    return pair[0] == MARK_FIRST || pair[1] == MARK_SECOND;
}

struct received frame_decode(const struct framer *framer, const uint8_t *segment, size_t size,
                             bool mend) {
    struct received failed = {0};
    uint8_t *coded = framer->scratch->first;
    if (size <= 2 * (size_t)MARK_SIZE)
        return failed;
    /* Try it whole, so that a sound frame is never misread; then without what looks like a damaged
     * mark at either end; and mend the whole only last. */
    bool doubtful = like_mark(segment) || like_mark(segment + size - MARK_SIZE);
    for (int trim = doubtful ? WHOLE_UNMENDED : 0; trim >= 0; trim--) {
        size_t head = trim & TRIM_HEAD ? MARK_SIZE : 0, tail = trim & TRIM_TAIL ? MARK_SIZE : 0;
        if ((head && !like_mark(segment)) || (tail && !like_mark(segment + size - MARK_SIZE)))
            continue;
        size_t count = coding_decode(&framer->coding, segment + head, size - head - tail, coded);
        struct received frame = {0};
        if (check(framer, coded, count, &frame))
            return frame;
        frame.parity = labelled_parity(coded, count);
        if (!frame.parity)
            continue;
        if (check(framer, coded, count, &frame) ||
            (mend && trim != WHOLE_UNMENDED && repair(coded, count, &frame) &&
             check(framer, coded, count, &frame)))
            return frame;
        failed.parity = frame.parity;
    }
    return failed;
}
