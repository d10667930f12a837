#include "signals.h"

#include "lib/crc32.h"

enum {
    START = 0x01,
    DIGIT_ZERO = 0x20,
    DIGITS = 64,
    PACKET_HEAD = 2, /* the start and CTL */
    PACKET_TAIL = 3, /* LEN, CRC and the line end */
    CRC6_POLYNOMIAL = 0x29,
    SIGNAL_HEAD = 5,
    SIGNAL_CHECK = 4,
};

static uint8_t check_digit(const uint8_t *data, size_t size) {
    unsigned crc = DIGITS - 1;
    while (size--) {
        crc ^= *data++;
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ CRC6_POLYNOMIAL : crc >> 1;
    }
    return (uint8_t)(DIGIT_ZERO + crc);
}

/* Change the width of a run of bit groups, highest bit first. Widening can be done in place. */
static size_t regroup(const uint8_t *data, size_t size, unsigned from, uint8_t *out, unsigned to,
                      bool keep_rest) {
    unsigned held = 0, bits = 0;
    size_t made = 0;
    for (size_t at = 0; at < size; at++) {
        held = (held << from | data[at]) & 0xffff;
        for (bits += from; bits >= to; bits -= to)
            out[made++] = (uint8_t)(held >> (bits - to) & ((1U << to) - 1));
    }
    if (bits && keep_rest)
        out[made++] = (uint8_t)(held << (to - bits) & ((1U << to) - 1));
    return made;
}

/* `size` leaves out the line end. */
static void decode(uint8_t *packet, size_t size, struct signal *found) {
    if (size + 1 < PACKET_HEAD + PACKET_TAIL ||
        packet[size - 2] != DIGIT_ZERO + (size + 1) % DIGITS ||
        packet[size - 1] != check_digit(packet, size - 1))
        return;
    uint8_t *payload = packet + PACKET_HEAD;
    size = size + 1 - PACKET_HEAD - PACKET_TAIL;
    if (packet[1] != CTL_SIGNAL) {
        found->kind = size || packet[1] < CTL_RESET ? 0 : packet[1];
        return;
    }
    for (size_t at = 0; at < size; at++)
        payload[at] -= DIGIT_ZERO;
    size = regroup(payload, size, 6, payload, 8, false);
    if (size < SIGNAL_HEAD + SIGNAL_CHECK || payload[0] >= CTL_RESET)
        return;
    size -= SIGNAL_CHECK;
    if (crc32_add(0, payload, size) == little_get(payload + size, SIGNAL_CHECK))
        *found = (struct signal){payload[0], little_get(payload + 1, 4), payload + SIGNAL_HEAD,
                                 size - SIGNAL_HEAD};
}

size_t scan(struct scanner *scanner, const uint8_t *data, size_t size, struct signal *found) {
    size_t at = 0, held = scanner->size;
    *found = (struct signal){0};
    while (at < size) {
        uint8_t byte = data[at++] & 0x7f;
        if (byte == START)
            held = 0;
        else if (!held || !byte || byte == XON || byte == XOFF)
            continue;
        bool digit = byte >= DIGIT_ZERO && byte < DIGIT_ZERO + DIGITS;
        if (held < PACKET_HEAD || (digit && held < MAX_PACKET)) {
            scanner->packet[held++] = byte;
            continue;
        }
        if (byte == '\r' || byte == '\n')
            decode(scanner->packet, held, found);
        held = 0;
        if (found->kind)
            break;
    }
    scanner->size = held;
    return at;
}

void post_text(struct outbox *outbox, const uint8_t *text, size_t size) {
    if (size <= OUTBOX_SIZE - outbox->size) {
        memcpy(outbox->bytes + outbox->size, text, size);
        outbox->size += size;
    }
}

static void post(struct outbox *outbox, uint8_t ctl, const uint8_t *raw, size_t raw_size) {
    uint8_t packet[MAX_PACKET] = {START, ctl};
    size_t size = PACKET_HEAD + regroup(raw, raw_size, 8, packet + PACKET_HEAD, 6, true);
    for (size_t at = PACKET_HEAD; at < size; at++)
        packet[at] += DIGIT_ZERO;
    packet[size] = (uint8_t)(DIGIT_ZERO + (size + PACKET_TAIL) % DIGITS);
    packet[size + 1] = check_digit(packet, size + 1);
    packet[size + 2] = outbox->line_end;
    post_text(outbox, packet, size + PACKET_TAIL);
}

void post_packet(struct outbox *outbox, uint8_t ctl) { post(outbox, ctl, NULL, 0); }

void post_signal(struct outbox *outbox, enum signal_kind kind, const uint8_t *body, size_t size) {
    uint8_t raw[SIGNAL_HEAD + MAX_SIGNAL_BODY + SIGNAL_CHECK] = {(uint8_t)kind};
    little_put(raw + 1, outbox->session, 4);
    if (size)
        memcpy(raw + SIGNAL_HEAD, body, size);
    size += SIGNAL_HEAD;
    little_put(raw + size, crc32_add(0, raw, size), SIGNAL_CHECK);
    post(outbox, CTL_SIGNAL, raw, size + SIGNAL_CHECK);
}
