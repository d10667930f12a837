#include "sender.h"

/* Frames, in line time: alone, and sharing the line. On a slow line those would be mostly header,
 * so they are sized as if it had SIZING_RATE, up to the longer of the two SLOW_FRAME limits. */
#define LONG_FRAME (350 * MS)
#define SHARED_FRAME (50 * MS)
#define SIZING_RATE (3000 * BYTES_A_SECOND)
#define SLOW_FRAME SECOND
/* A frame with a short header cannot be cut, so it is used only where a key can wait for it. */
#define UNCUT_TYPING (12 * MS)
#define UNCUT_UNATTENDED (60 * MS)
#define NOT_WORTH_CUTTING (10 * MS)  /* a frame this brief is finished sooner than encoded again */
#define URGENT_QUEUE_TIME (100 * MS) /* a key waits behind a queue longer than this, */
enum {
    URGENT_QUEUE_BYTES = 100, /* plus so many bytes */
    SLOW_FRAME_BYTES = 512,
    LEAST_FOREGROUND = 64, /* bytes that may wait there however slow the line */
    STALE_SIZE = 4,        /* a frame this many times the advised size was begun before the noise */
    WORTH_CUTTING = 16,    /* bytes saved; a new frame costs nearly as many */
    FIRST_ROOM = 8192,     /* bytes queued on a lane; the first rate is only a guess */
    MAX_ROOM = 2 * MAX_PAYLOAD,
    RESERVE = 2048,    /* of a lane's space, for short payloads that cannot wait for room */
    UNHEARD_POLLS = 3, /* with nothing ever acked, so many may mean that short frames overrun */
};

void sender_init(struct sender *sender, struct context *context, mowse_time round_trip) {
    sender->context = context;
    sender->framer.key = context->outbox.session ^ HOST;
    sender->framer.scratch = &context->scratch;
    sender->advised.size = FIRST_SIZE;
    pacer_init(&sender->pacer, round_trip, rate_of_baud(context->meters.baud));
    ledger_init(&sender->ledger, &sender->pacer, sender->rota.lanes, &context->meters);
    context->deflater.indexed = NULL;
    for (int number = 0; number < LANES; number++) {
        struct out_lane *lane = &sender->rota.lanes[number];
        int term = TERM_BACKGROUND_WINDOW + (int)lesser(number, FIRST_STREAM_LANE);
        lane->buffer = lane_buffer_of(&context->outward, number);
        lane->limit = number == CONTROL ? UNLIMITED : context->peer[term];
        lane->ratio = RATIO_ONE;
        if (context->peer[TERM_DEFLATE_BITS] < our_terms[TERM_DEFLATE_BITS])
            lane->buffer.history = NULL;
    }
}

static int64_t frame_limit(const struct sender *sender, mowse_time time) {
    line_rate rate = sender->pacer.speed.rate;
    int64_t slow =
        lesser(bytes_in(time, SIZING_RATE), greater(bytes_in(SLOW_FRAME, rate), SLOW_FRAME_BYTES));
    int64_t by_time = greater(bytes_in(time, rate), slow);
    return lesser(lesser(sender->advised.size, by_time),
                  sender->parity ? MAX_PROTECTED : MAX_FRAME_DATA);
}

static int64_t free_bytes(const struct sender *sender, int number) {
    const struct out_lane *lane = &sender->rota.lanes[number];
    return lane->buffer.capacity - ENVELOPE_HEAD -
           (lane->end - ledger_oldest(&sender->ledger, number));
}

size_t sender_space(const struct sender *sender, int lane) {
    int64_t longest = sender->context->peer[lane == BACKGROUND ? TERM_MESSAGE : TERM_PAYLOAD];
    return (size_t)clamp(free_bytes(sender, lane), 0, lesser(MAX_PAYLOAD, longest));
}

size_t sender_room(const struct sender *sender, int number) {
    const struct out_lane *lane = &sender->rota.lanes[number];
    line_rate rate = sender->pacer.speed.rate;
    int64_t wanted = greater(LEAST_FOREGROUND, bytes_in(SHARED_FRAME, rate));
    if (number != FOREGROUND)
        wanted = greater(greater(frame_limit(sender, LONG_FRAME), bytes_in(LONG_FRAME, rate)),
                         (int64_t)2 * URGENT);
    wanted = lesser(lesser(wanted, MAX_ROOM), FIRST_ROOM + sender->pacer.delivered);
    int64_t space = free_bytes(sender, number) - RESERVE;
    if (lane->end - lane->next >= wanted || space < RESERVE)
        return 0;
    return lesser_size(sender_space(sender, number),
                       (size_t)lesser(space, wanted * lane->ratio / RATIO_ONE));
}

