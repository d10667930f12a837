/* The host's end of a link: it offers, pings, watches the line's health, and says goodbye. */
#ifndef MOWSE_LINK_H
#define MOWSE_LINK_H

#include "carrier.h"
#include "rescue.h"

enum phase {
    IDLE,
    OFFERING,
    ATTACHED,
    LEAVING, /* this end wants to detach, and data still flows */
    CLOSING, /* the goodbyes have begun, and no data is sent */
};

/* Something to tell the layer above, if `text` is set. */
struct news {
    const char *text;
    bool failed, restarting;
};

struct link {
    enum phase phase;
    bool began; /* a session has, and the layer above has yet to notice */
    struct news ended, health;
    bool stalled, stuck;

    unsigned tries;
    uint64_t bytes_when_heard;
    mowse_time now, heard, spoke, pinged, entered, recovered;
    mowse_time offered, quickest_reply, signal_began;
    mowse_time due;     /* when this phase next repeats itself or gives up */
    mowse_time free_at; /* of the line, for the next few bytes of a repeated offer */
    mowse_time interval, heartbeat, answer_time, round_trip;
    struct scanner scanner;
    struct rescue rescue;
    struct carrier carrier;
    struct context context;
};

bool link_in_session(const struct link *link);
void link_start(struct link *link, mowse_time now);
void link_receive(struct link *link, const uint8_t *data, size_t size, mowse_time now);
void link_advance(struct link *link, mowse_time now);
/* Returns how much of the output may go now. */
size_t link_transmit(struct link *link, mowse_time now);
mowse_time link_deadline(const struct link *link, bool writable);
void link_detach(struct link *link, bool force);

#endif
