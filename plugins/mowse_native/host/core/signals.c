#include "signals.h"

#include "lib/crc32.h"

enum { START_FIRST = '^', START_SECOND = '~', START_SIZE = 2 };
enum { DIGIT_ZERO = 0x20, DIGIT_BITS = 6, SIGNAL_HEAD = 5, SIGNAL_CHECK = 4 };

/* Change the width of a run of bit groups, highest bit first. Widening can be done in place. */
static size_t regroup(const uint8_t *data, size_t size, unsigned from, uint8_t *out, unsigned to) {
    unsigned held = 0, bits = 0;
    size_t made = 0;
    for (size_t at = 0; at < size; at++) {
        held = (held << from | data[at]) & 0xffff;
        for (bits += from; bits >= to; bits -= to)
            out[made++] = (uint8_t)(held >> (bits - to) & ((1U << to) - 1));
    }
    if (bits && to < from)
        out[made++] = (uint8_t)(held << (to - bits) & ((1U << to) - 1));
    return made;
}

static void decode(uint8_t *raw, size_t digits, struct signal *found) {
    size_t size = regroup(raw, digits, DIGIT_BITS, raw, 8);
    if (size < SIGNAL_HEAD + SIGNAL_CHECK)
        return;
    size -= SIGNAL_CHECK;
    if (crc32_add(0, raw, size) == little_get(raw + size, SIGNAL_CHECK))
        *found =
            (struct signal){raw[0], little_get(raw + 1, 4), raw + SIGNAL_HEAD, size - SIGNAL_HEAD};
}

size_t scan(struct scanner *scanner, const uint8_t *data, size_t size, struct signal *found) {
    size_t at = 0;
    *found = (struct signal){0};
    while (at < size && !found->kind) {
        if (!scanner->inside && scanner->last != START_FIRST)
            while (at + 1 < size && (data[at] & 0x7f) != START_FIRST)
                at++;
        uint8_t byte = data[at++] & 0x7f, digit = byte - DIGIT_ZERO;
        if (!byte || byte == XON || byte == XOFF)
            continue;
        if (scanner->inside && digit < 1 << DIGIT_BITS && scanner->size < MAX_DIGITS) {
            scanner->digits[scanner->size++] = digit;
        } else {
            if (scanner->inside && (byte == '\r' || byte == '\n'))
                decode(scanner->digits, scanner->size, found);
            scanner->inside = scanner->last == START_FIRST && byte == START_SECOND;
            scanner->begun |= scanner->inside, scanner->size = 0;
        }
        scanner->last = byte;
    }
    return at;
}

void post_text(struct outbox *outbox, const uint8_t *text, size_t size) {
    if (size <= OUTBOX_SIZE - outbox->size) {
        memcpy(outbox->bytes + outbox->size, text, size);
        outbox->size += size;
    }
}

void post_signal(struct outbox *outbox, enum signal_kind kind, const uint8_t *body, size_t size) {
    uint8_t raw[SIGNAL_HEAD + MAX_SIGNAL_BODY + SIGNAL_CHECK] = {(uint8_t)kind};
    uint8_t line[START_SIZE + MAX_DIGITS + 1] = {START_FIRST, START_SECOND};
    little_put(raw + 1, outbox->session, 4);
    if (size)
        memcpy(raw + SIGNAL_HEAD, body, size);
    size += SIGNAL_HEAD;
    little_put(raw + size, crc32_add(0, raw, size), SIGNAL_CHECK);
    size = START_SIZE + regroup(raw, size + SIGNAL_CHECK, 8, line + START_SIZE, DIGIT_BITS);
    for (size_t at = START_SIZE; at < size; at++)
        line[at] += DIGIT_ZERO;
    line[size] = outbox->line_end;
    post_text(outbox, line, size + 1);
}
