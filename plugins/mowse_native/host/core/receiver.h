/* The receiving half: frames out of bytes, and acks for them. */
#ifndef MOWSE_RECEIVER_H
#define MOWSE_RECEIVER_H

#include "acks.h"
#include "context.h"
#include "quality.h"

enum { MAX_RUNS = 12 }; /* keeps an ack short */

/* Frames that came in a row. */
struct run {
    int64_t first, last;
    unsigned told; /* how many acks have given the gap after it */
};

struct receiver {
    struct context *context;
    struct framer framer;
    size_t held; /* bytes since the last mark */
    int64_t count, count_at_newest, count_at_ack, count_at_their_ack;
    mowse_time arrived, acked, marked, prompted, busy_until;
    bool owed;
    unsigned complaints;
    size_t run_count;
    struct run runs[MAX_RUNS]; /* the newest first */
    struct quality quality;
    struct in_lane lanes[LANES];
};

enum finding { FOUND_NOTHING, FOUND_FRAME, FOUND_ACK, FOUND_FLOW_CONTROL };

struct findings {
    enum finding kind;
    struct ack ack;
};

void receiver_init(struct receiver *receiver, struct context *context);
/* Take input up to the next mark, and return how much that was. */
size_t receiver_take(struct receiver *receiver, const uint8_t *data, size_t size, mowse_time now,
                     struct findings *found);
/* Whether nothing but a spare mark has come since an ack. */
bool receiver_ends_in_ack(const struct receiver *receiver);
/* `busy` means that an ack would cut short a frame of our own. */
mowse_time receiver_ack_due(const struct receiver *receiver, bool busy, line_rate rate);
void receiver_ack(struct receiver *receiver, struct ack *ack, mowse_time now);

#endif
