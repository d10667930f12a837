#include "streams.h"

enum chunk_kind { DATA, OPEN, END_OF_DATA, MORE_CREDIT, REASON, ABORT, KIND_BITS = 3 };
enum {
    FAIR_WINDOW = 32 << 10, /* a stream is given this much at once, while there is any to share */
    MAX_WINDOW = 192 << 10, /* and more as it shows the need, while half is left */
    MAX_UNSENT = 2 * MAX_PAYLOAD,
    MAX_CREDIT = 1 << 30,
    CREDITS_PER_WINDOW = 4, /* a quarter is worth a chunk, and leaves time for it to arrive */
};

static bool in_use(const struct stream *stream) { return stream->held || stream->live; }

/* Each stream keeps to one lane: the first of those that have the fewest. */
static int quietest_lane(const struct streams *streams) {
    unsigned users[LANES] = {0};
    int best = FIRST_STREAM_LANE;
    int64_t lanes = lesser(STREAM_LANES, streams->carrier->context->peer[TERM_STREAM_LANES]);
    for (const struct stream *it = streams->slots; it < streams->slots + MOWSE_STREAMS; it++)
        users[it->lane] += it->live;
    for (int lane = FIRST_STREAM_LANE; lane < FIRST_STREAM_LANE + lanes; lane++)
        if (users[lane] < users[best])
            best = lane;
    return best;
}

static int add(struct streams *streams, uint64_t key, const uint8_t *header, size_t size) {
    for (int number = 0; number < MOWSE_STREAMS; number++) {
        struct stream *stream = &streams->slots[number];
        if (in_use(stream))
            continue;
        int lane = quietest_lane(streams);
        memset(stream, 0, sizeof *stream);
        stream->held = stream->live = true, stream->key = key, stream->lane = lane;
        stream->credit = streams->carrier->context->peer[TERM_STREAM_CREDIT];
        stream->allowed = stream->window = FIRST_CREDIT;
        stream->opening_size = OPENING + size;
        if (size)
            memcpy(stream->opening + OPENING, header, size);
        return number;
    }
    return -1;
}

int streams_open(struct streams *streams, const uint8_t opening[OPENING], const uint8_t *header,
                 size_t size) {
    uint32_t ours = 0;
    for (const struct stream *it = streams->slots; it < streams->slots + MOWSE_STREAMS; it++)
        ours += it->live && it->key % 2;
    if (size > MOWSE_MAX_HEADER || ours >= streams->carrier->context->peer[TERM_STREAMS])
        return -1;
    int number = add(streams, 2 * streams->opened + 1, header, size);
    if (number >= 0) {
        streams->opened++;
        memcpy(streams->slots[number].opening, opening, OPENING);
    }
    return number;
}

size_t stream_room(const struct streams *streams, const struct stream *stream) {
    size_t shared = SHARED_UNSENT, unsent = stream->unsent.size;
    if (stream->failed || stream->eof_wanted)
        return 0;
    for (const struct stream *it = streams->slots; it < streams->slots + MOWSE_STREAMS; it++)
        if (it != stream && it->unsent.size > MOWSE_STREAM_ROOM)
            shared -= it->unsent.size - MOWSE_STREAM_ROOM;
    /* What is shared goes only to bytes that have credit, so a stalled stream holds none of it. */
    size_t most = MOWSE_STREAM_ROOM + lesser_size(lesser_size(shared, MAX_UNSENT), stream->credit);
    return most > unsent ? most - unsent : 0;
}

static void add_to_error(struct stream *stream, const void *text, size_t size) {
    size_t length = strlen(stream->error);
    size = lesser_size(size, MOWSE_MAX_REASON - length);
    memcpy(stream->error + length, text, size);
    stream->error[length + size] = '\0';
}

void stream_fail(struct streams *streams, struct stream *stream, const char *error) {
    if (!stream->failed)
        add_to_error(stream, error, strlen(error));
    stream->failed = true;
    queue_take(&streams->pool, &stream->unsent, NULL, SIZE_MAX);
}

void stream_release(struct streams *streams, struct stream *stream) {
    stream->held = false, stream->eof_wanted = true;
    queue_take(&streams->pool, &stream->unread, NULL, SIZE_MAX);
}

void streams_end_session(struct streams *streams) {
    for (struct stream *it = streams->slots; it < streams->slots + MOWSE_STREAMS; it++) {
        if (it->live)
            stream_fail(streams, it, "NotAttached the link was detached");
        it->live = false;
    }
    streams->opened = 0;
}

bool streams_have_unsent(const struct streams *streams) {
    for (const struct stream *it = streams->slots; it < streams->slots + MOWSE_STREAMS; it++)
        if (it->live && (!it->held || (it->unsent.size && it->credit)))
            return true;
    return false;
}

/* Sending */

/* Chunks are put together in the scratch. Returns the size of the head. */
static size_t begin_chunk(const struct streams *streams, uint64_t key, enum chunk_kind kind) {
    return varint_put(streams->carrier->context->scratch.first, key << KIND_BITS | kind);
}

/* An error that is longer than the peer takes is cut short. */
static bool send_chunk(struct streams *streams, int lane, uint64_t key, enum chunk_kind kind,
                       const void *body, size_t size) {
    struct context *context = streams->carrier->context;
    size_t head = begin_chunk(streams, key, kind);
    memcpy(context->scratch.first + head, body, size);
    return sender_queue(&streams->carrier->sender, lane, context->scratch.first,
                        lesser_size(head + size, context->peer[TERM_PAYLOAD]));
}

