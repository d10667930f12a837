/* What each side of a session states about itself: its features, and how much it can take. */
#ifndef MOWSE_TERMS_H
#define MOWSE_TERMS_H

#include "base.h"

/* What this host can take. It sends nothing larger either. */
enum {
    STREAM_LANES = 4,
    SMALL_WINDOW = 48 << 10, /* three quarters of it hold the longest envelope */
    STREAM_WINDOW = 256 << 10,
    MAX_FRAME_DATA = 32768,
    MAX_PAYLOAD = 32768,
    FIRST_CREDIT = 8192, /* fills a line of 115200 baud for a satellite's round trip */
};

enum { SHORT_HEADERS = 1, TURNS = 2, AVOID_CTRL_A = 4 };

/* In the order of the wire. */
enum term {
    TERM_FEATURES,
    TERM_STREAM_LANES,
    TERM_BACKGROUND_WINDOW,
    TERM_FOREGROUND_WINDOW,
    TERM_STREAM_WINDOW,
    TERM_FRAME,
    TERM_PAYLOAD,
    TERM_MESSAGE,
    TERM_STREAMS,
    TERM_STREAM_CREDIT,
    TERM_DEFLATE_BITS,
    TERM_PARITY_LEVEL,
    TERMS,
};

extern const uint32_t our_terms[TERMS];

size_t terms_put(uint8_t *out, uint32_t features);
/* False if one is malformed, or too small to work with. */
bool terms_get(const uint8_t *data, size_t size, uint32_t terms[TERMS]);

#endif
