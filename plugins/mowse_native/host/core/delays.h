/* How long bytes waited in the line's hidden queue, told from two clocks that disagree. */
#ifndef MOWSE_DELAYS_H
#define MOWSE_DELAYS_H

#include "base.h"

/* The least one-way delay is taken for an empty queue. One-way delays ignore the way back, but
 * drift with the clocks. Round trips do not, so each period the base is moved until they agree. */
struct delays {
    mowse_time least_round_trip;
    mowse_time base; /* the peer's clock at arrival less ours at writing, with no queue */
    mowse_time period_end, round_trip, slack; /* the last two are the period's least */
};

void delays_init(struct delays *delays, mowse_time round_trip);
mowse_time delays_waited(struct delays *delays, mowse_time one_way, mowse_time round_trip,
                         mowse_time now, bool peer_busy);

#endif
