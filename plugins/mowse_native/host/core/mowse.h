/* The host's end of a mowse link. It does no I/O, reads no clock and allocates nothing.
 *
 * Whoever drives it repeats these steps:
 *   1. mowse_receive() with what the line has brought, if anything, and then mowse_advance().
 *   2. mowse_next_event() until it returns false. Then serve the terminal and the streams, as far
 *      as their `room` and `unread` allow: those are states, and have no events.
 *   3. If the line has taken all the earlier output, mowse_transmit(), and write what it returns.
 *      That makes room, so look at `room` again when choosing what to wait for.
 *   4. Wait for input, or until mowse_deadline().
 */
#ifndef MOWSE_H
#define MOWSE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef int64_t mowse_time; /* microseconds on a steady clock, from zero up */
#define MOWSE_NEVER (INT64_MAX / 4)

enum {
    MOWSE_MAJOR = 32,         /* of MOWSE itself, on either side */
    MOWSE_STREAMS = 64,       /* open at once, by both sides together */
    MOWSE_STREAM_ROOM = 4096, /* a stream with nothing unsent has at least this much room */
    MOWSE_MAX_HEADER = 96,
    MOWSE_MAX_MESSAGE = 8192, /* of those that the host sends */
    MOWSE_MAX_REASON = 300,   /* of an error's text; the rest is dropped */
    MOWSE_MAX_KEYS = 32768,   /* in one event */
    MOWSE_LAST_WORD = 32,
};

/* The dedicated minors that a service may meet. docs/protocol-messages.md has them all. */
enum {
    MOWSE_FAIL = 33,
    MOWSE_CONNECT_RESPONSE = 47,
    MOWSE_DISCONNECT_RESPONSE = 48,
    MOWSE_CONNECT = 49,
    MOWSE_DISCONNECT = 50,
    MOWSE_FIRST_OWN_MINOR = 64,
};

struct mowse;

struct mowse_options {
    uint32_t seed;             /* random: the sessions' numbers come from it */
    uint32_t baud;             /* only a hint; 0 for 115200 */
    uint32_t max_baud;         /* the most that MOWSE_SPEED may ask for; 0 if it cannot change */
    mowse_time attach_timeout; /* 0 for a minute */
    bool seven_bit;
    bool network;        /* packets end in CR, not LF */
    bool console;        /* a person may be typing at the line, so Ctrl-C ends the calling */
    uint8_t escapes[32]; /* bit b % 8 of byte b / 8 forbids sending the byte b */
};

enum mowse_event_kind {
    MOWSE_ATTACHED, /* both tables are whole: work may begin */
    MOWSE_DETACHED, /* `text`, `failed`, `restarting`. Every open stream has failed. Unless it is
                       restarting, write what mowse_transmit() still has, and exit */
    MOWSE_HEALTH,   /* `text`; `failed` if the link has stalled, and not if it is back */
    MOWSE_KEYS,     /* `data` */
    MOWSE_CONTROL,  /* `data`: a terminal control, name first, such as WIN */
    MOWSE_BREAK,    /* the core has already answered it */
    MOWSE_MESSAGE,  /* `major`, `minor`, `peer`, `data`; `request` and `id` */
    MOWSE_OPENED,   /* `stream`, `major`, `minor`, `peer`, and the header as `data` */
    MOWSE_SPEED,    /* set `baud` (0: the line's first speed), and call mowse_speed_set() */
};

/* `data` and `text` last until the next mowse_next_event() or mowse_receive(). */
struct mowse_event {
    enum mowse_event_kind kind;
    const uint8_t *data;
    size_t size;
    const char *text;
    bool failed, restarting;
    bool request; /* the message awaits mowse_reply() or mowse_refuse(), now or later */
    uint8_t major, minor, peer; /* our capability, and the workstation's */
    uint32_t id, baud;
    int stream;
};

struct mowse_status {
    bool attached, stalled;
    uint64_t bytes_sent, bytes_received;
    uint32_t packets_sent, packets_received, packets_damaged, packets_resent;
    uint32_t bytes_corrected, timeouts, malformed_messages;
    uint32_t round_trip; /* microseconds */
    uint32_t rate;       /* bytes a second */
    uint32_t baud, frame_size, parity, burst_limit, streams;
};

/* Driving it */

size_t mowse_size(void);
/* `memory` is mowse_size() zero bytes, aligned as by calloc. Most is touched only under load. */
struct mowse *mowse_init(void *memory, const struct mowse_options *options);
/* Enter a capability in the table, before mowse_start(). Returns its major, or 0 after eight.
 * `name` is kept, not copied. The core itself accepts connect requests for it, answers status
 * requests, and refuses by name whatever is meant for a capability that is not there. */
