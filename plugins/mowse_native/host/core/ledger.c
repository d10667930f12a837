#include "ledger.h"

enum {
    NEAR = 128, /* bytes; a count that reaches this far past a good frame is still trusted */
    ANSWER_BYTES = 200, /* between the peer's acks */
    PROGRESS = 64,      /* bytes between acks that show a queue still moving; pings make fewer */
    BACK_OFF = 150,     /* per cent */
};
#define POLL_MARGIN (50 * MS) /* for the peer's timers */
#define LONGEST_WAIT SECOND   /* so a line that comes back is soon noticed */
/* An ack this near the end of our data shows that no cut took it. */
#define ACK_SPACING (150 * MS)

void ledger_init(struct ledger *ledger, struct pacer *pacer, struct out_lane *lanes,
                 struct mowse_status *meters) {
    ledger->pacer = pacer, ledger->lanes = lanes, ledger->meters = meters;
    ledger->waiting_since = NEVER;
    ledger->last_event = ledger->answered_at = ledger->left_at = LONG_AGO;
}

/* The place of an outstanding frame, counted from the oldest. */
static size_t slot(const struct ledger *ledger, size_t index) {
    return ((size_t)ledger->number + 1 - ledger->outstanding + index) % MAX_OUTSTANDING;
}

static int64_t oldest_number(const struct ledger *ledger) {
    return ledger->number + 1 - (int64_t)ledger->outstanding;
}

static void lose(struct ledger *ledger, size_t index) {
    struct frame *frame = &ledger->frames[slot(ledger, index)];
    if (!frame->piece.size)
        return;
    ledger->meters->packets_resent++;
    if (oldest_number(ledger) + (int64_t)index > ledger->setback_at)
        ledger->setbacks++;
    ledger->setback_at = ledger->number; /* those already sent count as one with this */
    out_lane_put_back(&ledger->lanes[frame->lane], frame->piece);
    frame->piece.size = 0;
}

struct frame *ledger_add(struct ledger *ledger, const struct frame *frame, mowse_time now) {
    if (ledger->outstanding == MAX_OUTSTANDING) {
        lose(ledger, 0);
        ledger->outstanding--;
    }
    if (!ledger->outstanding || !frame->piece.size)
        ledger->last_event = now;
    if (frame->piece.size)
        ledger->waiting_since = lesser(ledger->waiting_since, now);
    ledger->number++, ledger->outstanding++;
    struct frame *added = &ledger->frames[slot(ledger, ledger->outstanding - 1)];
    *added = *frame;
    return added;
}

void ledger_wrote(struct ledger *ledger, int64_t start) {
    const struct frame *last = &ledger->frames[slot(ledger, ledger->outstanding - 1)];
    if (ledger->outstanding && last->piece.size && last->end > start)
        ledger->left_at = ledger->pacer->finish, ledger->data_end = ledger->pacer->written;
}

int64_t ledger_flight(const struct ledger *ledger, int64_t position) {
    if (!ledger->outstanding)
        return 0;
    return position - greater(ledger->pacer->delivered, ledger->frames[slot(ledger, 0)].start);
}

int64_t ledger_oldest(const struct ledger *ledger, int lane) {
    int64_t oldest = out_lane_oldest_unsent(&ledger->lanes[lane]);
    for (size_t index = 0; index < ledger->outstanding; index++) {
        const struct frame *frame = &ledger->frames[slot(ledger, index)];
        if (frame->lane == lane && frame->piece.size)
            oldest = lesser(oldest, frame->piece.offset);
    }
    return oldest;
}

bool ledger_within_short_reach(const struct ledger *ledger, int lane, struct piece piece) {
    return ledger->anchor.number && ledger->number - ledger->anchor.number < SHORT_NUMBERS &&
           ledger->lanes[lane].next - lesser(piece.offset, ledger_oldest(ledger, lane)) <
               (SHORT_SLOTS / 2 - 1) * piece.size;
}

mowse_time ledger_poll_due(const struct ledger *ledger) {
    const struct pacer *pacer = ledger->pacer;
    if (!ledger->outstanding)
        return NEVER;
    mowse_time wait = pacer->round_trip + 4 * pacer->deviation + POLL_MARGIN + DEFERENCE +
                      pacer_time_for(pacer, ANSWER_BYTES);
    for (unsigned count = 0; count < ledger->timeouts && wait < LONGEST_WAIT; count++)
        wait = lesser(LONGEST_WAIT, percent(wait, BACK_OFF));
    return greater(ledger->last_event, ledger->left_at) + wait;
}

