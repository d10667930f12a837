/* Joins the parts, and gives them their public face. */
#include "boost.h"
#include "messages.h"
#include "streams.h"

enum { DEFAULT_BAUD = 115200, MAX_TEXT = 4096, REFUSAL_SPACE = 128 };
#define DEFAULT_ATTACH_TIMEOUT (60 * SECOND)
#define DETACH_GRACE (2 * SECOND) /* for what streams still hold */

struct mowse {
    bool paused;
    bool may_read; /* so mowse_next_event() may have more */
    bool may_send; /* so mowse_transmit() may have more */
    uint8_t boost_major;
    struct news ended;
    mowse_time leave_by; /* if a detach has been asked for */
    struct messages messages;
    struct boost boost;
    struct link link;
    struct streams streams;
};

_Static_assert((int)MOWSE_MAX_KEYS >= MAX_PAYLOAD, "a payload of keys makes one event");

size_t mowse_size(void) { return sizeof(struct mowse); }

struct mowse *mowse_init(void *memory, const struct mowse_options *options) {
    struct mowse *m = memory;
    struct context *context = &m->link.context;
    context->options = *options;
    if (!options->baud)
        context->options.baud = DEFAULT_BAUD;
    if (!options->attach_timeout)
        context->options.attach_timeout = DEFAULT_ATTACH_TIMEOUT;
    context->meters.baud = context->options.baud;
    context->outbox.line_end = options->network ? '\r' : '\n';
    m->messages.carrier = m->streams.carrier = &m->link.carrier;
    m->boost.link = &m->link;
    m->link.due = m->leave_by = NEVER;
    return m;
}

uint8_t mowse_add_capability(struct mowse *m, const char *name) {
    if (m->messages.own_count == OWN_MAJORS)
        return 0;
    m->messages.own[m->messages.own_count] = name;
    return (uint8_t)(FIRST_MAJOR + m->messages.own_count++);
}

/* Keep the layers above in step with the link's sessions. */
static void follow_link(struct mowse *m) {
    if (m->link.ended.text) {
        m->ended = m->link.ended, m->link.ended.text = NULL;
        m->leave_by = NEVER, m->may_read = true;
        messages_end_session(&m->messages);
        streams_end_session(&m->streams);
    }
    if (m->link.began)
        messages_begin_session(&m->messages);
    m->link.began = false;
}

void mowse_start(struct mowse *m, mowse_time now) {
    if (m->link.context.options.max_baud && !m->boost_major)
        m->boost_major = mowse_add_capability(m, "boost");
    link_start(&m->link, now);
}

void mowse_receive(struct mowse *m, const uint8_t *data, size_t size, mowse_time now) {
    boost_receive(&m->boost, data, size, now);
    follow_link(m);
}

void mowse_advance(struct mowse *m, mowse_time now) {
    if (m->leave_by != NEVER && (now >= m->leave_by || !streams_have_unsent(&m->streams))) {
        m->leave_by = NEVER;
        link_detach(&m->link, false);
    }
    boost_advance(&m->boost, now);
    link_advance(&m->link, now);
    follow_link(m);
}

void mowse_detach(struct mowse *m, bool force) {
    if (!force && m->link.phase == ATTACHED && streams_have_unsent(&m->streams))
        m->leave_by = lesser(m->leave_by, m->link.now + DETACH_GRACE);
    else
        link_detach(&m->link, force);
    follow_link(m);
}

size_t mowse_transmit(struct mowse *m, mowse_time now, const uint8_t **data) {
    struct output *output = &m->link.context.output;
    output->size -= output->given;
    memmove(output->bytes, output->bytes + output->given, output->size);
    output->given = 0, m->may_send = false;
    if (boost_has_line(&m->boost) && m->link.phase != IDLE) {
        m->may_send = m->boost.step == LINKED;
        return boost_transmit(&m->boost, data);
    }
    streams_pump(&m->streams);
    output->given = link_transmit(&m->link, now);
    streams_pump(&m->streams);
    *data = output->bytes;
    return output->given;
}

mowse_time mowse_deadline(const struct mowse *m, bool writable) {
    bool link_writable = writable && !boost_has_line(&m->boost);
    if (m->may_read || (m->may_send && link_writable))
        return 0;
    mowse_time due = lesser(link_deadline(&m->link, link_writable), m->leave_by);
    if (m->link.phase != IDLE)
        due = lesser(due, boost_deadline(&m->boost, writable));
    return clamp(due, 0, NEVER);
}

size_t mowse_last_word(const struct mowse *m, uint8_t word[MOWSE_LAST_WORD]) {
    const struct outbox *own = &m->link.context.outbox;
    struct outbox outbox = {.session = own->session, .line_end = own->line_end};
    post_signal(&outbox, GONE, NULL, 0);
    memcpy(word, outbox.bytes, outbox.size);
    return outbox.size;
}

