/* Many byte streams, carried as chunks on a few lanes. docs/protocol-messages.md has them. */
#ifndef MOWSE_STREAMS_H
#define MOWSE_STREAMS_H

#include "carrier.h"
#include "queue.h"

enum { OPENING = 3 }; /* an open begins with the major called, the minor and the caller's major */

/* A slot is free once neither the caller nor the wire has any use for it. */
struct stream {
    bool held; /* by the caller */
    bool live; /* on the wire: no abort has been sent or received */
    bool eof_wanted, eof_sent, eof_received, failed;
    int lane;
    uint64_t key; /* twice its number, plus one if this side opened it */
    struct queue unread, unsent;
    size_t credit;  /* bytes that we may still send */
    size_t allowed; /* bytes that the other end may still send */
    size_t window;  /* that, the unread, and what has been read since credit was last granted */
    size_t opening_size;
    uint8_t opening[OPENING + MOWSE_MAX_HEADER];
    char error[MOWSE_MAX_REASON + 1];
};

struct streams {
    struct carrier *carrier;
    uint64_t opened; /* by this side */
    size_t turn;     /* the slot that is served first */
    struct stream slots[MOWSE_STREAMS];
    struct pool pool;
};

/* These return the slot's number, or -1. */
int streams_open(struct streams *streams, const uint8_t opening[OPENING], const uint8_t *header,
                 size_t size);
/* If the chunk opens a stream, its opening is in that slot. */
int streams_receive(struct streams *streams, const uint8_t *chunk, size_t size);

size_t stream_room(const struct streams *streams, const struct stream *stream);
/* Drop what is unsent. The first error stays. */
void stream_fail(struct streams *streams, struct stream *stream, const char *error);
/* The caller has done with it. */
void stream_release(struct streams *streams, struct stream *stream);
/* Give each stream a turn, until the lanes are full or nothing is left. */
void streams_pump(struct streams *streams);
bool streams_have_unsent(const struct streams *streams);
void streams_end_session(struct streams *streams);

#endif
