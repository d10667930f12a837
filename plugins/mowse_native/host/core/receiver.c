#include "receiver.h"

#define ACK_SOON (3 * MS)         /* lets a reply carry on the same write */
#define ACK_EVERY (30 * MS)       /* often enough to steer the pacer, at a tenth of the way back */
#define ACK_EVERY_BUSY (150 * MS) /* rarer when each one cuts a frame of our own */
#define FRAME_TIME (2 * SECOND)   /* after a mark, more bytes are taken for part of a frame */
#define BUSY_FOR (1500 * MS)      /* after a frame of BULK_BYTES, which shows a transfer */
enum {
    ACK_SOON_BYTES = 6, /* the same wait, on a slow line */
    ACK_BYTES = 128,
    ACK_BYTES_BUSY = 512,
    ACK_AT_ONCE = 64 << 10, /* bytes; on a very fast line, timers are too slow */
    BULK_BYTES = 200,
    TELLINGS = 6,        /* acks that repeat each gap, since acks get lost too */
    LONGEST_RUN = 16383, /* fits a varint of two bytes */
    MAX_COMPLAINTS = 3,  /* prompt acks for damaged frames in a row; more would add to the noise */
    LONGER_THAN_AN_ACK = 48, /* bytes; damaged acks must not draw acks */
    SHORTEST_FRAME = 8,      /* less is a scrap, such as the line end of a signal */
};

void receiver_init(struct receiver *receiver, struct context *context) {
    receiver->context = context;
    receiver->framer.key = context->outbox.session ^ WORKSTATION;
    receiver->framer.scratch = &context->scratch;
    receiver->arrived = receiver->acked = receiver->marked = receiver->busy_until = LONG_AGO;
    receiver->prompted = NEVER;
    receiver->quality.short_headers = context->peer[TERM_FEATURES] & SHORT_HEADERS;
    for (int number = 0; number < LANES; number++) {
        struct in_lane *lane = &receiver->lanes[number];
        lane->buffer = lane_buffer_of(&context->inward, number);
        lane->limit = our_terms[TERM_BACKGROUND_WINDOW + lesser(number, FIRST_STREAM_LANE)];
    }
}

static void ack_soon(struct receiver *receiver, mowse_time now) {
    receiver->prompted = lesser(receiver->prompted, now);
}

static void note_frame(struct receiver *receiver, int64_t number) {
    struct run *runs = receiver->runs;
    if (receiver->run_count && number == runs[0].last + 1) {
        runs[0].last = number;
        return;
    }
    memmove(runs + 1, runs, (MAX_RUNS - 1) * sizeof *runs);
    runs[0] = (struct run){number, number, 0};
    receiver->run_count = lesser_size(MAX_RUNS, receiver->run_count + 1);
}

static void take_data(struct receiver *receiver, const uint8_t *body, size_t size, mowse_time now) {
    bool brief = body[0] & SHORT;
    size_t header = brief ? SHORT_HEADER : DATA_HEADER;
    if (brief ? size <= header : body[0] >= ACK || size < header)
        return;
    uint32_t fields = (uint32_t)body[0] << 8 | body[1];
    unsigned on_wire = (brief ? fields / SHORT_SLOTS / SHORT_NUMBERS : body[0]) & LANE_MASK;
    if (on_wire >= CONTROL && on_wire != CONTROL_ON_WIRE)
        return;
    struct in_lane *lane = &receiver->lanes[on_wire < CONTROL ? on_wire : CONTROL];
    int64_t newest = receiver->runs[0].last, length = (int64_t)(size - header), number, offset;
    if (brief) {
        number = newest + 1 + (fields / SHORT_SLOTS - (uint32_t)newest - 1) % SHORT_NUMBERS;
        offset = length * nearest(fields, SHORT_SLOTS, lane->next / length);
    } else {
        number = nearest(little_get(body + 1, 2), NUMBER_MODULUS, newest);
        offset = nearest(little_get(body + 3, 3), COUNT_MODULUS, lane->next);
    }
    if (number <= newest || (length && !in_lane_accept(lane, offset, body + header, size - header)))
        return;
    note_frame(receiver, number);
    if (length > BULK_BYTES)
        receiver->busy_until = now + BUSY_FOR;
    receiver->count_at_newest = receiver->count, receiver->owed = true;
    if ((!brief && body[0] & PROMPT) || number > newest + 1)
        ack_soon(receiver, now);
}

/* Whether a damaged frame is sound once XON and XOFF are taken out. */
static bool spoilt_by_flow_control(const struct receiver *receiver, size_t size) {
    uint8_t *segment = receiver->context->segment;
    size_t kept = 0;
    for (size_t at = 0; at < size; at++)
        if (segment[at] != XON && segment[at] != XOFF)
            segment[kept++] = segment[at];
    return kept < size && frame_decode(&receiver->framer, segment, kept, false).body;
}