void mowse_speed_set(struct mowse *m, bool done, mowse_time now) {
    boost_speed_set(&m->boost, done, now);
    m->may_send = true;
}

void mowse_status(const struct mowse *m, struct mowse_status *status) {
    const struct sender *sender = &m->link.carrier.sender;
    const struct throttle *throttle = &sender->pacer.throttle;
    *status = m->link.context.meters;
    status->attached = m->messages.ready, status->stalled = m->link.stalled;
    if (!link_in_session(&m->link))
        return;
    status->round_trip = (uint32_t)sender->pacer.round_trip;
    status->rate = (uint32_t)(sender->pacer.speed.rate / BYTES_A_SECOND);
    status->frame_size = (uint32_t)sender->advised.size, status->parity = sender->parity;
    status->burst_limit = throttled(throttle) ? (uint32_t)throttle_burst(throttle) : 0;
    for (int stream = 0; stream < MOWSE_STREAMS; stream++)
        status->streams += m->streams.slots[stream].live;
}

/* Events */

static bool take_news(struct news *news, enum mowse_event_kind kind, struct mowse_event *event) {
    *event = (struct mowse_event){kind, .text = news->text, .failed = news->failed,
                                  .restarting = news->restarting};
    news->text = NULL;
    return event->text;
}

static bool read_background(struct mowse *m, struct mowse_event *event) {
    struct carrier *carrier = &m->link.carrier;
    /* A message is taken only while its answer has somewhere to go. */
    size_t answer = lesser_size(MOWSE_MAX_MESSAGE, m->link.context.peer[TERM_MESSAGE]);
    for (struct payload payload; sender_space(&carrier->sender, BACKGROUND) >= answer &&
                                 carrier_read(carrier, BACKGROUND, &payload);) {
        if (!messages_receive(&m->messages, payload.data, payload.size, event))
            continue;
        if (event->kind != MOWSE_MESSAGE || event->major != m->boost_major)
            return true;
        if (event->minor >= BOOST_MINOR)
            messages_answer(&m->messages, event,
                            event->minor == BOOST_MINOR &&
                                boost_begin(&m->boost, event->data, event->size),
                            NULL, 0);
    }
    return false;
}

static bool read_foreground(struct mowse *m, struct mowse_event *event) {
    static const uint8_t obeyed[] = {BREAK_DONE, 'B', 'R', 'K', 0, 0};
    struct carrier *carrier = &m->link.carrier;
    if (carrier->interrupted) {
        carrier->interrupted = false;
        sender_queue(&carrier->sender, FOREGROUND, obeyed, sizeof obeyed);
        *event = (struct mowse_event){.kind = MOWSE_BREAK};
        return true;
    }
    for (struct payload payload; !m->paused && carrier_read(carrier, FOREGROUND, &payload);) {
        *event = (struct mowse_event){.data = payload.data + 1, .size = payload.size - 1};
        event->kind = payload.data[0] == CONTROL_MESSAGE ? MOWSE_CONTROL : MOWSE_KEYS;
        if (event->size)
            return true;
    }
    return false;
}

static bool read_chunks(struct mowse *m, int lane, struct mowse_event *event) {
    struct carrier *carrier = &m->link.carrier;
    for (struct payload payload;
         sender_space(&carrier->sender, FIRST_STREAM_LANE) >= REFUSAL_SPACE &&
         carrier_read(carrier, lane, &payload);) {
        int number = streams_receive(&m->streams, payload.data, payload.size);
        if (number < 0)
            continue;
        const struct stream *stream = &m->streams.slots[number];
        const uint8_t *opening = stream->opening;
        *event = (struct mowse_event){
            MOWSE_OPENED,        opening + OPENING,   stream->opening_size - OPENING,
            .major = opening[0], .minor = opening[1], .peer = opening[2],
            .stream = number};
        if (messages_serve(&m->messages, event->major) && event->major != m->boost_major)
            return true;
        mowse_stream_abort(m, number, "NoSuchCapability the native host serves no such stream");
    }
    return false;
}

static bool read_lanes(struct mowse *m, struct mowse_event *event) {
    if ((m->messages.ready && read_foreground(m, event)) || read_background(m, event))
        return true;
    for (int lane = FIRST_STREAM_LANE; lane < CONTROL && m->messages.ready; lane++)
        if (read_chunks(m, lane, event))
            return true;
    return false;
}

bool mowse_next_event(struct mowse *m, struct mowse_event *event) {
    m->may_read = false;
    if (m->boost.asking) {
        m->boost.asking = false;
        *event = (struct mowse_event){.kind = MOWSE_SPEED, .baud = m->boost.baud};
        return true;
    }
    return take_news(&m->link.health, MOWSE_HEALTH, event) ||
           take_news(&m->ended, MOWSE_DETACHED, event) ||
           (link_in_session(&m->link) && read_lanes(m, event));
}

