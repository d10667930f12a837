#include "pacer.h"

/* How much to keep waiting, so that the wire never runs dry, and how much to add at a time. A key
 * waits behind both. With nobody typing, fewer and larger writes cost less CPU. */
#define TYPING_QUEUE (4 * MS)
#define TYPING_SLICE (3 * MS)
#define TYPING_HICCUPS (10 * MS) /* of lateness, which do not lengthen the queue */
#define UNATTENDED_QUEUE (8 * MS)
#define UNATTENDED_SLICE (6 * MS)
#define UNPACED_RATE (20000000 * BYTES_A_SECOND) /* above it, the CPUs set the pace */
#define TYPING_MEMORY (30 * SECOND)
#define MAX_LATENESS (250 * MS) /* of queue added for our own late timers */
#define LATENESS_MEMORY (3 * SECOND)
#define MAX_JITTER (30 * MS)   /* the same for a line that delivers unevenly */
#define WATCH_TIME (300 * MS)  /* how long a delay must last: several acks, even a busy peer's */
#define LONGEST_TRIM SECOND    /* since the last one, that counts towards MAX_TRIM */
#define FLIGHT_TIME (300 * MS) /* what may be unconfirmed beyond two round trips */
enum { FLIGHT_BYTES = 512, FIRST_FLIGHT = 2048, MAX_FLIGHT = 2 << 20 };
enum { LEAST_QUEUE = 24, LEAST_SLICE = 12, JITTER_SAMPLES = 16, WATCH_BYTES = 2000 };
/* Per cent. */
enum {
    QUEUE_PER_ROUND_TRIP = 5, /* an error in the rate runs uncorrected for one round trip */
    MAX_TRIM = 5,             /* of time, given up to a delay that may not be a queue at all */
    SHARP_FALL = 90,          /* a rate that falls below this has left a real queue behind */
};

mowse_time pacer_time_for(const struct pacer *pacer, int64_t bytes) {
    return time_for(bytes, pacer->speed.rate);
}

static void plan(struct pacer *pacer, mowse_time now) {
    line_rate rate = pacer->speed.rate;
    mowse_time round_trip = pacer->delays.least_round_trip;
    bool typing = now < pacer->typing_until;
    pacer->queue =
        greater(typing ? TYPING_QUEUE : UNATTENDED_QUEUE, time_for(LEAST_QUEUE, rate)) +
        (typing ? greater(0, pacer->lateness - TYPING_HICCUPS) : pacer->jitter + pacer->lateness) +
        percent(round_trip, QUEUE_PER_ROUND_TRIP);
    if (rate > UNPACED_RATE && !typing)
        pacer->queue += time_for(MAX_FLIGHT, rate);
    pacer->slice = greater(typing ? TYPING_SLICE : UNATTENDED_SLICE, time_for(LEAST_SLICE, rate));
    /* A rate measured through a small buffer is the buffer's, not the wire's. */
    pacer->throttle.line_rate = greater(pacer->nominal, pacer->speed.measured ? rate : 0);
    int64_t margin = lesser(bytes_in(FLIGHT_TIME, rate) + FLIGHT_BYTES,
                            throttle_flight_margin(&pacer->throttle));
    pacer->flight_limit = lesser(bytes_in(2 * round_trip, rate) + margin, MAX_FLIGHT);
    if (!pacer->speed.measured)
        pacer->flight_limit = lesser(pacer->flight_limit, FIRST_FLIGHT + 2 * pacer->delivered);
}

/* Forget the model's past errors, and the delay being watched. */
static void start_afresh(struct pacer *pacer) {
    for (size_t at = 0; at < ERRORS_KEPT; at++)
        pacer->errors[at] = NEVER;
    speed_restart(&pacer->speed, NULL);
    pacer->watch_from = pacer->written;
    pacer->watch_end = pacer->least_waited = NEVER;
}

void pacer_init(struct pacer *pacer, mowse_time round_trip, line_rate nominal) {
    speed_init(&pacer->speed);
    throttle_release(&pacer->throttle, 0);
    delays_init(&pacer->delays, round_trip);
    pacer->nominal = nominal;
    pacer->round_trip = round_trip, pacer->deviation = round_trip / 2;
    pacer->finish = pacer->corrected = LONG_AGO, pacer->busy_since = NEVER;
    start_afresh(pacer);
    plan(pacer, 0);
}

