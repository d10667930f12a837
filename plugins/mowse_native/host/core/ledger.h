/* The frames that await an ack, and what each ack says of them. */
#ifndef MOWSE_LEDGER_H
#define MOWSE_LEDGER_H

#include "acks.h"
#include "lanes.h"
#include "pacer.h"

enum { MAX_OUTSTANDING = 1024 };
/* The host waits this much longer than the workstation, so that the two do not retry together. */
#define DEFERENCE (15 * MS)

struct frame {
    struct piece piece; /* empty for a poll, and once it is known to be lost */
    int64_t start, end; /* its place among all the bytes written */
    uint8_t lane, parity;
    bool unfinished;
};

/* The latest frame known to have arrived, which ties the receiver's count to ours. */
struct anchor {
    int64_t number, end; /* frames count from 1, so 0 is none */
    uint32_t count;
};

struct ledger {
    struct pacer *pacer;
    struct out_lane *lanes;
    struct mowse_status *meters;
    int64_t number;           /* of the latest frame */
    size_t outstanding;       /* the frames up to that one which are not settled */
    unsigned timeouts;        /* in a row */
    unsigned setbacks;        /* losses and timeouts since data last got through */
    mowse_time waiting_since; /* when data last began to wait for an ack */
    bool confirmed;
    struct anchor anchor;
    int64_t since; /* the bytes that the latest ack counted after it */
    int64_t setback_at, lost_bytes, data_end;
    mowse_time last_event, answered_at;
    mowse_time left_at; /* when our latest data will have left, by the model */
    struct frame frames[MAX_OUTSTANDING];
};

void ledger_init(struct ledger *ledger, struct pacer *pacer, struct out_lane *lanes,
                 struct mowse_status *meters);
/* If the ledger is full, its oldest frame is taken for lost. */
struct frame *ledger_add(struct ledger *ledger, const struct frame *frame, mowse_time now);
/* The bytes from `start` on have just gone to the line. */
void ledger_wrote(struct ledger *ledger, int64_t start);
/* How many of the bytes before `position` are unconfirmed. */
int64_t ledger_flight(const struct ledger *ledger, int64_t position);
/* The offset of a lane's first byte that is not acknowledged. */
int64_t ledger_oldest(const struct ledger *ledger, int lane);
/* Whether the next frame's short header has only one reading, whatever has been lost. */
bool ledger_within_short_reach(const struct ledger *ledger, int lane, struct piece piece);
mowse_time ledger_poll_due(const struct ledger *ledger);
void ledger_timed_out(struct ledger *ledger, mowse_time now);
void ledger_acknowledged(struct ledger *ledger, const struct ack *ack, mowse_time now);

#endif
