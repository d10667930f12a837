#include "link.h"

#include "lib/crc32.h"

enum { VERSION = 2, EXTENDED = 2, OFFER_HEAD = 3, ANSWER_HEAD = 2 };
#define OFFER_GAP SECOND /* longer than a round trip by satellite, so that one is timed truly */
#define GARBLED_GAP (500 * MS)           /* after an offer has drawn nonsense */
#define LONGEST_SIGNAL_TIME (2 * SECOND) /* as at 110 baud */
#define QUARTER (SECOND / 4)             /* a ping gives its times in these */
#define PING_INTERVAL (6 * QUARTER)
#define HEARTBEAT QUARTER               /* a workstation falls silent after two */
#define STALLED_HEARTBEAT (2 * QUARTER) /* slower, since it may go on for days */
#define LONGEST_INTERVAL (60 * SECOND)  /* fits a ping's byte */
#define LEAST_ANSWER_TIME (500 * MS)
#define DESERTED_AFTER (2 * SECOND) /* or more on a slow line: eight pings unanswered */
#define FLUSH_LIMIT (3 * SECOND)    /* by which queued data may delay a detach */
enum {
    EXCHANGE_BYTES = 120,      /* two offers and an answer */
    HEARTBEAT_BYTES = 150,     /* of line time, so that pings take at most a sixth of a slow line */
    HEARTBEAT_ROUND_TRIPS = 4, /* the same, for a line that is slower than it is said to be */
    BUSY_HEARTBEATS = 20,      /* a ping among frames tells a second workstation what they are */
    UNANSWERED_HASTE = 2, /* pings come so much oftener after a lost one, lest noise stall us */
    PING_SAMPLES = 4,     /* an answer to an earlier ping must not count for much */
    STALL_PERCENT = 350,  /* of the interval: three pings lost, and time for the last answer */
    STUCK_STALLS = 4,     /* data that waits this many times as long is worth a warning */
    GOODBYES = 4,
    SURVEY_BYTES = 3000, /* every round of a path test */
    STRAY_BYTES = 16,    /* plugging a cable in can make this many */
};

static const char hopeless[] =
    "no data gets through: the line is too noisy, or drops or rewrites too much";

bool link_in_session(const struct link *link) { return link->phase >= ATTACHED; }

static mowse_time wire_time(const struct link *link, int64_t bytes) {
    return time_for(bytes, rate_of_baud(link->context.meters.baud));
}

static void send_signal(struct link *link, enum signal_kind kind, const uint8_t *body,
                        size_t size) {
    link->context.meters.packets_sent++;
    post_signal(&link->context.outbox, kind, body, size);
}

static void enter(struct link *link, enum phase phase) {
    link->phase = phase, link->tries = 0, link->entered = link->now;
    link->due = phase == IDLE ? NEVER : link->now;
}

static void hear(struct link *link) {
    link->heard = link->now, link->bytes_when_heard = link->context.meters.bytes_received;
    if (link_in_session(link))
        link->answer_time = greater(LEAST_ANSWER_TIME, carrier_answer_time(&link->carrier));
}

static bool hears_nonsense(const struct link *link) {
    return link->context.meters.bytes_received - link->bytes_when_heard > STRAY_BYTES;
}

/* End the session, with one last word to the other side. */
static void leave(struct link *link, const char *reason, bool failed) {
    if (link_in_session(link)) {
        send_signal(link, GONE, NULL, 0);
        sender_empty_outbox(&link->carrier.sender);
    }
    link->ended = (struct news){reason, failed, false};
    link->began = link->stalled = link->stuck = false;
    enter(link, IDLE);
}

/* Attaching */

