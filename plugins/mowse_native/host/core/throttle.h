/* Sparing a receiver that overruns: a few bytes at a time, with a pause after each few. */
#ifndef MOWSE_THROTTLE_H
#define MOWSE_THROTTLE_H

#include "base.h"

#define BURST_PAUSE (5 * MS / 2) /* enough for a receiver's interrupt or poll to come round */
#define TOO_LATE (100 * MS)      /* for LATE_BURSTS in a row: not even pings would keep up */
enum {
    LATE_BURSTS = 3,
    FIRST_BURST = 5,      /* three fit the FIFO of a 16550, should they come together */
    SHORTEST_ROUND = 128, /* bytes judged at a time */
};

/* The burst starts small, so that acks get through too, and grows by trial until it is gone. */
struct throttle {
    int64_t burst, proven, next_trial; /* hundredths of a byte; `proven` is less during a trial */
    line_rate line_rate;
    mowse_time free_at; /* when the pause after the latest burst ends */
    mowse_time rest_until;
    bool estimated, sound; /* the next trial is; the latest round was */
    bool unchecked;        /* it was engaged on a suspicion, which a trial has yet to test */
    bool overruns;         /* bytes have been seen to go missing */
    bool noisy;            /* most frames fail even at a burst that works */
    bool starved;          /* which engaged it, though the bytes may only have been queued */
    bool kept_back;        /* bytes were left after the latest burst */
    int strikes, late_bursts;
    int64_t judge_from, sent, received, lost;
};

bool throttled(const struct throttle *throttle);
/* In whole bytes. */
int64_t throttle_burst(const struct throttle *throttle);
int64_t throttle_round(const struct throttle *throttle);
/* Where an overrun is likely, little more than a round is risked at a time. */
int64_t throttle_flight_margin(const struct throttle *throttle);
/* `position` is the end of all that has been given to it, written or `kept_back`. */
void throttle_wrote(struct throttle *throttle, int64_t count, bool kept_back, int64_t position,
                    mowse_time now);
void throttle_engage(struct throttle *throttle, int64_t written);
/* Nothing at all is heard of it. */
void throttle_give_up_trial(struct throttle *throttle, int64_t written, mowse_time now);
/* Collisions may explain the frames lost so far, but not any missing bytes. */
void throttle_reconsider(struct throttle *throttle, int64_t written);
void throttle_release(struct throttle *throttle, int64_t written);
/* Call only with enough data waiting to judge the trial by. */
void throttle_try_longer(struct throttle *throttle, int64_t written, mowse_time now);
void throttle_ignore_before(struct throttle *throttle, int64_t position);
/* Add a stretch, `lost` bytes of which were in failed frames. True if a verdict is due. */
bool throttle_account(struct throttle *throttle, int64_t start, int64_t sent, int64_t received,
                      int64_t lost);
void throttle_judge(struct throttle *throttle, int64_t written, mowse_time now);
/* Whether a stretch with no good frame, and still being sent, shows an overrun already. */
bool throttle_is_starving(const struct throttle *throttle, int64_t start, int64_t sent,
                          int64_t received, mowse_time round_trip);
/* The peer heard a stretch to its end, and found no frame in it. */
void throttle_starved(struct throttle *throttle, int64_t end, int64_t sent, int64_t received,
                      mowse_time now);

#endif
