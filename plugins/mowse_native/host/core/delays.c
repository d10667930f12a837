#include "delays.h"

/* With some round trips, enough to hold a sample that nothing delayed. */
#define PERIOD (5 * SECOND)
enum { ROUND_TRIPS_IN_A_PERIOD = 4 };
#define MAX_DRIFT (2 * MS) /* in a period: 400 parts in a million, beyond any crystal's error */
/* A round trip that stays this far above its least is a new route, not a queue. */
enum { REROUTED_PERCENT = 150 };
#define REROUTED_TIME (60 * MS)
#define RETURN_QUEUE (30 * MS)    /* the most that a busy peer keeps ahead of its acks */
#define CLOCK_JUMP (500 * SECOND) /* the peer's clock wraps after 1,678 */

void delays_init(struct delays *delays, mowse_time round_trip) {
    *delays = (struct delays){round_trip, NEVER, LONG_AGO, NEVER, NEVER};
}

static void end_period(struct delays *delays, mowse_time now) {
    if (delays->slack != NEVER) {
        if (delays->round_trip >
            percent(delays->least_round_trip, REROUTED_PERCENT) + REROUTED_TIME)
            delays->least_round_trip = delays->round_trip;
        else
            delays->base -= clamp(delays->slack, -MAX_DRIFT, MAX_DRIFT);
    }
    delays->period_end = now + PERIOD + ROUND_TRIPS_IN_A_PERIOD * delays->least_round_trip;
    delays->round_trip = delays->slack = NEVER;
}

mowse_time delays_waited(struct delays *delays, mowse_time one_way, mowse_time round_trip,
                         mowse_time now, bool peer_busy) {
    if (greater(one_way - delays->base, delays->base - one_way) > CLOCK_JUMP) {
        delays->base = one_way; /* the first sample, or its clock has wrapped */
        delays->round_trip = delays->slack = NEVER;
    }
    if (now >= delays->period_end)
        end_period(delays, now);
    delays->base = lesser(delays->base, one_way);
    delays->least_round_trip = lesser(delays->least_round_trip, round_trip);
    mowse_time waited = one_way - delays->base;
    mowse_time slack = round_trip - delays->least_round_trip - waited;
    if (peer_busy)
        slack = lesser(slack, greater(0, slack - RETURN_QUEUE));
    mowse_time unqueued = peer_busy ? delays->least_round_trip : round_trip - waited;
    delays->round_trip = lesser(delays->round_trip, unqueued);
    delays->slack = lesser(delays->slack, slack);
    return waited;
}
