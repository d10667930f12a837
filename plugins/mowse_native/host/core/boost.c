#include "boost.h"

enum { BAUD_FIELD = 0, WINDOW_FIELD = 4, NONCE_FIELD = 6, MESSAGE_SIZE = 10 };
#define LONGEST_WINDOW SECOND
#define WATCHDOG (800 * MS) /* of silence, after which a rebooted board is likelier than noise */

static void write_past_link(struct boost *boost, const uint8_t *data, size_t size) {
    size = lesser_size(size, MAX_ECHO - boost->size);
    memcpy(boost->bytes + boost->size, data, size);
    boost->size += size;
}

bool boost_begin(struct boost *boost, const uint8_t *data, size_t size) {
    static const uint8_t digits[] = "0123456789abcdef";
    if (size < MESSAGE_SIZE || boost->step != LINKED)
        return false;
    boost->baud = little_get(data + BAUD_FIELD, 4);
    if (boost->baud > boost->link->context.options.max_baud)
        boost->baud = 0;
    boost->window = lesser(LONGEST_WINDOW, little_get(data + WINDOW_FIELD, 2) * MS);
    boost->token[0] = '~';
    for (size_t at = 0; at < TOKEN_SIZE - 1; at++)
        boost->token[1 + at] = digits[data[NONCE_FIELD + at / 2] >> (at % 2 ? 0 : 4) & 0xf];
    write_past_link(boost, boost->token, TOKEN_SIZE);
    boost->step = AWAITING_TOKEN, boost->matched = 0;
    boost->due = boost->link->now + boost->window;
    return true;
}

static void ask(struct boost *boost, uint32_t baud, enum boost_step then) {
    boost->step = SETTING, boost->after_setting = then;
    boost->baud = baud, boost->asking = true;
}

static void carry_on(struct boost *boost, mowse_time now) {
    struct link *link = boost->link;
    if (boost->confirms)
        write_past_link(boost, boost->token, TOKEN_SIZE);
    boost->step = LINKED, boost->confirms = false, boost->changed = now;
    if (link_in_session(link))
        carrier_speed_changed(&link->carrier, rate_of_baud(link->context.meters.baud), now);
}

void boost_speed_set(struct boost *boost, bool done, mowse_time now) {
    struct context *context = &boost->link->context;
    if (boost->step != SETTING)
        return;
    if (!done && boost->baud) {
        ask(boost, 0, boost->after_setting);
        return;
    }
    boost->boosted = boost->baud && boost->baud != context->options.baud;
    context->meters.baud = boost->baud ? boost->baud : context->options.baud;
    boost->step = boost->after_setting, boost->due = now + boost->window;
    if (boost->step == LINKED)
        carry_on(boost, now);
}

static void pass(struct boost *boost, const uint8_t *data, size_t size, mowse_time now) {
    if (boost->step == ECHOING)
        write_past_link(boost, data, size);
    else if (boost->step != SETTING && size)
        link_receive(boost->link, data, size, now);
}

void boost_receive(struct boost *boost, const uint8_t *data, size_t size, mowse_time now) {
    for (; size && (boost->step == AWAITING_TOKEN || boost->step == ECHOING); data++, size--) {
        uint8_t byte = boost->link->context.options.seven_bit ? *data & 0x7f : *data;
        if (byte != boost->token[boost->matched]) {
            pass(boost, boost->token, boost->matched, now);
            boost->matched = 0;
        }
        if (byte != boost->token[boost->matched]) {
            pass(boost, data, 1, now);
        } else if (++boost->matched == TOKEN_SIZE) {
            boost->matched = 0, boost->confirms = true;
            if (boost->step == ECHOING)
                carry_on(boost, now);
            else
                ask(boost, boost->baud, ECHOING);
        }
    }
    pass(boost, data, size, now);
}

static mowse_time fall_back_at(const struct boost *boost) {
    if (boost->step == LINKED && boost->boosted)
        return greater(boost->link->heard, boost->changed) + WATCHDOG;
    return boost->step == LINKED || boost->step == SETTING ? NEVER : boost->due;
}

void boost_advance(struct boost *boost, mowse_time now) {
    if (now >= fall_back_at(boost)) {
        boost->size = 0;
        ask(boost, 0, LINKED);
    }
}

bool boost_has_line(const struct boost *boost) { return boost->step != LINKED || boost->size; }

size_t boost_transmit(struct boost *boost, const uint8_t **data) {
    size_t size = boost->size;
    *data = memcpy(boost->given, boost->bytes, size);
    boost->size = 0;
    return size;
}

mowse_time boost_deadline(const struct boost *boost, bool writable) {
    return boost->asking || (writable && boost->size) ? LONG_AGO : fall_back_at(boost);
}
