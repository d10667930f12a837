#include "turns.h"

#define TURN (340 * MS)   /* a key or its echo waits for one turn, and must be back within 0.4 s */
#define GUARD (2 * MS)    /* for the peer's transmitter to let go of the line */
#define SILENCE (50 * MS) /* after which a turn whose ack was lost is over */
#define ANSWER_WAIT (60 * MS)  /* for a peer that owes an ack, */
#define START_WAIT (25 * MS)   /* and for one that only may speak */
#define LONGEST_SILENCE SECOND /* input that goes on for longer is no turn, and is talked over */
#define FARTHEST (100 * MS)    /* of round trip; beyond it, turns would cost more than most noise */
#define FIRST_SPELL (30 * SECOND) /* until the verdict is tested again */
#define LONGEST_SPELL (100000 * SECOND)
/* The usual spacing of a peer's acks, in time and in bytes. */
#define QUIET_SPACING (28 * MS)
#define BUSY_SPACING (150 * MS)
enum { QUIET_BYTES = 128, BUSY_BYTES = 512 };
enum {
    SPELL_GROWTH = 8,
    ACK_BYTES = 24,  /* about the length of one */
    CLASHES = 3,     /* we have talked through this many of the peer's acks, and none was good */
    BUSY_SHARE = 60, /* per cent; a peer that sends more than this of ours has data itself */
    PROOFS = 2,      /* good frames that came while we talked, which rule out a quick verdict */
    /* That verdict can be wrong either way. The slow one needs so many bytes heard while we talked,
     * with no good frame, and so many good ones in between. */
    LONG_GARBLE = 2048,
    GOOD_IN_SILENCE = 12,
    /* Noise can pass for clashes, but turns do not cure it. A verdict is dropped after so many more
     * damaged frames, and the next one outlasts it. */
    FIRST_TOLERANCE = 5,
    TOLERANCE_GROWTH = 16,
    MOST_TOLERANCE = 1 << 30,
};

void turns_init(struct turns *turns, struct pacer *pacer) {
    turns->pacer = pacer, turns->spell = FIRST_SPELL, turns->tolerance = FIRST_TOLERANCE;
    turns->lapses_at = turns->input_since = turns->clash_since = turns->shortest_timed = NEVER;
}

bool turns_taking(const struct turns *turns) { return turns->convinced || turns->peer_convinced; }

/* Of the whole session, since turns and throttles raise the pacer's own figure. */
static mowse_time shortest_trip(const struct turns *turns) {
    return lesser(turns->shortest_timed, turns->pacer->delays.least_round_trip);
}

/* Whether what arrives now was on the wire together with bytes of ours. */
static bool talking(const struct turns *turns, mowse_time now) {
    const struct pacer *pacer = turns->pacer;
    mowse_time overlap = shortest_trip(turns) + pacer_time_for(pacer, ACK_BYTES);
    return pacer->busy_since + overlap < now && now < pacer_busy_until(pacer);
}

static void forget_clashes(struct turns *turns) { turns->clash_since = NEVER, turns->clashed = 0; }

static void convince(struct turns *turns, bool quick, mowse_time now) {
    turns->convinced = turns->collided = true, turns->quick = quick, turns->proofs = 0;
    turns->damaged = turns->garbled = turns->good_in_silence = 0;
    forget_clashes(turns);
    turns->lapses_at = now + turns->spell;
    turns->spell = lesser(LONGEST_SPELL, turns->spell * SPELL_GROWTH);
}

static void watch_clash(struct turns *turns, int64_t count, mowse_time now) {
    const struct pacer *pacer = turns->pacer;
    turns->clash_since = greater(lesser(turns->clash_since, now), pacer->busy_since);
    turns->clashed += count;
    mowse_time lasted = now - turns->clash_since;
    bool busy = turns->clashed > greater((int64_t)CLASHES * ACK_BYTES,
                                         percent(bytes_in(lasted, pacer->speed.rate), BUSY_SHARE));
    mowse_time spacing = greater(busy ? BUSY_SPACING : QUIET_SPACING,
                                 pacer_time_for(pacer, busy ? BUSY_BYTES : QUIET_BYTES));
    if (lasted >= (CLASHES - 1) * spacing && turns->clashed > (int64_t)(CLASHES - 1) * ACK_BYTES)
        convince(turns, true, now);
}

static void watch(struct turns *turns, int64_t count, bool good, mowse_time now) {
    const struct pacer *pacer = turns->pacer;
    if (shortest_trip(turns) >= FARTHEST)
        return;
    if (good)
        forget_clashes(turns);
    if (!talking(turns, now)) {
        turns->good_in_silence += good && turns->garbled;
    } else if (good) {
        if (turns->proofs < PROOFS && !throttled(&pacer->throttle)) /* an ack fits in a pause */
            turns->proofs++;
        turns->garbled = turns->good_in_silence = 0;
    } else {
        turns->garbled += count;
        if (turns->garbled >= LONG_GARBLE && turns->good_in_silence >= GOOD_IN_SILENCE)
            convince(turns, false, now);
        else if (turns->proofs < PROOFS && !pacer->throttle.overruns)
            watch_clash(turns, count, now);
    }
}

void turns_saw_damage(struct turns *turns, uint32_t frames) {
    turns->damaged += frames;
    bool uncured = turns->damaged >= turns->tolerance;
    if (turns->convinced && (uncured || (turns->quick && turns->pacer->throttle.overruns))) {
        turns->convinced = false, turns->proofs = PROOFS;
        turns->tolerance = lesser(MOST_TOLERANCE, turns->tolerance * TOLERANCE_GROWTH);
    }
}

void turns_heard(struct turns *turns, int64_t count, bool good, bool over, mowse_time now) {
    if (turns->pacer->timed) /* the handshake's figure may be far too short */
        turns->shortest_timed = shortest_trip(turns);
    if (!turns_taking(turns))
        watch(turns, count, good, now);
    else if (turns->ours && talking(turns, now))
        turns->ours = false, turns->collided = true;
    if (over) {
        turns->free_at = now + GUARD, turns->input_since = NEVER;
        return;
    }
    turns->input_since = now < turns->free_at + SILENCE ? lesser(turns->input_since, now) : now;
    turns->free_at = lesser(now + SILENCE + pacer_time_for(turns->pacer, ACK_BYTES) + DEFERENCE,
                            turns->input_since + LONGEST_SILENCE);
}

void turns_doubt(struct turns *turns) {
    turns->lapses_at = LONG_AGO, turns->spell = FIRST_SPELL;
    forget_clashes(turns);
}

void turns_begin(struct turns *turns, bool shared, mowse_time now) {
    turns->convinced &= now < turns->lapses_at;
    turns->ends_at = turns->collided ? LONG_AGO : now + (shared ? TURN / 2 : TURN);
    turns->ours = true, turns->collided = turns->closing = false;
    pacer_begin_turn(turns->pacer, now);
}

void turns_end(struct turns *turns, bool answer_due) {
    struct pacer *pacer = turns->pacer;
    turns->ours = pacer->holding_back = false;
    turns->free_at = pacer->finish + pacer->delays.least_round_trip + DEFERENCE +
                     (answer_due ? ANSWER_WAIT : START_WAIT);
}