/* The terminal */

/* Whether the caller may send. If so, there will be something to transmit. */
static bool sending(struct mowse *m) {
    m->may_send = true;
    return m->messages.ready && m->link.phase != CLOSING;
}

size_t mowse_terminal_room(const struct mowse *m) {
    if (!m->messages.ready || m->link.phase != ATTACHED)
        return 0;
    size_t room = lesser_size(sender_room(&m->link.carrier.sender, FOREGROUND), MAX_TEXT + 1);
    return room ? room - 1 : 0;
}

size_t mowse_terminal_write(struct mowse *m, const uint8_t *text, size_t size) {
    size_t space = m->messages.ready ? sender_space(&m->link.carrier.sender, FOREGROUND) : 0;
    size = space ? lesser_size(lesser_size(size, MAX_TEXT), space - 1) : 0;
    if (!size || !sending(m))
        return 0;
    uint8_t *payload = m->link.context.scratch.first;
    payload[0] = TEXT;
    memcpy(payload + 1, text, size);
    return sender_queue(&m->link.carrier.sender, FOREGROUND, payload, 1 + size) ? size : 0;
}

void mowse_terminal_pause(struct mowse *m, bool paused) {
    m->may_read |= m->paused && !paused;
    m->paused = paused;
}

bool mowse_terminal_flushed(const struct mowse *m) {
    return !m->messages.ready || sender_settled(&m->link.carrier.sender, FOREGROUND);
}

bool mowse_notice(struct mowse *m, uint8_t major, const char *text) {
    return sending(m) && messages_tell(&m->messages, NOTICE, major, text);
}

/* Messages */

uint8_t mowse_find_peer(const struct mowse *m, const char *name) {
    return messages_find_peer(&m->messages, name);
}

bool mowse_send(struct mowse *m, uint8_t major, uint8_t peer, uint8_t minor, const uint8_t *data,
                size_t size) {
    return sending(m) && messages_send(&m->messages, major, peer, minor, NULL, 0, data, size);
}

static bool answer(struct mowse *m, const struct mowse_event *to, bool accepted, const void *data,
                   size_t size) {
    m->may_send = true; /* a request may come before the workstation's table is whole */
    return link_in_session(&m->link) && messages_answer(&m->messages, to, accepted, data, size);
}

bool mowse_reply(struct mowse *m, const struct mowse_event *to, const uint8_t *data, size_t size) {
    return answer(m, to, true, data, size);
}

bool mowse_refuse(struct mowse *m, const struct mowse_event *to, const char *error) {
    return answer(m, to, false, error, lesser_size(strlen(error), MOWSE_MAX_REASON));
}

/* Streams */

int mowse_stream_open(struct mowse *m, uint8_t major, uint8_t peer, uint8_t minor,
                      const uint8_t *header, size_t size) {
    if (!sending(m))
        return -1;
    return streams_open(&m->streams, (uint8_t[]){peer, minor, major}, header, size);
}

size_t mowse_stream_unread(const struct mowse *m, int stream) {
    return m->streams.slots[stream].unread.size;
}

size_t mowse_stream_read(struct mowse *m, int stream, uint8_t *data, size_t size) {
    size = queue_take(&m->streams.pool, &m->streams.slots[stream].unread, data, size);
    m->may_send |= size > 0;
    return size;
}

bool mowse_stream_at_end(const struct mowse *m, int stream) {
    return m->streams.slots[stream].eof_received && !mowse_stream_unread(m, stream);
}

const char *mowse_stream_error(const struct mowse *m, int stream) {
    return m->streams.slots[stream].failed ? m->streams.slots[stream].error : NULL;
}

size_t mowse_stream_room(const struct mowse *m, int stream) {
    return stream_room(&m->streams, &m->streams.slots[stream]);
}

size_t mowse_stream_unsent(const struct mowse *m, int stream) {
    return m->streams.slots[stream].unsent.size;
}

size_t mowse_stream_write(struct mowse *m, int stream, const uint8_t *data, size_t size) {
    size = lesser_size(size, mowse_stream_room(m, stream));
    queue_add(&m->streams.pool, &m->streams.slots[stream].unsent, data, size);
    m->may_send |= size > 0;
    return size;
}

void mowse_stream_write_eof(struct mowse *m, int stream) {
    m->may_send |= !m->streams.slots[stream].eof_wanted;
    m->streams.slots[stream].eof_wanted = true;
}

void mowse_stream_close(struct mowse *m, int stream) {
    stream_release(&m->streams, &m->streams.slots[stream]);
    m->may_send = true;
}

void mowse_stream_abort(struct mowse *m, int stream, const char *error) {
    stream_fail(&m->streams, &m->streams.slots[stream], error);
    mowse_stream_close(m, stream);
}
