/* One session's ordered, reliable lanes: a path test, then a sender and a receiver. */
#ifndef MOWSE_CARRIER_H
#define MOWSE_CARRIER_H

#include "receiver.h"
#include "sender.h"
#include "survey.h"
#include "turns.h"

struct carrier {
    struct context *context;
    const char *fault; /* why the session cannot go on, if the peer has broken the protocol */
    bool interrupted;  /* a break has come */
    mowse_time surveyed;
    struct turns turns;
    struct sender sender;
    struct receiver receiver;
    struct prober prober;
    struct judge judge;
};

void carrier_init(struct carrier *carrier, struct context *context, mowse_time round_trip);
/* Take input that has no signal before its end. True if a good frame was in it. */
bool carrier_receive(struct carrier *carrier, const uint8_t *data, size_t size, mowse_time now);
/* A PROBED or a REPORT. */
void carrier_signal(struct carrier *carrier, const struct signal *signal);
/* The lane's next payload. Not reading holds the sender back. */
bool carrier_read(struct carrier *carrier, int lane, struct payload *payload);
/* What was lost says nothing about the path or the peer's buffers. */
void carrier_was_cut(struct carrier *carrier);
/* Nothing learnt at the old speed holds. */
void carrier_speed_changed(struct carrier *carrier, line_rate rate, mowse_time now);
/* The longest that a peer which is being sent data should stay silent. */
mowse_time carrier_answer_time(const struct carrier *carrier);
/* Add the outbox to the output, and frames too if `talking`. Returns how much may go now. */
size_t carrier_transmit(struct carrier *carrier, bool talking, mowse_time now);
mowse_time carrier_deadline(const struct carrier *carrier, bool talking);

#endif