void pacer_begin(struct pacer *pacer, line_rate rate) {
    if (rate && !pacer->delivered) {
        speed_begin(&pacer->speed, rate);
        plan(pacer, 0);
    }
}

void pacer_restart(struct pacer *pacer, line_rate rate, mowse_time now) {
    pacer->nominal = rate, pacer->finish = now, pacer->lateness = 0;
    delays_init(&pacer->delays, pacer->delays.least_round_trip);
    speed_begin(&pacer->speed, rate);
    throttle_release(&pacer->throttle, pacer->written + 1);
    pacer_distrust(pacer);
    start_afresh(pacer);
    plan(pacer, now);
}

void pacer_typed(struct pacer *pacer, mowse_time now) {
    pacer->typing_until = now + TYPING_MEMORY;
    plan(pacer, now);
}

void pacer_begin_turn(struct pacer *pacer, mowse_time now) {
    if (pacer->delays.base != NEVER)
        speed_restart(&pacer->speed,
                      &(struct sample){pacer->written, now, now + pacer->delays.base});
}

mowse_time pacer_due(const struct pacer *pacer) {
    return throttled(&pacer->throttle) ? pacer->throttle.free_at : pacer->finish - pacer->queue;
}

mowse_time pacer_busy_until(const struct pacer *pacer) {
    const struct throttle *throttle = &pacer->throttle;
    if (!throttled(throttle))
        return pacer->finish;
    return throttle->free_at + (throttle->kept_back ? TOO_LATE : BURST_PAUSE);
}

int64_t pacer_allowance(struct pacer *pacer, mowse_time now) {
    if (now < pacer_due(pacer))
        return 0;
    if (throttled(&pacer->throttle))
        return throttle_burst(&pacer->throttle);
    if (pacer->holding_back && now > pacer->finish) { /* woken too late: the wire has run dry */
        pacer->holding_back = false;
        pacer->lateness =
            lesser(MAX_LATENESS, pacer->lateness + lesser(now - pacer->finish, pacer->queue));
        plan(pacer, now);
    }
    mowse_time room = pacer->queue + pacer->slice - greater(0, pacer->finish - now);
    return lesser(MAX_SLICE, bytes_in(room, pacer->speed.rate));
}

static struct write *write_at(struct pacer *pacer, size_t index) {
    return &pacer->writes[(pacer->first_write + index) % MAX_WRITES];
}

void pacer_wrote(struct pacer *pacer, int64_t count, mowse_time now) {
    if (now > pacer_busy_until(pacer))
        pacer->busy_since = now;
    pacer->finish = greater(pacer->finish, now) + pacer_time_for(pacer, count);
    pacer->written += count;
    if (pacer->write_count == MAX_WRITES) /* it joins the last, as if written with it */
        now = write_at(pacer, --pacer->write_count)->time;
    *write_at(pacer, pacer->write_count++) =
        (struct write){pacer->written, now, pacer->finish, pacer->shift, pacer->speed.rate};
}

void pacer_distrust(struct pacer *pacer) {
    pacer->trusted_from = pacer->written, pacer->holding_back = false;
    speed_restart(&pacer->speed, NULL);
}

void pacer_was_cut(struct pacer *pacer) {
    throttle_ignore_before(&pacer->throttle, pacer->written + 1);
}

static void add_round_trip(struct pacer *pacer, mowse_time sample) {
    sample = greater(0, sample);
    if (!pacer->timed)
        pacer->round_trip = sample, pacer->deviation = sample / 2, pacer->timed = true;
    mowse_time error = sample - pacer->round_trip;
    pacer->deviation += (greater(error, -error) - pacer->deviation) / 4;
    pacer->round_trip += error / 8;
}