static void blame_overrun(struct ledger *ledger, mowse_time now) {
    throttle_starved(&ledger->pacer->throttle, ledger->data_end,
                     ledger->data_end - ledger->anchor.end, ledger->since, now);
}

void ledger_timed_out(struct ledger *ledger, mowse_time now) {
    if (ledger->anchor.number && ledger->answered_at >= ledger->left_at - ACK_SPACING)
        blame_overrun(ledger, now);
    ledger->timeouts++, ledger->setbacks++, ledger->meters->timeouts++;
    pacer_distrust(ledger->pacer);
    if (ledger->timeouts > 1) {
        throttle_give_up_trial(&ledger->pacer->throttle, ledger->pacer->written, now);
        pacer_was_cut(ledger->pacer);
    }
}

static void anchor_at(struct ledger *ledger, const struct frame *frame, uint32_t count,
                      mowse_time now) {
    struct anchor last = ledger->anchor;
    struct throttle *throttle = &ledger->pacer->throttle;
    int64_t end = frame->end - (int64_t)MARK_SIZE * (closing_marks(frame->parity) - 1);
    if (last.number && throttle_account(throttle, last.end, end - last.end,
                                        (count - last.count) % COUNT_MODULUS, ledger->lost_bytes))
        throttle_judge(throttle, ledger->pacer->written, now);
    ledger->anchor = (struct anchor){oldest_number(ledger), end, count};
    ledger->lost_bytes = 0;
}

/* Settle the frames up to `newest`. Returns whether any data has got through. */
static bool settle(struct ledger *ledger, const struct ack *ack, int64_t newest, mowse_time now) {
    bool progress = false;
    for (; ledger->outstanding && oldest_number(ledger) <= newest; ledger->outstanding--) {
        const struct frame *frame = &ledger->frames[slot(ledger, 0)];
        if (frame->unfinished)
            break; /* it cannot have arrived */
        ledger->last_event = now, ledger->timeouts = 0;
        if (!ack_covers(ack, newest - oldest_number(ledger))) {
            ledger->lost_bytes += frame->end - frame->start;
            lose(ledger, 0);
        } else if (frame->piece.size) {
            progress = ledger->confirmed = true, ledger->setbacks = 0;
        }
        if (oldest_number(ledger) == newest)
            anchor_at(ledger, frame, ack->total, now);
    }
    return progress;
}

void ledger_acknowledged(struct ledger *ledger, const struct ack *ack, mowse_time now) {
    if (!ack->run_count)
        return; /* it has had no good frame yet */
    int64_t newest = ledger->number - ((uint32_t)ledger->number - ack->newest) % NUMBER_MODULUS;
    int64_t known = ledger->anchor.number;
    if (settle(ledger, ack, newest, now)) {
        ledger->waiting_since = NEVER;
        for (int lane = 0; lane < LANES; lane++)
            if (ledger_oldest(ledger, lane) < ledger->lanes[lane].next)
                ledger->waiting_since = now;
    }
    if (!newest || ledger->anchor.number != newest)
        return;
    const struct frame *next = &ledger->frames[slot(ledger, 0)];
    int64_t position = ledger->anchor.end + ack->since;
    ledger->since = ack->since, ledger->answered_at = now;
    if (position > ledger->pacer->delivered + PROGRESS)
        ledger->last_event = now;
    if (throttle_is_starving(&ledger->pacer->throttle, ledger->anchor.end,
                             ledger->data_end - ledger->anchor.end, ack->since,
                             ledger->pacer->round_trip))
        blame_overrun(ledger, now);
    bool exact =
        (newest != known && ack->since < NEAR) ||
        (ledger->outstanding && next->start - ledger->anchor.end < NEAR && position <= next->end);
    pacer_arrived(ledger->pacer, position, (mowse_time)ack->ticks * ACK_TICK, now, exact);
    /* The line keeps order, so a frame whose bytes have all come and gone unacked is spoilt. */
    for (size_t index = 0; index < ledger->outstanding; index++) {
        const struct frame *frame = &ledger->frames[slot(ledger, index)];
        if (frame->end > position || frame->unfinished)
            break;
        lose(ledger, index);
    }
}
