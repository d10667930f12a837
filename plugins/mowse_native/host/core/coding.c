#include "coding.h"

enum { ESCAPE = '%', TILDE = '~', STUFFING = '_', FIRST_SUBSTITUTE = 0x20, GROUP = 7 };
enum { ESCAPE_ENTRY, TILDE_ENTRY, FIRST_AVOIDED_ENTRY };

bool coding_init(struct coding *coding, bool seven_bit, const uint8_t *avoided, bool tilde) {
    *coding = (struct coding){seven_bit, tilde, FIRST_AVOIDED_ENTRY, {ESCAPE, TILDE}, {0}};
    for (unsigned byte = 0; byte < 256; byte++) {
        if (!has_bit(avoided, byte))
            continue;
        if (coding->entries == sizeof coding->escaped)
            return false;
        coding->avoided[byte] = coding->entries;
        coding->escaped[coding->entries++] = (uint8_t)byte;
    }
    if (coding->entries == FIRST_AVOIDED_ENTRY && !tilde)
        coding->entries = 0;
    return true;
}

/* Write one byte after `last`, and return the new end. */
static uint8_t *put_escaped(const struct coding *coding, uint8_t *out, uint8_t last, uint8_t byte) {
    unsigned entry = coding->avoided[byte];
    if (!entry && byte == TILDE && coding->tilde && (last == '\r' || last == '\n'))
        entry = TILDE_ENTRY;
    if (entry || (byte == ESCAPE && coding->entries)) {
        *out++ = ESCAPE;
        byte = (uint8_t)(FIRST_SUBSTITUTE + entry);
        if (byte >= ESCAPE)
            byte++;
    } else if (last == MARK_FIRST && (byte == MARK_SECOND || byte == STUFFING)) {
        *out++ = STUFFING;
    }
    *out++ = byte;
    return out;
}

size_t coding_encode(const struct coding *coding, const uint8_t *data, size_t size, uint8_t *out) {
    uint8_t *end = out, last = 0, tops = 0;
    bool plain = !coding->seven_bit && !coding->entries;
    for (size_t at = 0; at < size; at++, last = end[-1]) {
        if (plain && last != MARK_FIRST) { /* nothing changes until after the next such byte */
            const uint8_t *next = memchr(data + at, MARK_FIRST, size - at);
            size_t run = next ? (size_t)(next - data) + 1 - at : size - at;
            memcpy(end, data + at, run);
            end += run, at += run - 1;
        } else if (!coding->seven_bit) {
            end = put_escaped(coding, end, last, data[at]);
        } else {
            end = put_escaped(coding, end, last, data[at] & 0x7f);
            tops |= (uint8_t)(data[at] >> 7 << at % GROUP);
            if (at % GROUP == GROUP - 1 || at + 1 == size) {
                end = put_escaped(coding, end, end[-1], tops);
                tops = 0;
            }
        }
    }
    return (size_t)(end - out);
}

static size_t unstuff(const uint8_t *wire, size_t size, uint8_t *out) {
    size_t made = 0;
    for (size_t at = 0; at < size;) {
        const uint8_t *next = memchr(wire + at, MARK_FIRST, size - at);
        size_t run = next ? (size_t)(next - wire) + 1 - at : size - at;
        memmove(out + made, wire + at, run);
        made += run, at += run;
        if (at < size && wire[at] == STUFFING)
            at++;
    }
    return made;
}

static size_t unescape(const struct coding *coding, uint8_t *data, size_t size) {
    size_t made = 0;
    for (size_t at = 0; at < size; at++) {
        uint8_t byte = data[at];
        if (byte == ESCAPE && at + 1 < size && data[at + 1] != ESCAPE) {
            unsigned next = data[at + 1];
            unsigned entry = (next > ESCAPE ? next - 1 : next) - FIRST_SUBSTITUTE;
            if (entry < coding->entries)
                byte = coding->escaped[entry], at++;
        }
        data[made++] = byte;
    }
    return made;
}

static size_t restore_top_bits(uint8_t *data, size_t size) {
    size_t made = 0;
    for (size_t start = 0; start < size; start += GROUP + 1) {
        size_t count = lesser_size(GROUP, size - start - 1);
        unsigned tops = data[start + count];
        for (size_t at = 0; at < count; at++)
            data[made++] = (uint8_t)(data[start + at] | (tops >> at & 1) << 7);
    }
    return made;
}

size_t coding_decode(const struct coding *coding, const uint8_t *wire, size_t size, uint8_t *out) {
    if (coding->entries) {
        size_t kept = 0;
        for (size_t at = 0; at < size; at++)
            if (!coding->avoided[wire[at]]) /* a bare one is the path's, not the sender's */
                out[kept++] = wire[at];
        size = unescape(coding, out, unstuff(out, kept, out));
    } else {
        size = unstuff(wire, size, out);
    }
    return coding->seven_bit ? restore_top_bits(out, size) : size;
}
