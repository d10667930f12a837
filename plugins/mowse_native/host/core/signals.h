/* Signals: short, printable, strongly checked lines that manage the session. */
#ifndef MOWSE_SIGNALS_H
#define MOWSE_SIGNALS_H

#include "base.h"

enum { CTRL_A = 0x01, XON = 0x11, XOFF = 0x13 };
enum signal_kind {
    OFFER = 1,
    ANSWER,
    PING,
    PONG,
    STRANGER,
    LEAVE,
    BYE,
    BYE_CONFIRM,
    GONE,
    PROBED,
    REPORT,
};
enum { MAX_DIGITS = 138, MAX_SIGNAL_BODY = 64, OUTBOX_SIZE = 1024 };

struct signal {
    uint8_t kind;
    uint32_t session;
    const uint8_t *body;
    size_t size;
};

/* Finds signals in any traffic, whatever the path does to them. */
struct scanner {
    uint8_t last; /* of the bytes that count */
    bool inside;
    bool begun; /* a signal has, since the caller last cleared this */
    size_t size;
    uint8_t digits[MAX_DIGITS];
};

/* Signals and cells that wait for the line. One that does not fit is lost, as it might be on the
 * line. */
struct outbox {
    uint32_t session;
    uint8_t line_end;
    size_t size;
    uint8_t bytes[OUTBOX_SIZE];
};

/* Returns the bytes taken. It stops after a good signal; `found->kind` is 0 if there was none. */
size_t scan(struct scanner *scanner, const uint8_t *data, size_t size, struct signal *found);

void post_text(struct outbox *outbox, const uint8_t *text, size_t size);
void post_signal(struct outbox *outbox, enum signal_kind kind, const uint8_t *body, size_t size);

#endif
