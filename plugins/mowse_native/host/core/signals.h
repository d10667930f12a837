/* The few classic packets that this host needs, and the signals that travel in them. */
#ifndef MOWSE_SIGNALS_H
#define MOWSE_SIGNALS_H

#include "base.h"

enum { XON = 0x11, XOFF = 0x13 };
enum { CTL_RESET = 32, CTL_RESET_CONFIRM = 33, CTL_FAST_DISCONNECT = 86, CTL_SIGNAL = 126 };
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
enum { MAX_PACKET = 144, MAX_SIGNAL_BODY = 64, OUTBOX_SIZE = 1024 };

/* A packet with no payload has its CTL as `kind`. */
struct signal {
    uint8_t kind;
    uint32_t session;
    const uint8_t *body;
    size_t size;
};

/* Finds signals in any traffic, whatever the path does to them. */
struct scanner {
    size_t size;
    uint8_t packet[MAX_PACKET];
};

/* Packets that wait for the line. One that does not fit is lost, as it might be on the line. */
struct outbox {
    uint32_t session;
    uint8_t line_end;
    size_t size;
    uint8_t bytes[OUTBOX_SIZE];
};

/* Returns the bytes taken. It stops after a good packet; `found->kind` is 0 if there was none. */
size_t scan(struct scanner *scanner, const uint8_t *data, size_t size, struct signal *found);

void post_text(struct outbox *outbox, const uint8_t *text, size_t size);
void post_packet(struct outbox *outbox, uint8_t ctl);
void post_signal(struct outbox *outbox, enum signal_kind kind, const uint8_t *body, size_t size);

#endif
