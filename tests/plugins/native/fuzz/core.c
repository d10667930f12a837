/* Each parser of the core by itself, with as little as possible to set up between inputs. */
#include "core/boost.h"
#include "core/messages.h"
#include "core/streams.h"
#include "lib/inflate.h"
#include "lib/reed_solomon.h"
#include "targets.h"

static struct link link;
static struct context *const context = &link.context;

static void fuzz_inflate(uint8_t *data, size_t size) {
    static struct history history;
    static uint8_t out[300];
    history.size = 20;
    size_t made = inflate_record(&history, data, size, out, sizeof out);
    assert(made <= sizeof out && history.size == 20 + made);
}

/* Whatever a file holds must come back, in a stream of several records. */
static void fuzz_deflate(uint8_t *data, size_t size) {
    static struct history sent, received;
    uint8_t packed[UINT8_MAX], out[UINT8_MAX];
    sent.size = received.size = 0, context->deflater.indexed = NULL;
    for (struct input input = {data, size}; input.size;) {
        struct input record = take_piece(&input);
        size_t room = record.size % 2 ? sizeof packed : record.size;
        size = record.size ? deflate_record(&context->deflater, &sent, record.data, record.size,
                                            packed, room, record.size % 8 + 1)
                           : 0;
        if (size) {
            assert(inflate_record(&received, packed, size, out, sizeof out) == record.size);
            assert(!memcmp(out, record.data, record.size));
        }
    }
}

/* A block with errors at chosen places, which must be mended unless they are too many. */
static void fuzz_reed_solomon(uint8_t *data, size_t size) {
    uint8_t sound[RS_BLOCK], block[RS_BLOCK];
    struct input input = {data, size};
    uint8_t choice = take_byte(&input);
    size_t parity = parity_of_level(choice < 0xfd ? 1 + choice % 3 : choice - 0xf9), wrong = 0;
    struct input text = take(&input, take_byte(&input) % (RS_BLOCK - parity));
    memcpy(sound, text.data, text.size);
    rs_protect(sound, text.size, parity);
    memcpy(block, sound, size = text.size + parity);
    while (input.size) {
        size_t at = take_byte(&input) % size;
        block[at] ^= take_byte(&input);
    }
    for (size_t at = 0; at < size; at++)
        wrong += block[at] != sound[at];
    int fixed = rs_repair(block, size, parity);
    assert(2 * wrong > parity || (fixed == (int)wrong && !memcmp(block, sound, size)));
}

static void fuzz_signals(uint8_t *data, size_t size) {
    static struct prober prober = {.outbox = &link.context.outbox};
    struct scanner scanner = {0};
    struct signal signal;
    struct coding coding;
    uint32_t terms[TERMS];
    for (size_t at = 0; at < size;)
        at += scan(&scanner, data + at, size - at, &signal);
    if (terms_get(data, size, terms))
        assert(terms[TERM_STREAM_LANES] && terms[TERM_STREAM_LANES] <= 13);
    prober.revision = 0, context->outbox.size = 0;
    if (prober_reported(&prober, data, size, &coding))
        assert(coding.entries <= sizeof coding.escaped);
}

/* Any bytes as a frame, and then as a body, which must come back whole. */
static void fuzz_frames(uint8_t *data, size_t size) {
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
        assert(frame_decode(framer, input.data, input.size, true).size < size + 1);
        return;
    }
    size = frame_encode(framer, input.data, input.size, data, 0, choice & 8 ? 2 : 0, wire);
    struct received frame = frame_decode(framer, wire, size - MARK_SIZE, true);
    assert(frame.size == input.size && !memcmp(frame.body, input.data, input.size));
}

/* Frames that pass their check: acks, headers, pieces of lanes, and envelopes. */
static void fuzz_bodies(uint8_t *data, size_t size) {
    struct receiver *receiver = &link.carrier.receiver;
    memset(receiver, 0, sizeof *receiver);
    receiver_init(receiver, context);
    receiver->framer.ready = true;
    for (struct input input = {data, size}; input.size;) {
        struct input body = take_piece(&input);
        struct findings found;
        size = frame_encode(&receiver->framer, body.data, body.size, data, 0, 0, context->frame);
        assert(receiver_take(receiver, context->frame, size, 0, &found) == size);
        if (found.kind == FOUND_ACK)
            ack_covers(&found.ack, found.ack.since);
    }
    for (struct in_lane *lane = receiver->lanes; lane < receiver->lanes + LANES; lane++)
        for (struct payload payload;
             lane->next && in_lane_read(lane, context->inflated, &payload) == PAYLOAD;)
            assert(payload.size && lane->consumed <= lane->next);
}

/* Messages, chunks and boost's orders. The peer takes nothing, so no answer is queued. */
static void fuzz_payloads(uint8_t *data, size_t size) {
    static struct messages messages = {&link.carrier, .own_count = 1, .own = {"run"}};
    static struct streams streams = {.carrier = &link.carrier};
    static struct boost boost = {.link = &link};
    struct mowse_event event;
    int last = -1;
    link.carrier.context = link.carrier.sender.context = context;
    link.carrier.sender.ledger.lanes = link.carrier.sender.rota.lanes;
    for (struct input input = {data, size}; input.size;) {
        uint8_t kind = take_byte(&input) % 3;
        struct input payload = take_piece(&input);
        if (kind == 0 && messages_receive(&messages, payload.data, payload.size, &event))
            assert(event.data + event.size == payload.data + payload.size);
        else if (kind == 1)
            last = (int)greater(last, streams_receive(&streams, payload.data, payload.size));
        else if (kind == 2 && boost_begin(&boost, payload.data, payload.size))
            boost_receive(&boost, input.data, input.size, 0);
    }
    for (struct stream *it = streams.slots; it < streams.slots + (last + 1); it++) {
        assert(it->unread.size <= FIRST_CREDIT && strlen(it->error) <= MOWSE_MAX_REASON);
        stream_release(&streams, it);
        it->live = false;
    }
    messages.ready = false, boost.step = LINKED, boost.size = 0;
}

const struct target targets[] = {
    {"inflate", fuzz_inflate, 0},
    {"deflate", fuzz_deflate, 0},
    {"reed_solomon", fuzz_reed_solomon, 0},
    {"signals", fuzz_signals, 0},
    {"frames", fuzz_frames, 0},
    {"bodies", fuzz_bodies, 0},
    {"payloads", fuzz_payloads, 0},
    {0},
};
