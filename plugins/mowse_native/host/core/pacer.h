/* Keeping the line busy and its hidden queue short, from measurement alone.
 *
 * The pacer models when each byte written will have left the wire. Acks say when bytes really
 * arrived, and the model is corrected by them. */
#ifndef MOWSE_PACER_H
#define MOWSE_PACER_H

#include "delays.h"
#include "speed.h"
#include "throttle.h"

enum { MAX_WRITES = 1024, MAX_SLICE = 128 << 10 };
enum { ERRORS_KEPT = 3 }; /* the least of them is believed: lateness may be the receiver's own */

struct write {
    int64_t end;
    mowse_time time;
    mowse_time finish; /* by the model, as it was then */
    mowse_time shift;  /* the corrections made until then */
    line_rate rate;
};

struct pacer {
    struct speed speed;
    struct throttle throttle;
    struct delays delays;
    line_rate nominal;
    mowse_time round_trip, deviation; /* smoothed, by the rules of RFC 6298 */
    int64_t written, delivered, trusted_from;
    int64_t flight_limit;  /* it matters only when acks stop, or at the start */
    mowse_time finish;     /* when the wire will have sent all that is written */
    mowse_time busy_since; /* when it last began after a pause */
    mowse_time queue, slice, typing_until, lateness, jitter, shift, corrected;
    mowse_time errors[ERRORS_KEPT];
    int64_t watch_from;
    mowse_time watch_end, least_waited;
    bool timed, drained;
    bool peer_busy;    /* its own data is ahead of its acks */
    bool holding_back; /* data is waiting for pacer_due() */
    size_t first_write, write_count;
    struct write writes[MAX_WRITES];
};

void pacer_init(struct pacer *pacer, mowse_time round_trip, line_rate nominal);
/* Start from the rate at which the path test arrived, if it could be timed. */
void pacer_begin(struct pacer *pacer, line_rate rate);
/* The line's own speed has been changed, and it is idle. */
void pacer_restart(struct pacer *pacer, line_rate rate, mowse_time now);
/* Something that should not wait has passed, so more may follow. */
void pacer_typed(struct pacer *pacer, mowse_time now);
/* A turn draws only one ack, so it is timed from its start, when the line is empty. */
void pacer_begin_turn(struct pacer *pacer, mowse_time now);
mowse_time pacer_time_for(const struct pacer *pacer, int64_t bytes);
mowse_time pacer_due(const struct pacer *pacer);
/* A throttle's pauses are too short to count as silence. */
mowse_time pacer_busy_until(const struct pacer *pacer);
int64_t pacer_allowance(struct pacer *pacer, mowse_time now);
void pacer_wrote(struct pacer *pacer, int64_t count, mowse_time now);
/* After a silence, any of the bytes written so far may have gone missing. */
void pacer_distrust(struct pacer *pacer);
/* Even a poll was lost, which no overrun explains. */
void pacer_was_cut(struct pacer *pacer);
/* The byte at `position` reached the receiver at `arrival`, by its clock. Unless it is `exact`,
 * lost bytes may have put the count out, so it is not timed. */
void pacer_arrived(struct pacer *pacer, int64_t position, mowse_time arrival, mowse_time now,
                   bool exact);

#endif
