/* The whole core in a session. The input is a list of what the workstation and the caller do, and
 * the checks of signals and frames are made good, so that the fuzzer gets behind them. */
#include "core/context.h"
#include "core/survey.h"
#include "targets.h"

enum act { NOISE, SIGNAL, BODY, PAYLOAD_ON_LANE, WAIT, WRITE, CLOSE, ACKNOWLEDGE, ACTS };

static struct mowse *m;
static mowse_time now;
static struct outbox outbox = {.line_end = '\n'};
static struct scratch scratch;
static struct framer framer = {.scratch = &scratch};
static uint32_t frames, offsets[16];
static bool held[MOWSE_STREAMS], over;

static void step(void) {
    struct mowse_event event;
    const uint8_t *out;
    mowse_advance(m, now);
    while (mowse_next_event(m, &event)) {
        over |= event.kind == MOWSE_DETACHED;
        if (event.kind == MOWSE_OPENED)
            held[event.stream] = true;
        else if (event.kind == MOWSE_MESSAGE)
            mowse_reply(m, &event, event.data, event.size);
        else if (event.kind == MOWSE_KEYS)
            mowse_terminal_write(m, event.data, event.size);
        else if (event.kind == MOWSE_SPEED)
            mowse_speed_set(m, event.baud % 2, now);
    }
    mowse_transmit(m, now, &out);
    assert(mowse_deadline(m, true) <= MOWSE_NEVER);
}

static void send_signal(uint8_t kind, const uint8_t *body, size_t size) {
    outbox.size = 0;
    post_signal(&outbox, kind, body, lesser_size(size, MAX_SIGNAL_BODY));
    mowse_receive(m, outbox.bytes, outbox.size, now);
}

static void send_body(const uint8_t *head, size_t head_size, struct input rest) {
    mowse_receive(m, (const uint8_t *)"^]", MARK_SIZE, now);
    size_t size = frame_encode(&framer, head, head_size, rest.data, rest.size, 0, scratch.second);
    mowse_receive(m, scratch.second, size, now);
}

static void send_payload(uint8_t lane, struct input payload) {
    uint8_t head[DATA_HEADER + VARINT_MAX] = {lane};
    size_t length = varint_put(head + DATA_HEADER, 2 * payload.size);
    little_put(head + 1, ++frames, 2);
    little_put(head + 3, offsets[lane], 3);
    offsets[lane] += (uint32_t)(length + payload.size);
    send_body(head, DATA_HEADER + length, payload);
}

/* A clean path both ways. */
static void attach(void) {
    static const uint8_t answer[] = {2, 2, SHORT_HEADERS | TURNS}, ready[] = {32, 32, 61, 33, 32};
    static uint8_t cells[CELLS * MAX_CELL];
    static size_t size;
    struct scanner scanner = {0};
    struct signal gone;
    uint8_t word[MOWSE_LAST_WORD];
    for (unsigned cell = size ? CELLS : 0; cell < CELLS; cell++)
        size += cell_bytes(cell, cells + size);
    mowse_start(m, now);
    scan(&scanner, word, mowse_last_word(m, word), &gone);
    outbox.session = gone.session, framer.key = gone.session ^ WORKSTATION;
    send_signal(ANSWER, answer, sizeof answer);
    mowse_receive(m, cells, size, now);
    send_signal(PROBED, (const uint8_t[]){1, 0, 0}, 3);
    send_signal(REPORT, (const uint8_t[]){1, 1, 0, 1}, 4);
    frames = 0, over = false;
    memset(offsets, 0, sizeof offsets);
    send_payload(BACKGROUND, (struct input){ready, sizeof ready});
    step();
    struct mowse_status status;
    mowse_status(m, &status);
    assert(status.attached);
}

static void act(enum act act, uint8_t number, struct input piece) {
    static uint8_t bulk[4096];
    int stream = number % 4;
    if (act == NOISE) {
        mowse_receive(m, piece.data, piece.size, now);
    } else if (act == SIGNAL) {
        send_signal(number % 16, piece.data, piece.size);
    } else if (act == BODY) {
        send_body(&number, 1, piece);
    } else if (act == PAYLOAD_ON_LANE) {
        send_payload(number % 16, piece);
    } else if (act == WAIT) {
        now += INT64_C(1) << number % 32;
    } else if (act == WRITE && held[stream]) {
        mowse_stream_read(m, stream, bulk, number);
        mowse_stream_write(m, stream, number < 128 ? piece.data : bulk,
                           number < 128 ? piece.size : sizeof bulk);
    } else if (act == WRITE && (stream = mowse_stream_open(m, 33, 33, 64, NULL, 0)) >= 0) {
        held[stream] = true;
    } else if (act == CLOSE && held[stream]) {
        mowse_stream_close(m, stream);
        held[stream] = false;
    } else if (act == ACKNOWLEDGE) {
        send_body((const uint8_t[]){ACK, number % 16, 0}, 3, piece);
    }
    step();
}

static void fuzz_session(uint8_t *data, size_t size) {
    if (!m) {
        m = mowse_init(calloc(1, mowse_size()), &(struct mowse_options){.max_baud = 3000000});
        mowse_add_capability(m, "run");
    }
    attach();
    for (struct input input = {data, size}; input.size && !over;) {
        uint8_t kind = take_byte(&input), number = take_byte(&input);
        act(kind % ACTS, number, take_piece(&input));
    }
    now += 2 * SECOND; /* so that any boost is given up */
    step();
    mowse_detach(m, true);
    step();
    for (int stream = 0; stream < MOWSE_STREAMS; held[stream++] = false)
        if (held[stream])
            mowse_stream_close(m, stream);
}

const struct target targets[] = {{"session", fuzz_session, 0}, {0}};