static void correct(struct pacer *pacer, mowse_time error, mowse_time now) {
    mowse_time least = error, elapsed = lesser(now - pacer->corrected, LONGEST_TRIM);
    for (size_t at = ERRORS_KEPT - 1; at; at--) {
        pacer->errors[at] = pacer->errors[at - 1];
        least = lesser(least, pacer->errors[at]);
    }
    pacer->errors[0] = error;
    pacer->jitter += (lesser(MAX_JITTER, error - least) - pacer->jitter) / JITTER_SAMPLES;
    pacer->lateness = pacer->lateness * (LATENESS_MEMORY - elapsed) / LATENESS_MEMORY;
    pacer->corrected = now;
    mowse_time move = lesser(least - pacer->shift, percent(elapsed, MAX_TRIM));
    pacer->shift += move;
    pacer->finish = greater(pacer->finish + move, lesser(now, pacer->finish));
}

/* Start the model afresh from one byte's real departure, which lets any queue drain. */
static void remodel(struct pacer *pacer, int64_t position, mowse_time departure) {
    pacer->finish = departure + pacer_time_for(pacer, pacer->written - position);
    for (size_t index = 0; index < pacer->write_count; index++) {
        struct write *write = write_at(pacer, index);
        write->finish = pacer->finish - pacer_time_for(pacer, pacer->written - write->end);
        write->shift = pacer->shift, write->rate = pacer->speed.rate;
    }
    start_afresh(pacer);
}

/* Whether every byte for a while has waited longer than was planned. */
static bool delay_lasts(struct pacer *pacer, int64_t position, mowse_time waited,
                        mowse_time expected, mowse_time now) {
    if (position <= pacer->watch_from)
        return false;
    if (waited <= greater(pacer->queue + pacer->slice, expected) + pacer->slice) {
        pacer->drained = false, pacer->watch_end = pacer->least_waited = NEVER;
        return false;
    }
    pacer->least_waited = lesser(pacer->least_waited, waited);
    pacer->watch_end =
        lesser(pacer->watch_end, now + greater(WATCH_TIME, pacer_time_for(pacer, WATCH_BYTES)));
    return now >= pacer->watch_end;
}

static void time_arrival(struct pacer *pacer, int64_t position, mowse_time arrival,
                         mowse_time now) {
    const struct write *write = write_at(pacer, 0);
    mowse_time waited = delays_waited(&pacer->delays, arrival - write->time, now - write->time, now,
                                      pacer->peer_busy);
    mowse_time departure = write->finish - time_for(write->end - position, write->rate);
    mowse_time expected = departure - write->time;
    line_rate before = pacer->speed.rate;
    /* Lost bytes look like a long wait too, so only the wait that was planned is counted. */
    add_round_trip(pacer, now - write->time - greater(0, waited - expected));
    speed_add(&pacer->speed, &(struct sample){position, departure, arrival}, waited, expected,
              pacer->written, now);
    if (pacer->speed.rate < percent(before, SHARP_FALL)) {
        remodel(pacer, position, write->time + waited);
    } else if (delay_lasts(pacer, position, waited, expected, now)) {
        /* Pause once to let it drain. A delay that outlives that is no queue, but the route's. */
        mowse_time route = pacer->drained ? pacer->least_waited : 0;
        pacer->delays.base += route, pacer->drained = !pacer->drained;
        remodel(pacer, position, write->time + waited - route);
    } else {
        correct(pacer, waited - expected + write->shift, now);
    }
}

void pacer_arrived(struct pacer *pacer, int64_t position, mowse_time arrival, mowse_time now,
                   bool exact) {
    position = lesser(position, pacer->written);
    if (position <= pacer->delivered)
        return;
    pacer->delivered = position;
    for (; write_at(pacer, 0)->end < position; pacer->write_count--)
        pacer->first_write++;
    if (exact && position > pacer->trusted_from) {
        time_arrival(pacer, position, arrival, now);
    } else if (exact && !pacer->timed) { /* with too short a guess, all acks are late */
        add_round_trip(pacer, now - write_at(pacer, 0)->time);
        delays_init(&pacer->delays, pacer->round_trip);
    }
    /* A line that has sped up has emptied before the model says so. */
    pacer->finish = lesser(pacer->finish, now + pacer_time_for(pacer, pacer->written - position));
    plan(pacer, now);
}