void link_start(struct link *link, mowse_time now) {
    struct context *context = &link->context;
    uint8_t seed[4];
    little_put(seed, context->options.seed, sizeof seed);
    context->outbox.session = crc32_add(context->outbox.session, seed, sizeof seed);
    context->outbox.size = 0, context->output.size = context->output.given;
    link->now = now, link->began = link->stalled = link->stuck = false;
    link->offered = LONG_AGO, link->quickest_reply = NEVER;
    rescue_init(&link->rescue);
    enter(link, OFFERING);
    hear(link);
}

static mowse_time offer_gap(const struct link *link) {
    return greater(OFFER_GAP, wire_time(link, EXCHANGE_BYTES));
}

static void offer(struct link *link) {
    mowse_time give_up = link->entered + link->context.options.attach_timeout;
    if (link->now >= give_up) {
        leave(link,
              hears_nonsense(link)
                  ? "no workstation answered, but other bytes came: check that the other end runs "
                    "this version of mowse, and the line's noise, speed and parity"
                  : "no workstation answered: run `mowse connect` on the other end of this line",
              true);
        return;
    }
    link->offered = link->now, link->tries++;
    link->due = lesser(give_up, link->now + offer_gap(link));
    uint8_t body[MAX_SIGNAL_BODY] = {VERSION, VERSION, EXTENDED};
    uint32_t avoiding = has_bit(link->context.options.escapes, CTRL_A) ? AVOID_CTRL_A : 0;
    size_t size = OFFER_HEAD + terms_put(body + OFFER_HEAD, our_terms[TERM_FEATURES] | avoiding);
    for (int copies = link->tries > 1 ? 2 : 1; copies; copies--) /* more chances through noise */
        send_signal(link, OFFER, body, size);
}

static void ping(struct link *link);

static void answered(struct link *link, const uint8_t *body, size_t size) {
    uint32_t *peer = link->context.peer;
    if (size < ANSWER_HEAD)
        return;
    if (body[0] != VERSION || body[1] != EXTENDED ||
        !terms_get(body + ANSWER_HEAD, size - ANSWER_HEAD, peer)) {
        send_signal(link, GONE, NULL, 0);
        leave(link, "the native host speaks only the extended link: drop --profile classic", true);
        return;
    }
    /* The handshake is timed by its bytes, good or not, so that noise cannot stretch the result. */
    mowse_time reading = lesser(link->now - link->signal_began, LONGEST_SIGNAL_TIME);
    link->round_trip = clamp(link->quickest_reply, reading, LONGEST_INTERVAL) + reading;
    carrier_init(&link->carrier, &link->context, link->round_trip);
    enter(link, ATTACHED);
    link->began = true, link->recovered = link->now;
    hear(link);
    ping(link);
}

/* Attached */

static mowse_time patience(const struct link *link) {
    return percent(link->interval, STALL_PERCENT);
}

static bool deserted(const struct link *link) {
    return link->now - link->heard >=
           greater(DESERTED_AFTER, 2 * link->heartbeat + link->answer_time);
}

/* The workstation speaks only while it hears us, so we are never silent for long. */
static mowse_time ping_due(const struct link *link) {
    mowse_time heartbeat = greater(link->heartbeat, link->stalled ? STALLED_HEARTBEAT : 0);
    if (link->heard < link->pinged && !link->stalled)
        heartbeat /= UNANSWERED_HASTE;
    return lesser(lesser(greater(link->heard, link->pinged) + link->interval,
                         greater(link->spoke, link->pinged) + heartbeat),
                  link->pinged + BUSY_HEARTBEATS * heartbeat);
}

static uint8_t quarters(const struct link *link, mowse_time least) {
    mowse_time slowest = greater(least, wire_time(link, HEARTBEAT_BYTES));
    return (uint8_t)((lesser(LONGEST_INTERVAL, slowest) + QUARTER - 1) / QUARTER);
}

