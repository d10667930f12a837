/* The layout of an ack. */
#ifndef MOWSE_ACKS_H
#define MOWSE_ACKS_H

#include "framing.h"

enum {
    ACK_TICK = 100, /* microseconds */
    COUNT_MODULUS = 1 << 24,
    NUMBER_MODULUS = 1 << 16,
    ACK_HEAD = 10,
    MAX_ACK_RUNS = 64, /* far more than a receiver sends */
    MAX_ACK = ACK_HEAD + 5 * (1 + MAX_ACK_RUNS),
};

struct ack {
    bool in_turns; /* its sender has found the line to be half duplex */
    uint8_t advice;
    uint32_t newest; /* the number of the latest good data frame */
    uint32_t total;  /* bytes received up to that frame's end */
    uint32_t ticks;  /* the receiver's clock when its latest byte came */
    uint32_t since;  /* bytes received after that frame */
    size_t run_count;
    uint32_t runs[MAX_ACK_RUNS]; /* back from `newest`: so many received, so many not, and so on */
};

size_t ack_put(const struct ack *ack, uint8_t out[MAX_ACK]);
bool ack_get(const uint8_t *body, size_t size, struct ack *ack);
/* Whether the frame that is `back` before the newest has arrived. */
bool ack_covers(const struct ack *ack, int64_t back);
/* The whole number that was sent modulo a power of two, given one less than half of that away. */
int64_t nearest(uint32_t sent, uint32_t modulus, int64_t reference);

#endif
