#include "acks.h"

enum { NEWEST = 1, ADVICE = 3, TOTAL = 4, TICKS = 7 };

size_t ack_put(const struct ack *ack, uint8_t out[MAX_ACK]) {
    out[0] = ack->in_turns ? ACK_IN_TURNS : ACK;
    little_put(out + NEWEST, ack->newest, 2);
    out[ADVICE] = ack->advice;
    little_put(out + TOTAL, ack->total, 3);
    little_put(out + TICKS, ack->ticks, 3);
    size_t size = ACK_HEAD + varint_put(out + ACK_HEAD, ack->since);
    for (size_t run = 0; run < ack->run_count; run++)
        size += varint_put(out + size, ack->runs[run]);
    return size;
}

bool ack_get(const uint8_t *body, size_t size, struct ack *ack) {
    if (size <= ACK_HEAD || (body[0] != ACK && body[0] != ACK_IN_TURNS))
        return false;
    ack->in_turns = body[0] == ACK_IN_TURNS, ack->advice = body[ADVICE];
    ack->newest = little_get(body + NEWEST, 2);
    ack->total = little_get(body + TOTAL, 3), ack->ticks = little_get(body + TICKS, 3);
    ack->run_count = 0;
    for (size_t at = ACK_HEAD; at < size && ack->run_count < MAX_ACK_RUNS;) {
        uint64_t value;
        size_t length = varint_get(body + at, size - at, &value);
        if (!length || value > UINT32_MAX)
            return false;
        *(at == ACK_HEAD ? &ack->since : &ack->runs[ack->run_count++]) = (uint32_t)value;
        at += length;
    }
    return true;
}

bool ack_covers(const struct ack *ack, int64_t back) {
    for (size_t run = 0; run < ack->run_count; back -= ack->runs[run++])
        if (back < ack->runs[run])
            return run % 2 == 0;
    return false;
}

int64_t nearest(uint32_t sent, uint32_t modulus, int64_t reference) {
    return reference + ((sent - (uint32_t)reference + modulus / 2) & (modulus - 1)) - modulus / 2;
}
