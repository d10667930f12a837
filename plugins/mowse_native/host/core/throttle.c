#include "throttle.h"

#define BYTE INT64_C(100)
#define LONGEST_BURST (1024 * BYTE) /* past this, the pauses spare nothing */
#define CHECK_BURST (40 * BYTE)     /* if this passes, acks and keys are no longer held up */
#define SMALL_BURST (16 * BYTE)     /* a round of shorter ones says little of how a buffer drains */
#define REST (1700 * MS)            /* between a trial that failed and the next */
enum {
    FREE_ROUND = 1024,
    BURSTS_IN_A_ROUND = 3,
    CAUTIOUS = 2, /* a trial's growth after a rest, */
    BOLD = 4,     /* and after a success */
    /* One bad round may have been a short cut, so it takes two. A slight overrun shows only now and
     * then, so while throttled, it takes this many good rounds to cancel a bad one. */
    STRIKE = 4,
};
/* Per cent. */
enum {
    /* Noise loses some frames and few bytes. An overrun loses most frames and many bytes. */
    FRAMES_LOST = 70,
    BYTES_MISSING = 3,
    /* But a burst that is a little too long loses only a few bytes, from its last frames. */
    TAILS_LOST = 20,
    TAILS_MISSING = 1,
    SURELY_MISSING = 8, /* more than noise takes from a round, or doubt about what is under way */
    STARVED = 250,      /* of a round; a frame takes at most one, so this holds two that failed */
    NOISY = 50,         /* of a round, in lost frames */
    HEADROOM = 92,      /* the share to send of what an overrun receiver was seen to take */
    WORTH_TRYING = 110, /* of the burst that works */
};

bool throttled(const struct throttle *throttle) { return throttle->burst != UNLIMITED; }

int64_t throttle_burst(const struct throttle *throttle) { return throttle->burst / BYTE; }

int64_t throttle_round(const struct throttle *throttle) {
    if (!throttled(throttle))
        return FREE_ROUND;
    return greater(SHORTEST_ROUND, BURSTS_IN_A_ROUND * throttle->burst / BYTE);
}

int64_t throttle_flight_margin(const struct throttle *throttle) {
    bool likely = throttle->strikes || throttle->proven != UNLIMITED;
    return likely ? throttle_round(throttle) + SHORTEST_ROUND : UNLIMITED;
}

/* Only whole bytes can go, so the pause is cut by as much as the burst was. */
void throttle_wrote(struct throttle *throttle, int64_t count, bool kept_back, int64_t position,
                    mowse_time now) {
    if (throttle->kept_back)
        throttle->late_bursts = now > throttle->free_at + TOO_LATE ? throttle->late_bursts + 1 : 0;
    throttle->kept_back = kept_back;
    throttle->free_at = now + time_for(count, throttle->line_rate) +
                        BURST_PAUSE * BYTE * throttle_burst(throttle) / throttle->burst;
    if (throttle->late_bursts >= LATE_BURSTS) {
        throttle->kept_back = false;
        throttle->late_bursts = 0;
        throttle_release(throttle, position);
    }
}

void throttle_ignore_before(struct throttle *throttle, int64_t position) {
    throttle->judge_from = position;
    throttle->sent = throttle->received = throttle->lost = 0;
}

static void change(struct throttle *throttle, int64_t burst, int64_t written) {
    throttle->burst = throttle->proven = greater(BYTE, burst);
    throttle->strikes = 0, throttle->sound = false;
    throttle_ignore_before(throttle, written);
}

/* With no estimate of the burst that fits, it is only a suspicion, to be checked. */
static void engage(struct throttle *throttle, int64_t written, int64_t estimate) {
    change(throttle, lesser(lesser(FIRST_BURST * BYTE, throttle->burst / 2), estimate), written);
    throttle->unchecked = throttle->sound = estimate == UNLIMITED;
    throttle->estimated = false; /* a run of short cuts gives an estimate too */
    if (throttle->unchecked)
        throttle->next_trial = CHECK_BURST;
    else if (estimate > percent(throttle->burst, WORTH_TRYING))
        throttle->next_trial = estimate;
    else
        throttle->next_trial = BOLD * throttle->burst;
}

void throttle_engage(struct throttle *throttle, int64_t written) {
    engage(throttle, written, UNLIMITED);
}

void throttle_reconsider(struct throttle *throttle, int64_t written) {
    change(throttle, throttle->proven, written);
    if (throttled(throttle) && !throttle->overruns) {
        throttle->unchecked = throttle->sound = true, throttle->estimated = false;
        throttle->next_trial = greater(CHECK_BURST, BOLD * throttle->burst);
        throttle->rest_until = LONG_AGO;
    }
}

void throttle_release(struct throttle *throttle, int64_t written) {
    change(throttle, UNLIMITED, written);
    throttle->unchecked = false;
}

