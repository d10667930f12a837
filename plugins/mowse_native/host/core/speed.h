/* How many bytes a second the line carries, told from when bytes were sent and when they came. */
#ifndef MOWSE_SPEED_H
#define MOWSE_SPEED_H

#include "base.h"

enum { VOTES = 5 }; /* their median ignores two stretches that a stalled CPU has bent */

struct sample {
    int64_t position;
    mowse_time departure; /* when the pacer's model had that byte leave, by our clock */
    mowse_time arrival;   /* by the receiver's clock */
};

struct votes {
    size_t count;
    line_rate rates[VOTES]; /* the newest first */
};

/* The rate falls only when bytes arrive more slowly than they were sent, so the sender's own pauses
 * cannot drag it down. It rises by trial, whenever the line's queue is found empty or the line has
 * lately been faster. */
struct speed {
    line_rate rate, best, before_trial;
    bool measured, started, on_trial;
    struct votes votes, carried;
    struct sample start;         /* of the stretch being timed */
    mowse_time waited, expected; /* sums over it */
    mowse_time best_until, rest_until;
    int gain;           /* per cent */
    int64_t trial_from; /* the first position sent at a rate on trial */
};

void speed_init(struct speed *speed);
void speed_begin(struct speed *speed, line_rate rate);
/* Begin a stretch at `start`, or at the next sample if that is NULL. */
void speed_restart(struct speed *speed, const struct sample *start);
/* That byte `waited` in the line's queue, where the model `expected` it to. */
void speed_add(struct speed *speed, const struct sample *sample, mowse_time waited,
               mowse_time expected, int64_t written, mowse_time now);

#endif