static void ping(struct link *link) {
    /* On a very slow line a frame takes seconds, and each ping would cut one short. */
    uint8_t body[] = {quarters(link, greater(PING_INTERVAL, carrier_answer_time(&link->carrier))),
                      quarters(link, greater(HEARTBEAT, HEARTBEAT_ROUND_TRIPS * link->round_trip)),
                      false};
    link->pinged = link->now;
    link->interval = body[0] * QUARTER, link->heartbeat = body[1] * QUARTER;
    body[2] = deserted(link);
    send_signal(link, PING, body, sizeof body);
}

static void tell_health(struct link *link, bool failed, const char *text) {
    link->health = (struct news){text, failed, false};
}

static void watch_silence(struct link *link) {
    bool stalled = link->now >= link->heard + patience(link);
    if (stalled == link->stalled)
        return;
    link->stalled = stalled, link->recovered = link->now;
    if (!stalled)
        tell_health(link, false, "the line is back");
    else if (hears_nonsense(link))
        tell_health(link, true, "the line is too noisy, or the ends differ in speed; waiting");
    else
        tell_health(link, true, "the workstation has gone silent; waiting");
}

/* Signals may get through where no data does. */
static void watch_progress(struct link *link) {
    const struct ledger *ledger = &link->carrier.sender.ledger;
    mowse_time since = ledger->confirmed ? ledger->waiting_since : link->entered;
    bool stuck = link->now - greater(since, link->recovered) > STUCK_STALLS * patience(link);
    if (link->carrier.fault) {
        leave(link, link->carrier.fault, true);
    } else if (!ledger->confirmed && link->now - since > link->context.options.attach_timeout +
                                                             wire_time(link, SURVEY_BYTES)) {
        leave(link, hopeless, true);
    } else if (!link->stalled && stuck != link->stuck) {
        link->stuck = stuck;
        tell_health(link, stuck, stuck ? hopeless : "data gets through again");
    }
}

/* Detaching */

void link_detach(struct link *link, bool force) {
    if (link->phase == ATTACHED && !force)
        enter(link, LEAVING);
    else if (link->phase == OFFERING || (force && link->phase != IDLE))
        leave(link, "detached", false);
}

static bool flushed(const struct link *link) {
    const struct sender *sender = &link->carrier.sender;
    for (int lane = 0; lane < CONTROL; lane++)
        if (!sender_settled(sender, lane))
            return link->stalled;
    return true;
}

static void say_goodbye(struct link *link) {
    if (link->tries++ >= GOODBYES || link->stalled) {
        leave(link, "detached; the workstation did not confirm", false);
        return;
    }
    send_signal(link, BYE, NULL, 0);
    link->due = link->now + greater(LEAST_ANSWER_TIME, FEW_ROUND_TRIPS * link->round_trip);
}

/* Driving it */

static void on_signal(struct link *link, const struct signal *signal) {
    link->context.meters.packets_received++;
    if (signal->kind == LEAVE) {
        link_detach(link, false);
    } else if (signal->kind == ANSWER && link->phase == OFFERING) {
        answered(link, signal->body, signal->size);
    } else if (signal->kind == ANSWER && link->phase == ATTACHED) {
        ping(link);
    } else if (signal->kind == STRANGER && link->phase == ATTACHED && deserted(link)) {
        link->ended = (struct news){"a new workstation has taken the line", false, true};
        link_start(link, link->now);
    } else if (signal->kind == BYE_CONFIRM && link->phase == CLOSING) {
        leave(link, "detached", false);
    } else if (signal->kind == PONG && link_in_session(link)) {
        /* The handshake was timed while both ends were still starting, so time pings too. */
        link->round_trip += (link->now - link->pinged - link->round_trip) / PING_SAMPLES;
        hear(link);
    } else if ((signal->kind == PROBED || signal->kind == REPORT) && link_in_session(link)) {
        hear(link);
        carrier_signal(&link->carrier, signal);
    }
}