bool sender_queue(struct sender *sender, int lane, const uint8_t *payload, size_t size) {
    if (!size || size > sender_space(sender, lane))
        return false;
    out_lane_queue(&sender->rota.lanes[lane], ledger_oldest(&sender->ledger, lane), payload, size,
                   &sender->context->deflater, sender->pacer.speed.rate);
    return true;
}

bool sender_settled(const struct sender *sender, int lane) {
    return ledger_oldest(&sender->ledger, lane) == sender->rota.lanes[lane].end;
}

void sender_acknowledged(struct sender *sender, const struct ack *ack, mowse_time now) {
    sender->advised = advice_of(ack->advice);
    sender->parity = parity_of_level(
        (unsigned)lesser(sender->advised.level, sender->context->peer[TERM_PARITY_LEVEL]));
    ledger_acknowledged(&sender->ledger, ack, now);
    if (sender->pacer.throttle.unchecked && sender->ledger.confirmed) {
        /* An end that only acks would never have data for a trial, so send more than a round. */
        uint8_t padding[SHORTEST_ROUND] = {0};
        sender->pacer.throttle.unchecked = false;
        sender_queue(sender, CONTROL, padding, sizeof padding);
        sender_queue(sender, CONTROL, padding, sizeof padding);
    }
}

/* The output */

static void put(struct sender *sender, const uint8_t *wire, size_t size) {
    struct output *output = &sender->context->output;
    size_t before = output->size;
    output_add(output, wire, size);
    sender->position += (int64_t)(output->size - before);
}

/* After a pause, a mark first: something else may have used the line meanwhile. */
static void put_mark_if_needed(struct sender *sender, mowse_time now) {
    const struct pacer *pacer = &sender->pacer;
    bool paused = pacer->finish < now && sender->position == pacer->written;
    if (sender->needs_mark || (paused && !throttled(&pacer->throttle)))
        put(sender, (const uint8_t[]){MARK_FIRST, MARK_SECOND}, MARK_SIZE);
    sender->needs_mark = false;
}

mowse_time sender_kept_until(const struct sender *sender) {
    return sender->position > sender->pacer.written ? sender->pacer.throttle.free_at : NEVER;
}

size_t sender_flush(struct sender *sender, mowse_time now) {
    struct pacer *pacer = &sender->pacer;
    if (now < sender_kept_until(sender))
        return 0;
    int64_t count = lesser(sender->position - pacer->written, throttle_burst(&pacer->throttle));
    bool kept_back = pacer->written + count < sender->position;
    if (throttled(&pacer->throttle))
        throttle_wrote(&pacer->throttle, count, kept_back, sender->position, now);
    pacer_wrote(pacer, count, now);
    ledger_wrote(&sender->ledger, pacer->written - count);
    return (size_t)count;
}

/* The frame under way */

static size_t encode(const struct sender *sender, const struct frame *frame, int64_t size,
                     uint8_t *out) {
    const struct lane_buffer *buffer = &sender->rota.lanes[frame->lane].buffer;
    return frame_encode(&sender->framer, sender->header, sender->header_size,
                        buffer->bytes + (frame->piece.offset - buffer->base), (size_t)size,
                        frame->parity, out);
}

static void continue_frame(struct sender *sender, int64_t allowed) {
    struct frame *frame = sender->current;
    int64_t left = frame->end - frame->start - (int64_t)sender->sent;
    size_t size = (size_t)lesser(allowed, left);
    put(sender, sender->context->frame + sender->sent, size);
    sender->sent += size;
    if (allowed >= left) {
        frame->unfinished = false, sender->current = NULL;
        sender->context->meters.packets_sent++;
    }
}

