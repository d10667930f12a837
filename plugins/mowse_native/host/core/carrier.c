#include "carrier.h"

enum { CREDIT = 1, BREAK = 2, CREDIT_HEAD = 2 }; /* payloads of the control lane */
enum {
    RESURVEY_AFTER = 8, /* setbacks in a row */
    GENTLE_TRY = 3,     /* a path test that needs so many may be meeting a receiver that overruns */
    CREDITS_PER_WINDOW = 4, /* often enough that a sender never runs dry */
    ANSWER_BYTES = 300,     /* a slow line carries two stretches between acks, and the acks */
};
#define RESURVEY_EVERY (15 * SECOND) /* a test stops data, so noise alone must not bring many */
#define REPORT_REPEAT SECOND         /* between repeats of a revised verdict */

void carrier_init(struct carrier *carrier, struct context *context, mowse_time round_trip) {
    uint8_t forbidden[sizeof context->options.escapes];
    memcpy(forbidden, context->options.escapes, sizeof forbidden);
    if (context->options.seven_bit)
        memset(forbidden + sizeof forbidden / 2, 0xff, sizeof forbidden / 2);
    if (context->peer[TERM_FEATURES] & AVOID_CTRL_A)
        set_bit(forbidden, CTRL_A);
    memset(carrier, 0, sizeof *carrier);
    carrier->context = context, carrier->surveyed = LONG_AGO;
    sender_init(&carrier->sender, context, round_trip);
    receiver_init(&carrier->receiver, context);
    turns_init(&carrier->turns, &carrier->sender.pacer);
    prober_init(&carrier->prober, &context->outbox, forbidden, carrier->sender.pacer.nominal,
                round_trip);
    judge_init(&carrier->judge, &context->outbox, &carrier->receiver.framer.coding);
    carrier->judge.without_ctrl_a = has_bit(forbidden, CTRL_A);
}

static bool probing(const struct carrier *carrier) { return carrier->prober.due != NEVER; }

/* Input */

static void give_credit(struct carrier *carrier, int number) {
    struct in_lane *lane = &carrier->receiver.lanes[number];
    int64_t limit = lane->consumed + lane->buffer.capacity;
    uint8_t credit[CREDIT_HEAD + VARINT_MAX] = {CREDIT, (uint8_t)number};
    if (lane->next && limit - lane->limit >= lane->buffer.capacity / CREDITS_PER_WINDOW &&
        sender_queue(&carrier->sender, CONTROL, credit,
                     CREDIT_HEAD + varint_put(credit + CREDIT_HEAD, (uint64_t)limit)))
        lane->limit = limit;
}

bool carrier_read(struct carrier *carrier, int lane, struct payload *payload) {
    if (carrier->fault)
        return false;
    enum reading reading =
        in_lane_read(&carrier->receiver.lanes[lane], carrier->context->inflated, payload);
    if (reading == MALFORMED)
        carrier->fault = "the other side broke the protocol: an envelope is malformed";
    if (lane != CONTROL)
        give_credit(carrier, lane);
    return reading == PAYLOAD;
}

static void obey(struct carrier *carrier, const uint8_t *data, size_t size) {
    uint64_t limit;
    carrier->interrupted |= data[0] == BREAK;
    if (data[0] != CREDIT)
        return;
    if (size <= CREDIT_HEAD || !varint_get(data + CREDIT_HEAD, size - CREDIT_HEAD, &limit)) {
        carrier->fault = "the other side broke the protocol: a credit is malformed";
    } else if (data[1] < CONTROL) {
        struct out_lane *lane = &carrier->sender.rota.lanes[data[1]];
        lane->limit = greater(lane->limit, (int64_t)limit);
    }
}

bool carrier_receive(struct carrier *carrier, const uint8_t *data, size_t size, mowse_time now) {
    struct receiver *receiver = &carrier->receiver;
    struct turns *turns = &carrier->turns;
    bool good = false, took_turns = turns_taking(turns);
    bool may_take_turns = carrier->context->peer[TERM_FEATURES] & TURNS;
    uint32_t damaged = carrier->context->meters.packets_damaged;
    judge_saw(&carrier->judge, data, size, now);
    carrier->sender.pacer.peer_busy = now < receiver->busy_until;
    for (size_t at = 0; at < size;) {
        struct findings found;
        at += receiver_take(receiver, data + at, size - at, now, &found);
        good |= found.kind == FOUND_FRAME || found.kind == FOUND_ACK;
        if (found.kind == FOUND_FLOW_CONTROL) {
            judge_flow_control_inserted(&carrier->judge);
        } else if (found.kind == FOUND_ACK) {
            turns->peer_convinced = found.ack.in_turns && may_take_turns;
            sender_acknowledged(&carrier->sender, &found.ack, now);
        }
    }
    bool testing = probing(carrier) || !carrier->judge.decided; /* cells make no frames */
    if (may_take_turns && (took_turns || !testing)) {
        turns_saw_damage(turns, carrier->context->meters.packets_damaged - damaged);
        turns_heard(turns, (int64_t)size, good, receiver_ends_in_ack(receiver), now);
    }
    if (turns_taking(turns) && !took_turns) { /* the damage so far was from collisions */
        quality_forget(&receiver->quality, MODEST_SIZE);
        throttle_reconsider(&carrier->sender.pacer.throttle, carrier->sender.pacer.written);
    }
    for (struct payload payload; carrier_read(carrier, CONTROL, &payload);)
        obey(carrier, payload.data, payload.size);
    return good;
}

