#include "speed.h"

/* The flight limit keeps too high a guess cheap; too low would cost many round trips. */
#define FAST_GUESS (16000000 * BYTES_A_SECOND)
#define FASTEST_TRIAL (100 * FAST_GUESS)
/* A stretch must be long enough that a late clock reading is a small part of it. */
enum { STRETCH_BYTES = 100, FAST_STRETCH_BYTES = 16384, REST_STRETCHES = 8 };
#define STRETCH_TIME (80 * MS)
#define FAST_STRETCH_TIME (3 * MS)
#define SPARSE_STRETCH_TIME (2 * SECOND)
#define LONGEST_REST (500 * MS)   /* after a trial that failed, or else REST_STRETCHES */
#define BEST_MEMORY (15 * SECOND) /* a rate once reached is tried for again for this long */
/* Per cent. */
enum {
    FULL_USE = 85, /* of the rate; a stretch sent more slowly says little about the line */
    SLOWER = 103,  /* arrival time over sending time; less is only jitter */
    FAR_SLOWER = 150,
    FIRST_GAIN = 125, /* each trial that succeeds squares the gain */
    MAX_GAIN = 200,
    NEAR_BEST = 95,
};

static void vote(struct votes *votes, line_rate rate) {
    memmove(votes->rates + 1, votes->rates, (VOTES - 1) * sizeof rate);
    votes->rates[0] = rate;
    votes->count = lesser_size(VOTES, votes->count + 1);
}

/* The vote that has `rank` others below it. */
static line_rate ranked(const struct votes *votes, size_t rank) {
    line_rate found = 0;
    for (size_t at = 0; at < votes->count; at++) {
        size_t below = 0;
        for (size_t other = 0; other < votes->count; other++)
            below += votes->rates[other] < votes->rates[at];
        if (below <= rank)
            found = greater(found, votes->rates[at]);
    }
    return found;
}

static void settle(struct speed *speed, line_rate rate) {
    speed->rate = rate;
    for (speed->votes.count = 0; speed->votes.count < VOTES / 2;)
        vote(&speed->votes, rate);
}

void speed_init(struct speed *speed) {
    *speed = (struct speed){.rate = FAST_GUESS, .gain = FIRST_GAIN, .best_until = LONG_AGO};
}

void speed_begin(struct speed *speed, line_rate rate) {
    speed->measured = true, speed->on_trial = false;
    speed->best = 0, speed->carried.count = 0;
    settle(speed, rate);
}

void speed_restart(struct speed *speed, const struct sample *start) {
    speed->started = start, speed->waited = speed->expected = 0;
    if (start)
        speed->start = *start;
}

static void remember(struct speed *speed, line_rate carried, mowse_time now) {
    vote(&speed->carried, carried);
    line_rate steady = ranked(&speed->carried, (speed->carried.count - 1) / 2);
    bool forgotten = now > speed->best_until;
    if (forgotten || steady >= percent(speed->best, NEAR_BEST)) {
        speed->best = forgotten ? steady : greater(speed->best, steady);
        speed->best_until = now + BEST_MEMORY;
    }
}

/* Adjust the rate by one stretch. True if it was sent at that rate, and came as fast. */
static bool judge(struct speed *speed, int64_t count, mowse_time sending, mowse_time took,
                  mowse_time now) {
    line_rate arrived_at = rate_of(count, took);
    bool full_use = time_for(count, speed->rate) >= percent(sending, FULL_USE);
    bool slower = took > percent(sending, full_use ? SLOWER : FAR_SLOWER);
    remember(speed, rate_of(count, greater(took, sending)), now);
    if (speed->on_trial && speed->start.position > speed->trial_from) {
        speed->on_trial = false;
        speed->gain = (int)lesser(MAX_GAIN, percent(speed->gain, speed->gain));
        if (slower) {
            speed->gain = FIRST_GAIN;
            speed->rest_until = now + lesser(LONGEST_REST, REST_STRETCHES * sending);
            settle(speed, greater(speed->before_trial, arrived_at));
            return false;
        }
    }
    if (!speed->on_trial) {
        vote(&speed->votes, slower ? arrived_at : greater(speed->rate, arrived_at));
        speed->rate = ranked(&speed->votes, speed->votes.count / 2);
    }
    speed->measured |= slower;
    return full_use && !slower;
}

static void try_faster(struct speed *speed, bool found_empty, int64_t written) {
    if (!found_empty && speed->rate >= percent(speed->best, NEAR_BEST)) {
        speed->gain = FIRST_GAIN;
        return;
    }
    speed->on_trial = true, speed->trial_from = written, speed->before_trial = speed->rate;
    settle(speed,
           lesser(percent(speed->rate, speed->gain), found_empty ? FASTEST_TRIAL : speed->best));
}

static bool long_enough(int64_t count, mowse_time took) {
    if (count > FAST_STRETCH_BYTES)
        return took >= FAST_STRETCH_TIME;
    return took >= (count >= STRETCH_BYTES ? STRETCH_TIME : SPARSE_STRETCH_TIME);
}

void speed_add(struct speed *speed, const struct sample *sample, mowse_time waited,
               mowse_time expected, int64_t written, mowse_time now) {
    if (!speed->started)
        speed_restart(speed, sample);
    struct sample start = speed->start;
    int64_t count = sample->position - start.position;
    mowse_time took = sample->arrival - start.arrival;
    speed->waited += waited, speed->expected += expected;
    if (speed->on_trial && start.position < speed->trial_from &&
        speed->trial_from <= sample->position) {
        speed_restart(speed, sample);
    } else if (long_enough(count, took)) {
        bool found_empty = speed->waited < speed->expected / 2;
        speed_restart(speed, sample);
        if (judge(speed, count, sample->departure - start.departure, took, now) &&
            !speed->on_trial && now >= speed->rest_until)
            try_faster(speed, found_empty, written);
    }
}