static void take_segment(struct receiver *receiver, size_t size, mowse_time now,
                         struct findings *found) {
    struct mowse_status *meters = &receiver->context->meters;
    struct received frame = frame_decode(&receiver->framer, receiver->context->segment, size, true);
    /* Before the first mark there may be late cells of the path test, which are no damage. */
    if (!frame.body && (size < SHORTEST_FRAME || receiver->marked == LONG_AGO))
        return;
    quality_observe(&receiver->quality, size, &frame);
    if (!frame.body) {
        meters->packets_damaged++;
        if (++receiver->complaints <= MAX_COMPLAINTS)
            ack_soon(receiver, now);
        receiver->owed |= size > LONGER_THAN_AN_ACK;
        if (spoilt_by_flow_control(receiver, size))
            found->kind = FOUND_FLOW_CONTROL;
        return;
    }
    receiver->complaints = 0;
    meters->packets_received++, meters->bytes_corrected += frame.fixed;
    found->kind = ack_get(frame.body, frame.size, &found->ack) ? FOUND_ACK : FOUND_FRAME;
    if (found->kind == FOUND_ACK)
        receiver->count_at_their_ack = receiver->count;
    else
        take_data(receiver, frame.body, frame.size, now);
}

/* Hold input up to the next byte that may end a mark. */
static size_t hold(struct receiver *receiver, const uint8_t *data, size_t size) {
    uint8_t *segment = receiver->context->segment;
    if (receiver->held == MAX_WIRE) /* no frame is this long */
        segment[0] = segment[MAX_WIRE - 1], receiver->held = 1;
    uint8_t *end = segment + receiver->held;
    size_t taken = 0;
    size = lesser_size(size, MAX_WIRE - receiver->held);
    if (receiver->framer.coding.seven_bit) {
        for (; taken < size && (!taken || end[taken - 1] != MARK_SECOND); taken++)
            end[taken] = data[taken] & 0x7f;
    } else {
        const uint8_t *last = memchr(data, MARK_SECOND, size);
        taken = last ? (size_t)(last - data) + 1 : size;
        memcpy(end, data, taken);
    }
    receiver->held += taken;
    return taken;
}

size_t receiver_take(struct receiver *receiver, const uint8_t *data, size_t size, mowse_time now,
                     struct findings *found) {
    size_t taken = receiver->framer.ready ? 0 : size;
    bool marked = false;
    while (taken < size && !marked) {
        taken += hold(receiver, data + taken, size - taken);
        const uint8_t *end = receiver->context->segment + receiver->held;
        marked = receiver->held >= MARK_SIZE && end[-2] == MARK_FIRST && end[-1] == MARK_SECOND;
    }
    receiver->count += (int64_t)taken, receiver->arrived = now;
    found->kind = FOUND_NOTHING;
    if (marked) {
        take_segment(receiver, receiver->held - MARK_SIZE, now, found);
        receiver->held = 0, receiver->marked = now;
    } else if (receiver->held > LONGER_THAN_AN_ACK && now < receiver->marked + FRAME_TIME) {
        receiver->owed = true; /* part of a frame is worth an ack, for the pacer */
    }
    return taken;
}

bool receiver_ends_in_ack(const struct receiver *receiver) {
    int64_t since = receiver->count - receiver->count_at_their_ack;
    return since == 0 || since == MARK_SIZE;
}

mowse_time receiver_ack_due(const struct receiver *receiver, bool busy, line_rate rate) {
    mowse_time soon =
        lesser(NEVER, receiver->prompted + greater(ACK_SOON, time_for(ACK_SOON_BYTES, rate)));
    int64_t unacked = receiver->count - receiver->count_at_ack;
    if (!receiver->owed)
        return soon;
    if (unacked >= ACK_AT_ONCE)
        return LONG_AGO;
    mowse_time due = lesser(soon, receiver->arrived + ACK_EVERY_BUSY);
    if (unacked >= (busy ? ACK_BYTES_BUSY : ACK_BYTES))
        due = lesser(due, receiver->acked + (busy ? ACK_EVERY_BUSY : ACK_EVERY));
    return due;
}

void receiver_ack(struct receiver *receiver, struct ack *ack, mowse_time now) {
    struct run *runs = receiver->runs;
    ack->advice = quality_advice(&receiver->quality);
    ack->newest = (uint32_t)runs[0].last, ack->total = (uint32_t)receiver->count_at_newest;
    ack->ticks = (uint32_t)((receiver->arrived + ACK_TICK / 2) / ACK_TICK);
    ack->since = (uint32_t)(receiver->count - receiver->count_at_newest);
    ack->run_count = 0;
    for (size_t at = 0; at < receiver->run_count; at++) {
        int64_t length = runs[at].last - runs[at].first + 1;
        if (at) {
            ack->runs[ack->run_count++] = (uint32_t)(runs[at - 1].first - runs[at].last - 1);
            runs[at].told++;
        }
        ack->runs[ack->run_count++] = (uint32_t)lesser(length, LONGEST_RUN);
        if (length > LONGEST_RUN)
            break;
    }
    while (receiver->run_count && runs[receiver->run_count - 1].told >= TELLINGS)
        receiver->run_count--;
    receiver->owed = false, receiver->prompted = NEVER;
    receiver->acked = now, receiver->count_at_ack = receiver->count;
}