void carrier_signal(struct carrier *carrier, const struct signal *signal) {
    struct coding coding;
    if (signal->kind == PROBED) {
        judge_probed(&carrier->judge, signal->body, signal->size);
        carrier->receiver.framer.ready = carrier->judge.decided;
    } else if (prober_reported(&carrier->prober, signal->body, signal->size, &coding)) {
        sender_recode(&carrier->sender, &coding);
        pacer_begin(&carrier->sender.pacer, carrier->prober.rate);
    }
}

void carrier_was_cut(struct carrier *carrier) {
    carrier->sender.ledger.setbacks = 0;
    pacer_distrust(&carrier->sender.pacer);
    pacer_was_cut(&carrier->sender.pacer);
}

void carrier_speed_changed(struct carrier *carrier, line_rate rate, mowse_time now) {
    carrier->sender.ledger.setbacks = 0;
    pacer_restart(&carrier->sender.pacer, rate, now);
    quality_forget(&carrier->receiver.quality, MODEST_SIZE);
    turns_doubt(&carrier->turns);
}

mowse_time carrier_answer_time(const struct carrier *carrier) {
    const struct pacer *pacer = &carrier->sender.pacer;
    return FEW_ROUND_TRIPS * pacer->round_trip + pacer_time_for(pacer, ANSWER_BYTES);
}

/* Output */

static void survey(struct carrier *carrier, mowse_time now) {
    struct prober *prober = &carrier->prober;
    struct pacer *pacer = &carrier->sender.pacer;
    bool doubt = carrier->sender.ledger.setbacks >= RESURVEY_AFTER;
    if ((doubt || carrier->judge.retested) && now > carrier->surveyed + RESURVEY_EVERY &&
        !probing(carrier))
        prober_restart(prober, carrier->judge.retested); /* perhaps the path has changed */
    carrier->judge.retested = false;
    while (now >= prober->due) {
        carrier->surveyed = now;
        prober_step(prober, now);
        if (prober->tries >= GENTLE_TRY && !throttled(&pacer->throttle))
            throttle_engage(&pacer->throttle, pacer->written);
    }
    if (now >= carrier->judge.due) {
        carrier->judge.due = now + REPORT_REPEAT;
        judge_report(&carrier->judge);
    }
}

static void send_ack(struct carrier *carrier, bool in_turns, mowse_time now) {
    struct ack ack;
    receiver_ack(&carrier->receiver, &ack, now);
    ack.in_turns = in_turns;
    sender_send_ack(&carrier->sender, &ack, now);
}

static mowse_time ack_due(const struct carrier *carrier) {
    const struct sender *sender = &carrier->sender;
    return receiver_ack_due(&carrier->receiver, sender->current, sender->pacer.speed.rate);
}

static mowse_time frames_due(const struct carrier *carrier) {
    const struct sender *sender = &carrier->sender;
    mowse_time due = sender_kept_until(sender);
    if (due != NEVER)
        return due;
    if (!turns_taking(&carrier->turns))
        due = ack_due(carrier);
    else if (carrier->turns.ours)
        due = pacer_due(&sender->pacer);
    else if (carrier->receiver.owed)
        due = LONG_AGO;
    return probing(carrier) ? due : lesser(due, sender_deadline(sender));
}

/* Send data for as long as the turn lasts, and then the ack that hands the line over. */
static size_t take_turn(struct carrier *carrier, mowse_time now) {
    struct sender *sender = &carrier->sender;
    struct turns *turns = &carrier->turns;
    if (!turns->ours && now < frames_due(carrier))
        return 0;
    if (!turns->ours)
        turns_begin(turns, sender->pacer.peer_busy, now);
    bool kept_back = throttled(&sender->pacer.throttle) && sender_kept_until(sender) != NEVER;
    if (!kept_back && !turns->closing) {
        bool has_time = sender->pacer.finish < turns->ends_at && !probing(carrier);
        if (has_time)
            sender_run(sender, now);
        turns->closing = !has_time || !sender_has_work(sender);
        if (turns->closing)
            send_ack(carrier, turns->convinced, now);
    }
    size_t size = sender_flush(sender, now);
    if (turns->closing && sender_kept_until(sender) == NEVER)
        turns_end(turns, turns->ends_at != LONG_AGO && sender->ledger.outstanding);
    return size;
}

static bool awaiting_turn(const struct turns *turns) { return turns_taking(turns) && !turns->ours; }

size_t carrier_transmit(struct carrier *carrier, bool talking, mowse_time now) {
    struct sender *sender = &carrier->sender;
    struct turns *turns = &carrier->turns;
    if (talking)
        survey(carrier, now);
    sender_empty_outbox(sender);
    if (awaiting_turn(turns) && now < turns->free_at)
        return 0;
    if (!talking || !sender->framer.ready) {
        turns->ours = false;
    } else if (turns_taking(turns) || turns->ours) {
        return take_turn(carrier, now);
    } else if (sender_kept_until(sender) == NEVER) { /* nothing may pile up behind a throttle */
        if (!probing(carrier))
            sender_send_urgent(sender, now); /* someone waits for a reply, and nobody for an ack */
        if (now >= ack_due(carrier))
            send_ack(carrier, false, now);
        if (!probing(carrier))
            sender_run(sender, now);
    }
    return sender_flush(sender, now);
}

mowse_time carrier_deadline(const struct carrier *carrier, bool talking) {
    mowse_time due = talking && carrier->sender.framer.ready ? frames_due(carrier)
                                                             : sender_kept_until(&carrier->sender);
    if (awaiting_turn(&carrier->turns))
        due = greater(due, carrier->turns.free_at);
    return talking ? lesser(due, lesser(carrier->prober.due, carrier->judge.due)) : due;
}