/* End the frame as soon as can be, and queue the rest of its data again. */
static void cut(struct sender *sender) {
    struct frame *frame = sender->current;
    if (!frame)
        return;
    uint8_t *wire = sender->context->frame, *shorter = sender->context->scratch.second;
    int64_t gone = (int64_t)frame_body_within(&sender->framer, wire, sender->sent, frame->parity);
    int64_t keep = greater(1, gone - DATA_HEADER);
    if (keep + WORTH_CUTTING < frame->piece.size && sender->header_size == DATA_HEADER) {
        size_t size = encode(sender, frame, keep, shorter);
        if (size > sender->sent && !memcmp(shorter, wire, sender->sent)) {
            struct out_lane *lane = &sender->rota.lanes[frame->lane];
            out_lane_put_back(lane,
                              (struct piece){frame->piece.offset + keep, frame->piece.size - keep});
            lane->served -= frame->end - frame->start - (int64_t)size;
            frame->piece.size = keep, frame->end = frame->start + (int64_t)size;
            memcpy(wire, shorter, size);
        }
    }
    continue_frame(sender, UNLIMITED);
}

static int64_t flight_room(const struct sender *sender) {
    return sender->pacer.flight_limit - ledger_flight(&sender->ledger, sender->position);
}

/* Take a frame's data from its lane, and make its header. */
static struct piece take(struct sender *sender, int number, int64_t limit, mowse_time now) {
    struct out_lane *lane = &sender->rota.lanes[number];
    const struct pacer *pacer = &sender->pacer;
    const uint32_t *peer = sender->context->peer;
    /* The receiver's advice is for noise, and it takes each failed trial for that. */
    int64_t least = pacer->throttle.noisy || sender->ledger.timeouts ? 0 : SHORTEST_ROUND;
    if (limit && throttled(&pacer->throttle))
        limit = clamp(limit, least, throttle_round(&pacer->throttle));
    limit = lesser(limit, peer[TERM_FRAME]);
    mowse_time uncut = now < pacer->typing_until ? UNCUT_TYPING : UNCUT_UNATTENDED;
    bool brief = peer[TERM_FEATURES] & SHORT_HEADERS && limit &&
                 limit <= lesser(bytes_in(uncut, pacer->speed.rate), LONGEST_SHORT_FRAME);
    int64_t size = fitted_to_blocks(limit, brief ? SHORT_HEADER : DATA_HEADER, sender->parity);
    if (brief && out_lane_ready(lane) > size)
        size = lesser(out_lane_on_grid(lane, size), peer[TERM_FRAME]);
    struct piece piece = out_lane_take(lane, size);
    bool prompt = !out_lane_ready(lane) || flight_room(sender) < 2 * piece.size;
    uint32_t frame_number = (uint32_t)sender->ledger.number + 1;
    unsigned on_wire = number == CONTROL ? CONTROL_ON_WIRE : (unsigned)number;
    if (brief && !prompt && piece.size > WORTH_CUTTING && piece.offset % piece.size == 0 &&
        ledger_within_short_reach(&sender->ledger, number, piece)) {
        unsigned fields = (on_wire * SHORT_NUMBERS + frame_number % SHORT_NUMBERS) * SHORT_SLOTS +
                          (unsigned)(piece.offset / piece.size) % SHORT_SLOTS;
        sender->header[0] = (uint8_t)(SHORT | fields >> 8), sender->header[1] = (uint8_t)fields;
        sender->header_size = SHORT_HEADER;
    } else {
        sender->header[0] = (uint8_t)(prompt ? on_wire | PROMPT : on_wire);
        little_put(sender->header + 1, frame_number, 2);
        little_put(sender->header + 3, (uint32_t)piece.offset, 3);
        sender->header_size = DATA_HEADER;
    }
    return piece;
}

static void begin_frame(struct sender *sender, int lane, int64_t limit, mowse_time now) {
    struct frame frame = {take(sender, lane, limit, now), .lane = (uint8_t)lane,
                          .parity = (uint8_t)sender->parity, .unfinished = true};
    put_mark_if_needed(sender, now);
    int64_t size = (int64_t)encode(sender, &frame, frame.piece.size, sender->context->frame);
    frame.start = sender->position, frame.end = frame.start + size;
    sender->rota.lanes[lane].served += size;
    sender->current = ledger_add(&sender->ledger, &frame, now), sender->sent = 0;
}

void sender_recode(struct sender *sender, const struct coding *coding) {
    cut(sender);
    sender->framer.coding = *coding, sender->framer.ready = true;
    sender->ledger.setbacks = 0;
}

