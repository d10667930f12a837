/* Half duplex: noticing that the two ends garble each other, and then taking turns. */
#ifndef MOWSE_TURNS_H
#define MOWSE_TURNS_H

#include "ledger.h"

struct turns {
    struct pacer *pacer;
    bool convinced, peer_convinced;
    bool ours;          /* a turn of ours is under way */
    bool closing;       /* its last ack is written, but a throttle still holds part of it */
    bool quick;         /* the verdict was */
    bool collided;      /* so the next is only an ack, which tells the peer why */
    mowse_time free_at; /* when we may next begin to talk */
    mowse_time ends_at, lapses_at, spell, input_since, clash_since;
    mowse_time shortest_timed; /* of the round trips */
    int64_t clashed, garbled, good_in_silence;
    int64_t damaged, tolerance; /* frames since the verdict, and how many will overturn it */
    unsigned proofs;
};

void turns_init(struct turns *turns, struct pacer *pacer);
bool turns_taking(const struct turns *turns);
/* `count` bytes came, with a `good` frame among them, and an ack last if `over`. */
void turns_heard(struct turns *turns, int64_t count, bool good, bool over, mowse_time now);
/* Drop the verdict if turns have not cured this, or a quick one if our bytes go missing. */
void turns_saw_damage(struct turns *turns, uint32_t frames);
/* Something else may explain the clashes, so test the verdict again. */
void turns_doubt(struct turns *turns);
/* A key and its echo each wait for a turn if the line is `shared`, so those are halved. */
void turns_begin(struct turns *turns, bool shared, mowse_time now);
void turns_end(struct turns *turns, bool answer_due);

#endif