static bool send_data(struct streams *streams, struct stream *stream, size_t room) {
    uint8_t *chunk = streams->carrier->context->scratch.first;
    size_t head = begin_chunk(streams, stream->key, DATA);
    size_t size = queue_take(&streams->pool, &stream->unsent, chunk + head,
                             lesser_size(room - head, stream->credit));
    stream->credit -= size;
    return size && sender_queue(&streams->carrier->sender, stream->lane, chunk, head + size);
}

static size_t growth(const struct streams *streams, const struct stream *stream, size_t consumed) {
    int64_t shared = SHARED_UNREAD, window = (int64_t)stream->window;
    for (const struct stream *it = streams->slots; it < streams->slots + MOWSE_STREAMS; it++)
        if (in_use(it))
            shared -= (int64_t)(it->window - FIRST_CREDIT);
    if (window < FAIR_WINDOW)
        return (size_t)lesser(shared, FAIR_WINDOW - window);
    if (stream->unread.size >= stream->window / CREDITS_PER_WINDOW) /* the reader lags */
        return 0;
    return (size_t)clamp(shared - SHARED_UNREAD / 2, 0,
                         lesser((int64_t)consumed, MAX_WINDOW - window));
}

static void grant(struct streams *streams, struct stream *stream) {
    size_t consumed = stream->window - stream->allowed - stream->unread.size;
    bool due = consumed >= stream->window / CREDITS_PER_WINDOW;
    if (stream->eof_received || (!due && stream->window >= FAIR_WINDOW))
        return;
    uint8_t body[VARINT_MAX];
    size_t more = growth(streams, stream, consumed);
    if ((due || more) && send_chunk(streams, stream->lane, stream->key, MORE_CREDIT, body,
                                    varint_put(body, consumed + more)))
        stream->window += more, stream->allowed += consumed + more;
}

/* Send a stream's next chunk. False if it has none, or its lane has no room. */
static bool step(struct streams *streams, struct stream *stream) {
    bool unopened = stream->key % 2 && stream->opening_size;
    if (stream->held && !stream->failed && !unopened)
        grant(streams, stream);
    if (!unopened && !stream->failed && !stream->unsent.size && stream->held &&
        stream->eof_wanted == stream->eof_sent)
        return false;
    size_t room = sender_room(&streams->carrier->sender, stream->lane);
    if (room <= VARINT_MAX)
        return false;
    if (unopened) {
        send_chunk(streams, stream->lane, stream->key, OPEN, stream->opening, stream->opening_size);
        stream->opening_size = 0;
    } else if (stream->failed) {
        send_chunk(streams, stream->lane, stream->key, ABORT, stream->error, strlen(stream->error));
        stream->live = false;
    } else if (stream->unsent.size) {
        return send_data(streams, stream, room);
    } else if (!stream->eof_sent) {
        stream->eof_sent = send_chunk(streams, stream->lane, stream->key, END_OF_DATA, "", 0);
    } else {
        stream_fail(streams, stream, "StreamClosed the stream was closed");
    }
    return true;
}

void streams_pump(struct streams *streams) {
    for (size_t idle = 0, at = streams->turn; idle < MOWSE_STREAMS;) {
        struct stream *stream = &streams->slots[at++ % MOWSE_STREAMS];
        if (stream->live && step(streams, stream))
            streams->turn = at, idle = 0;
        else
            idle++;
    }
}

/* Receiving */

static int take_open(struct streams *streams, uint64_t key, const uint8_t *body, size_t size) {
    static const char full[] = "Refused the host has too many streams open: wait for one to end";
    int number = add(streams, key, body + OPENING, lesser_size(size - OPENING, MOWSE_MAX_HEADER));
    if (number < 0)
        send_chunk(streams, FIRST_STREAM_LANE, key, ABORT, full, sizeof full - 1);
    else
        memcpy(streams->slots[number].opening, body, OPENING);
    return number;
}

/* False if the chunk is malformed. */
static bool take_chunk(struct streams *streams, struct stream *stream, unsigned kind,
                       const uint8_t *body, size_t size) {
    uint64_t more;
    if (kind == DATA && (size > stream->allowed || stream->eof_received)) {
        stream_fail(streams, stream, "StreamClosed the other side sent more than it was allowed");
    } else if (kind == DATA) {
        stream->allowed -= size;
        if (stream->held)
            queue_add(&streams->pool, &stream->unread, body, size);
    } else if (kind == END_OF_DATA) {
        stream->eof_received = true;
    } else if (kind == MORE_CREDIT && varint_get(body, size, &more)) {
        more += stream->credit;
        stream->credit = more < MAX_CREDIT ? (size_t)more : MAX_CREDIT;
    } else if (kind == REASON || kind == ABORT) {
        add_to_error(stream, body, size);
        if (kind == ABORT) {
            stream_fail(streams, stream, "");
            stream->live = false;
        }
    } else {
        return false;
    }
    return true;
}

int streams_receive(struct streams *streams, const uint8_t *chunk, size_t size) {
    uint64_t head;
    size_t head_size = varint_get(chunk, size, &head);
    uint64_t key = head >> KIND_BITS ^ 1;
    unsigned kind = head % (1 << KIND_BITS);
    struct stream *stream = NULL;
    chunk += head_size, size -= head_size;
    for (struct stream *it = streams->slots; it < streams->slots + MOWSE_STREAMS; it++)
        if (it->live && it->key == key)
            stream = it;
    if (head_size && kind == OPEN && !stream && key % 2 == 0 && size >= OPENING)
        return take_open(streams, key, chunk, size);
    bool crossed_our_abort = kind != OPEN && (!stream || stream->failed);
    if (!head_size ||
        !(crossed_our_abort || (stream && take_chunk(streams, stream, kind, chunk, size))))
        streams->carrier->context->meters.malformed_messages++;
    return -1;
}
