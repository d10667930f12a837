/* Each parser by itself, with as little as possible to set up between inputs. */
#include "core/boost.h"
#include "core/messages.h"
#include "core/streams.h"
#include "lib/inflate.h"
#include "targets.h"

static struct link link;
static struct context *const context = &link.context;

int fuzz_inflate(const uint8_t *data, size_t size) {
    static struct history history;
    static uint8_t out[300];
    history.size = 20;
    size_t made = inflate_record(&history, data, size, out, sizeof out);
    require(made <= sizeof out && history.size == 20 + made);
    return 0;
}

int fuzz_signals(const uint8_t *data, size_t size) {
    static struct prober prober = {.outbox = &link.context.outbox};
    struct scanner scanner = {0};
    struct signal signal;
    struct coding coding;
    uint32_t terms[TERMS];
    for (size_t at = 0; at < size;)
        at += scan(&scanner, data + at, size - at, &signal);
    if (terms_get(data, size, terms))
        require(terms[TERM_STREAM_LANES] && terms[TERM_STREAM_LANES] <= 13);
    prober.revision = 0, context->outbox.size = 0;
    if (prober_reported(&prober, data, size, &coding))
        require(coding.entries <= sizeof coding.escaped);
    return 0;
}

/* Any bytes as a frame, and then as a body, which must come back whole. */
int fuzz_frames(const uint8_t *data, size_t size) {
    static struct framer framers[8];
    struct input input = {data, size};
    uint8_t choice = take_byte(&input), *wire = context->frame;
    struct framer *framer = &framers[choice % 8];
    if (!framer->scratch) {
        uint8_t avoided[32] = {[1] = choice & 2 ? 0x20 : 0, [2] = choice & 2 ? 0x0a : 0};
        coding_init(&framer->coding, choice & 1, avoided, choice & 4);
        framer->scratch = &context->scratch;
    }
    if (choice < 0xf0 || !input.size) {
        require(frame_decode(framer, input.data, input.size, true).size < size + 1);
        return 0;
    }
    size = frame_encode(framer, input.data, input.size, data, 0, choice & 8 ? 2 : 0, wire);
    struct received frame = frame_decode(framer, wire, size - MARK_SIZE, true);
    require(frame.size == input.size && !memcmp(frame.body, input.data, input.size));
    return 0;
}

/* Frames that pass their check: acks, headers, pieces of lanes, and envelopes. */
int fuzz_bodies(const uint8_t *data, size_t size) {
    struct receiver *receiver = &link.carrier.receiver;
    memset(receiver, 0, sizeof *receiver);
    receiver_init(receiver, context);
    receiver->framer.ready = true;
    for (struct input input = {data, size}; input.size;) {
        struct input body = take_piece(&input);
        struct findings found;
        size = frame_encode(&receiver->framer, body.data, body.size, data, 0, 0, context->frame);
        require(receiver_take(receiver, context->frame, size, 0, &found) == size);
        if (found.kind == FOUND_ACK)
            ack_covers(&found.ack, found.ack.since);
    }
    for (struct in_lane *lane = receiver->lanes; lane < receiver->lanes + LANES; lane++)
        for (struct payload payload; lane->next && in_lane_read(lane, context->inflated,
                                                                &payload) == PAYLOAD;)
            require(payload.size && lane->consumed <= lane->next);
    return 0;
}

/* Messages, chunks and boost's orders. The peer takes nothing, so no answer is queued. */
int fuzz_payloads(const uint8_t *data, size_t size) {
    static struct messages messages = {&link.carrier, .own_count = 1, .own = {"run"}};
    static struct streams streams = {.carrier = &link.carrier};
    static struct boost boost = {.link = &link};
    struct mowse_event event;
    int last = -1;
    for (struct input input = {data, size}; input.size;) {
        uint8_t kind = take_byte(&input) % 3;
        struct input payload = take_piece(&input);
        if (kind == 0 && messages_receive(&messages, payload.data, payload.size, &event))
            require(event.data + event.size == payload.data + payload.size);
        else if (kind == 1)
            last = (int)greater(last, streams_receive(&streams, payload.data, payload.size));
        else if (kind == 2 && boost_begin(&boost, payload.data, payload.size))
            boost_receive(&boost, input.data, input.size, 0);
    }
    for (struct stream *it = streams.slots; it < streams.slots + (last + 1); it++) {
        require(it->unread.size <= FIRST_CREDIT && strlen(it->error) <= MOWSE_MAX_REASON);
        stream_release(&streams, it);
        it->live = false;
    }
    messages.ready = false, boost.step = LINKED, boost.size = 0;
    return 0;
}
