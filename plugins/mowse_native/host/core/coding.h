/* Fitting bytes to what one direction of a path lets through. */
#ifndef MOWSE_CODING_H
#define MOWSE_CODING_H

#include "base.h"

enum { MARK_FIRST = '^', MARK_SECOND = ']', MARK_SIZE = 2, MAX_AVOIDED = 61 };

/* Seven-bit groups add an eighth byte, and escapes and stuffing together at most double that. */
#define CODED_SIZE(size) (2 * ((size) + (size) / 7 + 2))

struct coding {
    bool seven_bit, tilde;
    uint8_t entries;                  /* in `escaped`; none if nothing needs escaping */
    uint8_t escaped[2 + MAX_AVOIDED]; /* the escape, the tilde, then the avoided bytes */
    uint8_t avoided[256];             /* each avoided byte's entry, and 0 for the others */
};

/* `avoided` is a set of bytes. False if it holds too many. */
bool coding_init(struct coding *coding, bool seven_bit, const uint8_t *avoided, bool tilde);
/* Encoding a prefix gives a prefix of the encoding, bar its last group of seven. */
size_t coding_encode(const struct coding *coding, const uint8_t *data, size_t size, uint8_t *out);
/* The result is no longer than `wire`. */
size_t coding_decode(const struct coding *coding, const uint8_t *wire, size_t size, uint8_t *out);

#endif