void throttle_try_longer(struct throttle *throttle, int64_t written, mowse_time now) {
    if (throttle->sound && now >= throttle->rest_until) {
        int64_t proven = throttle->burst, longer = throttle->next_trial;
        change(throttle, longer <= LONGEST_BURST ? longer : UNLIMITED, written);
        throttle->proven = proven;
    }
}

static void rest(struct throttle *throttle, mowse_time now) {
    throttle->next_trial = CAUTIOUS * throttle->burst, throttle->estimated = false;
    throttle->rest_until = now + REST;
}

static bool on_trial(const struct throttle *throttle) { return throttle->proven < throttle->burst; }

void throttle_give_up_trial(struct throttle *throttle, int64_t written, mowse_time now) {
    if (on_trial(throttle)) {
        change(throttle, throttle->proven, written);
        rest(throttle, now);
    }
}

/* The burst that matches the pace at which the receiver was seen to drain. */
static int64_t fitting_burst(const struct throttle *throttle, int64_t sent, int64_t received) {
    const int64_t whole = 10000;
    int64_t paused = bytes_in(BURST_PAUSE * BYTE, throttle->line_rate);
    int64_t share = percent(whole * lesser(received, sent) / greater(sent, 1), HEADROOM);
    if (throttled(throttle))
        share = share * throttle->burst / (throttle->burst + paused);
    return paused * share / (whole - share);
}

static void shorten(struct throttle *throttle, int64_t estimate, int64_t written, mowse_time now) {
    throttle->overruns = true;
    if (on_trial(throttle)) {
        if (throttle->burst < SMALL_BURST)
            estimate = 0;
        else if (throttled(throttle) && CAUTIOUS * throttle->proven < throttle->burst)
            estimate = greater(estimate, square_root(throttle->proven * throttle->burst));
        change(throttle, throttle->proven, written);
        throttle->next_trial = estimate, throttle->estimated = true;
        if (estimate < percent(throttle->burst, WORTH_TRYING))
            rest(throttle, now);
    } else if (throttled(throttle)) {
        change(throttle, greater(estimate, throttle->burst / 2), written);
        rest(throttle, now);
    } else {
        engage(throttle, written, estimate);
    }
}

bool throttle_account(struct throttle *throttle, int64_t start, int64_t sent, int64_t received,
                      int64_t lost) {
    if (throttle->starved && sent - received <= percent(sent, SURELY_MISSING))
        throttle_release(throttle, start + sent);
    throttle->starved = false;
    if (start >= throttle->judge_from)
        throttle->sent += sent, throttle->received += received, throttle->lost += lost;
    return throttle->sent >= throttle_round(throttle);
}

void throttle_judge(struct throttle *throttle, int64_t written, mowse_time now) {
    bool limited = throttled(throttle), trying = on_trial(throttle);
    int missing = trying ? SURELY_MISSING : limited ? TAILS_MISSING : BYTES_MISSING;
    int64_t sent = throttle->sent, received = throttle->received;
    bool overran = throttle->lost > percent(sent, limited ? TAILS_LOST : FRAMES_LOST) &&
                   sent - received > percent(sent, missing);
    if (!trying)
        throttle->noisy = throttle->lost > percent(sent, NOISY);
    throttle_ignore_before(throttle, overran ? written : throttle->judge_from);
    if (!overran) {
        if (trying && limited && throttle->estimated)
            rest(throttle, now);
        else if (trying && limited)
            throttle->next_trial = BOLD * throttle->burst;
        throttle->proven = throttle->burst, throttle->sound = limited;
        throttle->strikes = limited && throttle->strikes ? throttle->strikes - 1 : 0;
    } else if (trying || throttle->strikes) {
        shorten(throttle, fitting_burst(throttle, sent, received), written, now);
    } else {
        throttle->strikes = STRIKE, throttle->sound = false;
    }
}

bool throttle_is_starving(const struct throttle *throttle, int64_t start, int64_t sent,
                          int64_t received, mowse_time round_trip) {
    int64_t fresh = received - greater(0, throttle->judge_from - start);
    if (!throttled(throttle) || fresh < percent(throttle_round(throttle), STARVED))
        return false;
    mowse_time period = time_for(throttle->burst, throttle->line_rate) + BURST_PAUSE * BYTE;
    int64_t under_way = round_trip * throttle->burst / period;
    return received < percent(sent - under_way, 100 - SURELY_MISSING);
}

void throttle_starved(struct throttle *throttle, int64_t end, int64_t sent, int64_t received,
                      mowse_time now) {
    if (end > throttle->judge_from && sent >= throttle_round(throttle) &&
        sent - received > percent(sent, on_trial(throttle) ? SURELY_MISSING : BYTES_MISSING)) {
        throttle->starved = !throttled(throttle);
        shorten(throttle, fitting_burst(throttle, sent, received), end, now);
    }
}
