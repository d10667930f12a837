/* Following the workstation to another speed. It stands between the line and the link, and
 * docs/boost.md gives its steps. */
#ifndef MOWSE_BOOST_H
#define MOWSE_BOOST_H

#include "link.h"

enum { BOOST_MINOR = 64, TOKEN_SIZE = 9, MAX_ECHO = 4096 };

enum boost_step {
    LINKED,
    AWAITING_TOKEN,
    SETTING, /* the caller has been asked for a speed */
    ECHOING,
};

struct boost {
    struct link *link;
    enum boost_step step, after_setting;
    bool asking;   /* for `baud`, by an event that is yet to be taken */
    bool boosted;  /* the line is not at its first speed */
    bool confirms; /* the token is owed when this change is over */
    uint32_t baud; /* 0 for the first speed */
    mowse_time window, due, changed;
    uint8_t token[TOKEN_SIZE];
    size_t matched;
    size_t size; /* of what waits to be written past the link */
    uint8_t bytes[MAX_ECHO], given[MAX_ECHO];
};

/* False if the message is malformed, or a change is under way. */
bool boost_begin(struct boost *boost, const uint8_t *data, size_t size);
void boost_receive(struct boost *boost, const uint8_t *data, size_t size, mowse_time now);
void boost_advance(struct boost *boost, mowse_time now);
void boost_speed_set(struct boost *boost, bool done, mowse_time now);
/* Whether the link's output must wait. */
bool boost_has_line(const struct boost *boost);
size_t boost_transmit(struct boost *boost, const uint8_t **data);
mowse_time boost_deadline(const struct boost *boost, bool writable);

#endif
