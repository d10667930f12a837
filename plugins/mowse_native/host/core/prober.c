#include "survey.h"

#include "lib/crc32.h"

enum {
    GENTLE = 32,    /* bytes at a time in a retry, to spare a receiver that overruns */
    SLOW_EVERY = 3, /* every third try is SLOWER still, for a slow receiver */
    SLOWER = 4,
    FIRST_ROUND_BYTES = 500,
    FIRST_ROUND_TRIPS = 12, /* what that round takes if the line is slower than it is said to be */
};
#define LEAST_GAP (10 * MS)
#define REPORT_MARGIN (150 * MS)
#define MOST_STAGGER (225 * MS) /* waits vary, or two ends on one pair would collide for ever */

void prober_init(struct prober *prober, struct outbox *outbox, const uint8_t *forbidden,
                 line_rate nominal, mowse_time round_trip) {
    prober->outbox = outbox, prober->nominal = nominal, prober->round_trip = round_trip;
    all_cells(prober->allowed);
    for (unsigned cell = 0; cell < CELLS; cell++) {
        uint8_t bytes[MAX_CELL];
        for (size_t at = cell_bytes(cell, bytes) - 2; at; at--)
            if (has_bit(forbidden, bytes[at]))
                clear_bit(prober->allowed, cell);
    }
    prober_restart(prober, false);
}

/* An even epoch only follows the peer's doubt, so that the two do not go on for ever. */
void prober_restart(struct prober *prober, bool prompted) {
    prober->epoch += prober->epoch % 2 == prompted ? 1 : 2;
    prober->revision = 0, prober->rounds = prober->tries = 0, prober->rechecking = false;
    prober->waiting = true, prober->due = LONG_AGO;
    all_cells(prober->wanted);
}

/* A whole round is chained, neighbours sharing a tag. Otherwise each cell has its own line, in case
 * one is a character that erases its neighbours. */
static void make_round(struct prober *prober) {
    uint8_t all[CELL_SET] = {0}, *round = prober->round;
    size_t size = 0;
    all_cells(all);
    bool chained = !memcmp(all, prober->wanted, CELL_SET), follows = false;
    /* High bytes go first, so that losing the tail of a burst is not taken for a 7-bit path. */
    for (unsigned step = 0; step < (chained ? 1 : CELL_REPEATS) * CELLS; step++) {
        unsigned cell = (FIRST_HIGH + step) % CELLS;
        bool shown = has_bit(prober->wanted, cell) && has_bit(prober->allowed, cell);
        if (shown) {
            if (chained && follows && cell)
                size--;
            size += cell_bytes(cell, round + size);
            if (!chained)
                round[size++] = '\n';
        }
        follows = shown;
    }
    if (memchr(round, XOFF, size) && has_bit(prober->allowed, XON_CELL))
        round[size++] = XON;
    prober->size = size, prober->sent = 0;
}

void prober_step(struct prober *prober, mowse_time now) {
    if (prober->waiting) {
        make_round(prober);
        prober->rounds++, prober->tries += !prober->rechecking;
        prober->waiting = prober->rechecking = false;
    }
    bool retry = prober->rounds > 1;
    size_t left = prober->size - prober->sent;
    if (left) {
        size_t piece = lesser_size(left, retry ? GENTLE : OUTBOX_SIZE / 2);
        mowse_time gap = greater(2 * time_for(GENTLE, prober->nominal), LEAST_GAP);
        gap = greater(gap, percent(prober->round_trip, 80));
        if (prober->tries % SLOW_EVERY == 0)
            gap *= SLOWER;
        post_text(prober->outbox, prober->round + prober->sent, piece);
        prober->sent += piece;
        prober->due = retry ? now + gap : now;
        return;
    }
    post_signal(prober->outbox, PROBED, (uint8_t[]){prober->epoch, 0, retry}, PROBED_SIZE);
    prober->waiting = true;
    prober->random = crc32_add(prober->random, &prober->epoch, 1);
    prober->due = now + REPORT_MARGIN + prober->random % MOST_STAGGER +
                  (retry ? FEW_ROUND_TRIPS * prober->round_trip
                         : FIRST_ROUND_TRIPS * prober->round_trip +
                               time_for(FIRST_ROUND_BYTES, prober->nominal));
}

bool prober_reported(struct prober *prober, const uint8_t *body, size_t size,
                     struct coding *coding) {
    if (size < REPORT_HEAD || body[REPORT_EPOCH] != prober->epoch ||
        body[REPORT_REVISION] < prober->revision)
        return false;
    uint8_t failed[CELL_SET] = {0}, revision = body[REPORT_REVISION], rate = body[REPORT_RATE];
    memcpy(failed, body + REPORT_HEAD, lesser_size(size - REPORT_HEAD, CELL_SET));
    if (!revision) {
        unsigned count = 0;
        for (unsigned cell = 0; cell < CELLS; cell++)
            count += has_bit(failed, cell);
        memcpy(prober->wanted, failed, CELL_SET);
        prober->rechecking = count <= MAX_AVOIDED;
        if (prober->waiting)
            prober->due = LONG_AGO;
        return false;
    }
    if (!coding_for(coding, body[REPORT_SEVEN_BIT], failed))
        return false;
    prober->revision = revision, prober->due = NEVER;
    prober->rate = rate > UNTIMED ? reported_rate(rate) : rate ? prober->nominal : 0;
    if (revision > 1)
        post_signal(prober->outbox, PROBED, (uint8_t[]){prober->epoch, revision, 0}, PROBED_SIZE);
    return true;
}