uint8_t mowse_add_capability(struct mowse *m, const char *name);
void mowse_start(struct mowse *m, mowse_time now);
void mowse_receive(struct mowse *m, const uint8_t *data, size_t size, mowse_time now);
void mowse_advance(struct mowse *m, mowse_time now);
bool mowse_next_event(struct mowse *m, struct mowse_event *event);
/* The bytes at `*data` must all be written. They last until the next mowse_transmit(). */
size_t mowse_transmit(struct mowse *m, mowse_time now, const uint8_t **data);
/* `writable` is false while earlier output is still waiting for the line. */
mowse_time mowse_deadline(const struct mowse *m, bool writable);
/* Deliver what is queued, for a few seconds at most, and say goodbye. `force` waits for nothing. */
void mowse_detach(struct mowse *m, bool force);
/* What frees the workstation if this process dies. It changes at MOWSE_ATTACHED. */
size_t mowse_last_word(const struct mowse *m, uint8_t word[MOWSE_LAST_WORD]);
/* `done` is false if the speed could not be set to within 3%. */
void mowse_speed_set(struct mowse *m, bool done, mowse_time now);
void mowse_status(const struct mowse *m, struct mowse_status *status);

/* The terminal. While no workstation is attached there is no room, and nothing is taken. */

/* How much to write now, so that little is ever queued ahead of an interrupt. */
size_t mowse_terminal_room(const struct mowse *m);
/* Returns how much was taken: at least the room, and usually some kilobytes more. */
size_t mowse_terminal_write(struct mowse *m, const uint8_t *text, size_t size);
/* While paused there are no MOWSE_KEYS or MOWSE_CONTROL events. */
void mowse_terminal_pause(struct mowse *m, bool paused);
/* Whether the workstation has acknowledged all the text and notices. */
bool mowse_terminal_flushed(const struct mowse *m);
bool mowse_notice(struct mowse *m, uint8_t major, const char *text);

/* Messages. Each call returns false if the link is down, or too much is waiting for it.
 * An `error` is a class name, a blank and a text: "Unsupported this host has no plugins". */

/* The major of the workstation's capability with this name, or 0. To start one, send
 * MOWSE_CONNECT with the name to MOWSE_MAJOR, and await the MOWSE_CONNECT_RESPONSE message. */
uint8_t mowse_find_peer(const struct mowse *m, const char *name);
bool mowse_send(struct mowse *m, uint8_t major, uint8_t peer, uint8_t minor, const uint8_t *data,
                size_t size);
/* These read only `major`, `minor`, `peer`, `request` and `id`, so a copy of the event will do.
 * For a message that is no request, a reply sends nothing and a refusal sends MOWSE_FAIL. */
bool mowse_reply(struct mowse *m, const struct mowse_event *to, const uint8_t *data, size_t size);
bool mowse_refuse(struct mowse *m, const struct mowse_event *to, const char *error);

/* Streams. A stream is a number below MOWSE_STREAMS. It is the caller's, whatever befalls it or
 * the link, until the caller gives it to mowse_stream_close() or mowse_stream_abort(). */

/* Returns -1 if the link is down, or too many are open. */
int mowse_stream_open(struct mowse *m, uint8_t major, uint8_t peer, uint8_t minor,
                      const uint8_t *header, size_t size);
size_t mowse_stream_unread(const struct mowse *m, int stream);
/* What had arrived can be read even after a failure. Not reading holds back this stream alone. */
size_t mowse_stream_read(struct mowse *m, int stream, uint8_t *data, size_t size);
/* Whether the other end has finished writing, and all has been read. */
bool mowse_stream_at_end(const struct mowse *m, int stream);
/* NULL, or the error once the link has ended or the other end has aborted or closed. */
const char *mowse_stream_error(const struct mowse *m, int stream);
size_t mowse_stream_room(const struct mowse *m, int stream);
size_t mowse_stream_unsent(const struct mowse *m, int stream);
/* Takes as much as there is room for. Small writes are joined, so they cost nothing extra. */
size_t mowse_stream_write(struct mowse *m, int stream, const uint8_t *data, size_t size);
void mowse_stream_write_eof(struct mowse *m, int stream);
/* Finish both ways. What was written is still delivered. */
void mowse_stream_close(struct mowse *m, int stream);
/* Drop what is unsent, and make the other end fail with `error`. */
void mowse_stream_abort(struct mowse *m, int stream, const char *error);

#endif
