#include "terms.h"

enum { MOST_FOREGROUND = 32 << 10, MOST_PAYLOAD = (1 << 20) + 64 };

const uint32_t our_terms[TERMS] = {
    [TERM_FEATURES] = SHORT_HEADERS | TURNS,
    [TERM_STREAM_LANES] = STREAM_LANES,
    [TERM_BACKGROUND_WINDOW] = SMALL_WINDOW,
    [TERM_FOREGROUND_WINDOW] = MOST_FOREGROUND, /* the first credit makes it SMALL_WINDOW */
    [TERM_STREAM_WINDOW] = STREAM_WINDOW,
    [TERM_FRAME] = MAX_FRAME_DATA,
    [TERM_PAYLOAD] = MAX_PAYLOAD,
    [TERM_MESSAGE] = MAX_PAYLOAD,
    [TERM_STREAMS] = MOWSE_STREAMS,
    [TERM_STREAM_CREDIT] = FIRST_CREDIT,
    [TERM_DEFLATE_BITS] = 15,
    [TERM_PARITY_LEVEL] = 6,
};
static const uint32_t least[TERMS] = {0, 1, 256, 256, 256, 64, 128, 128, 0, 256, 0, 0};
static const uint32_t most[TERMS] = {
    UINT32_MAX,   13,           256 << 10, MOST_FOREGROUND, 1 << 20, 65536,
    MOST_PAYLOAD, MOST_PAYLOAD, 128,       128 << 10,       15,      6,
};

size_t terms_put(uint8_t *out, uint32_t features) {
    size_t size = varint_put(out, features), stated = TERMS;
    while (our_terms[stated - 1] == most[stated - 1]) /* a short signal gets through more noise */
        stated--;
    for (size_t term = TERM_FEATURES + 1; term < stated; term++)
        size += varint_put(out + size, our_terms[term]);
    return size;
}

bool terms_get(const uint8_t *data, size_t size, uint32_t terms[TERMS]) {
    memcpy(terms, most, sizeof most);
    terms[TERM_FEATURES] = 0;
    for (size_t term = 0, at = 0; term < TERMS && at < size; term++) {
        uint64_t value;
        size_t length = varint_get(data + at, size - at, &value);
        if (!length || value < least[term])
            return false;
        terms[term] = term == TERM_FEATURES || value < most[term] ? (uint32_t)value : most[term];
        at += length;
    }
    return true;
}