void link_receive(struct link *link, const uint8_t *data, size_t size, mowse_time now) {
    link->now = now, link->context.meters.bytes_received += size;
    link->quickest_reply = lesser(link->quickest_reply, now - link->offered);
    for (size_t at = 0; at < size && link->phase != IDLE;) {
        struct signal signal;
        size_t taken = scan(&link->scanner, data + at, size - at, &signal);
        if (link->scanner.begun)
            link->signal_began = now, link->scanner.begun = false;
        if (link_in_session(link) && carrier_receive(&link->carrier, data + at, taken, now))
            hear(link);
        at += taken;
        if (signal.kind && signal.session == link->context.outbox.session) {
            link->carrier.receiver.held = 0; /* a signal never stands inside a frame */
            on_signal(link, &signal);
        }
    }
    if (link->stalled)
        rescue_hint(&link->rescue, data, size, &link->context.outbox, now);
    rescue_saw(&link->rescue, data, size, now);
    if (link->phase != OFFERING)
        return;
    if (link->context.options.console && only_interrupts(data, size))
        leave(link, "interrupted", true);
    else /* offer again soon, but not over an answer on its way */
        link->due = lesser(now + GARBLED_GAP, link->offered + 2 * offer_gap(link));
}

void link_advance(struct link *link, mowse_time now) {
    link->now = now;
    if (now >= link->rescue.due && link->phase != IDLE)
        leave(link, "detached from the keyboard", false);
    if (link->phase == OFFERING && now >= link->due)
        offer(link);
    if (link->phase == ATTACHED) {
        watch_silence(link);
        watch_progress(link);
    }
    if (link->phase == LEAVING && (flushed(link) || now >= link->entered + FLUSH_LIMIT))
        enter(link, CLOSING);
    if (link->phase == CLOSING && now >= link->due)
        say_goodbye(link);
    if ((link->phase == ATTACHED || link->phase == LEAVING) && now >= ping_due(link))
        ping(link);
}

/* Send no data unless it is mowse that listens: a shell would take it for commands. */
static bool talking(const struct link *link) { return !link->stalled && link->phase != CLOSING; }

/* A repeated offer goes a few bytes at a time, in case the receiver's buffer is small. */
static size_t transmit_signals(struct link *link, mowse_time now) {
    struct outbox *outbox = &link->context.outbox;
    size_t size = outbox->size;
    if (link->phase == OFFERING && link->tries > 1 && size) {
        if (now < link->free_at)
            return 0;
        size = lesser_size(size, FIRST_BURST);
        link->free_at = now + wire_time(link, FIRST_BURST) + BURST_PAUSE;
    }
    output_add(&link->context.output, outbox->bytes, size);
    outbox->size -= size;
    memmove(outbox->bytes, outbox->bytes + size, outbox->size);
    return link->context.output.size;
}

size_t link_transmit(struct link *link, mowse_time now) {
    link->now = now;
    if (link->stalled)
        carrier_was_cut(&link->carrier);
    size_t size = link_in_session(link) ? carrier_transmit(&link->carrier, talking(link), now)
                                        : transmit_signals(link, now);
    link->context.meters.bytes_sent += size;
    if (size)
        link->spoke = now;
    return size;
}

mowse_time link_deadline(const struct link *link, bool writable) {
    const struct context *context = &link->context;
    mowse_time due = link->due;
    if (link->phase == LEAVING)
        due = lesser(ping_due(link), flushed(link) ? LONG_AGO : link->entered + FLUSH_LIMIT);
    else if (link->phase == ATTACHED && link->carrier.fault)
        due = LONG_AGO;
    else if (link->phase == ATTACHED)
        due = lesser(ping_due(link), link->stalled ? NEVER : link->heard + patience(link));
    if (link->phase != IDLE)
        due = lesser(due, link->rescue.due);
    if (!writable)
        return due;
    if (context->outbox.size ||
        (link->phase == IDLE && context->output.size > context->output.given))
        due = lesser(due, link->free_at);
    return link_in_session(link) ? lesser(due, carrier_deadline(&link->carrier, talking(link)))
                                 : due;
}
