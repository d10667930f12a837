/* The sending half: which lane goes next, in what size of frame. A frame goes out in paced slices,
 * and is cut short when something cannot wait for it. */
#ifndef MOWSE_SENDER_H
#define MOWSE_SENDER_H

#include "context.h"
#include "ledger.h"
#include "quality.h"
#include "rota.h"

struct sender {
    struct context *context;
    struct framer framer;
    struct advice advised;
    unsigned parity;
    int64_t position; /* bytes ever added to the output */
    bool needs_mark;

    struct frame *current; /* the frame under way, if any */
    bool alone;            /* no other lane was waiting, so it may be long */
    uint8_t header[DATA_HEADER];
    size_t header_size, sent;

    struct rota rota;
    struct pacer pacer;
    struct ledger ledger;
};

void sender_init(struct sender *sender, struct context *context, mowse_time round_trip);
/* The longest payload that the lane can take now. */
size_t sender_space(const struct sender *sender, int lane);
/* The size of payload to send now so that little is queued; 0 if enough is. */
size_t sender_room(const struct sender *sender, int lane);
/* False if there is no space for it. */
bool sender_queue(struct sender *sender, int lane, const uint8_t *payload, size_t size);
/* Whether the peer has acknowledged everything on the lane. */
bool sender_settled(const struct sender *sender, int lane);
void sender_acknowledged(struct sender *sender, const struct ack *ack, mowse_time now);
void sender_recode(struct sender *sender, const struct coding *coding);

/* Put the outbox between frames, at once. */
void sender_empty_outbox(struct sender *sender);
void sender_send_ack(struct sender *sender, const struct ack *ack, mowse_time now);
/* Write the little that someone is waiting for, ahead of the pacer. */
void sender_send_urgent(struct sender *sender, mowse_time now);
/* Write what the pacer allows. */
void sender_run(struct sender *sender, mowse_time now);
/* How much of the output may go to the line now. */
size_t sender_flush(struct sender *sender, mowse_time now);
/* When what the throttle has kept back can go, or never. */
mowse_time sender_kept_until(const struct sender *sender);
bool sender_has_work(const struct sender *sender);
mowse_time sender_deadline(const struct sender *sender);

#endif