void sender_empty_outbox(struct sender *sender) {
    struct outbox *outbox = &sender->context->outbox;
    if (!outbox->size)
        return;
    cut(sender);
    put(sender, outbox->bytes, outbox->size);
    outbox->size = 0, sender->needs_mark = true;
}

void sender_send_ack(struct sender *sender, const struct ack *ack, mowse_time now) {
    uint8_t body[MAX_ACK], *wire = sender->context->scratch.second;
    cut(sender);
    put_mark_if_needed(sender, now);
    put(sender, wire,
        frame_encode(&sender->framer, body, ack_put(ack, body), body, 0, sender->parity, wire));
    sender->context->meters.packets_sent++;
}

/* Choosing what to send */

static bool blocked(const struct sender *sender) {
    return sender->ledger.outstanding == MAX_OUTSTANDING || flight_room(sender) < -URGENT_CREDIT;
}

bool sender_has_work(const struct sender *sender) {
    return (sender->current || (rota_waiting(&sender->rota, NO_LANE, 0) && !blocked(sender))) &&
           flight_room(sender) > 0;
}

static void send_poll(struct sender *sender, mowse_time now) {
    ledger_timed_out(&sender->ledger, now);
    if (!sender->ledger.confirmed && sender->ledger.timeouts % UNHEARD_POLLS == 0)
        throttle_engage(&sender->pacer.throttle, sender->pacer.written);
    cut(sender);
    sender->needs_mark = true;
    begin_frame(sender, CONTROL, 0, now);
    continue_frame(sender, UNLIMITED);
}

void sender_send_urgent(struct sender *sender, mowse_time now) {
    struct pacer *pacer = &sender->pacer;
    while (!blocked(sender) && pacer_due(pacer) <= now + URGENT_QUEUE_TIME +
                                                       pacer_time_for(pacer, URGENT_QUEUE_BYTES)) {
        int64_t limit = frame_limit(sender, LONG_FRAME);
        int lane =
            rota_urgent(&sender->rota, sender->current ? sender->current->lane : NO_LANE, limit);
        if (lane == NO_LANE)
            break;
        if (sender->current || lane == FOREGROUND || rota_waiting(&sender->rota, lane, 0))
            pacer_typed(pacer, now);
        cut(sender);
        begin_frame(sender, lane, limit, now);
        continue_frame(sender, UNLIMITED);
    }
}

static void send_paced(struct sender *sender, mowse_time now) {
    struct pacer *pacer = &sender->pacer;
    struct throttle *throttle = &pacer->throttle;
    struct rota *rota = &sender->rota;
    const struct frame *frame = sender->current;
    if (frame && ((sender->alone && rota_waiting(rota, frame->lane, 0)) ||
                  frame->piece.size > (int64_t)STALE_SIZE * sender->advised.size))
        cut(sender);

    if (throttled(throttle) && rota_waiting(rota, NO_LANE, throttle_round(throttle)))
        throttle_try_longer(throttle, pacer->written, now);
    int64_t stop = pacer->written + pacer_allowance(pacer, now);
    while (sender->position < stop && sender_has_work(sender)) {
        int64_t allowed = lesser(stop - sender->position, flight_room(sender));
        if (!sender->current) {
            int lane = rota_next(rota);
            sender->alone = !rota_waiting(rota, lane, 0);
            begin_frame(sender, lane,
                        frame_limit(sender, sender->alone ? LONG_FRAME : SHARED_FRAME), now);
        }
        continue_frame(sender, allowed);
    }
    /* Bytes may be missing, and only a whole frame puts the count right. */
    if (sender->current && flight_room(sender) <= 0) {
        if (pacer_time_for(pacer, sender->current->piece.size) < NOT_WORTH_CUTTING)
            continue_frame(sender, UNLIMITED);
        cut(sender);
    }
    pacer->holding_back = !throttled(throttle) && sender_has_work(sender);
}

void sender_run(struct sender *sender, mowse_time now) {
    if (now >= ledger_poll_due(&sender->ledger))
        send_poll(sender, now);
    sender_send_urgent(sender, now);
    if (sender->current || rota_waiting(&sender->rota, NO_LANE, 0))
        send_paced(sender, now);
}

mowse_time sender_deadline(const struct sender *sender) {
    mowse_time due = ledger_poll_due(&sender->ledger);
    if (!sender_has_work(sender))
        return due;
    return lesser(due, pacer_due(&sender->pacer));
}
