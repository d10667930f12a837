/* Background messages: the two tables of capabilities, and MOWSE's own major. */
#ifndef MOWSE_MESSAGES_H
#define MOWSE_MESSAGES_H

#include "carrier.h"

enum { FIRST_MAJOR = 33, MAJORS = 32, OWN_MAJORS = 8, NAME_LIMIT = 32 };
enum { MESSAGE_HEADER = 5, ID_SIZE = 4, MESSAGE_OVERHEAD = MESSAGE_HEADER + ID_SIZE + 1 };
/* The first byte of a foreground payload. */
enum { CONTROL_MESSAGE = 33, BREAK_DONE = 34, TEXT = 35, NOTICE = 37, STATUS_REPLY = 57 };

struct messages {
    struct carrier *carrier;
    bool ready; /* the workstation's table is whole */
    size_t own_count;
    const char *own[OWN_MAJORS];
    char peers[MAJORS][NAME_LIMIT + 1];
};

/* Tell the workstation our table. */
void messages_begin_session(struct messages *messages);
void messages_end_session(struct messages *messages);
bool messages_serve(const struct messages *messages, uint8_t major);
uint8_t messages_find_peer(const struct messages *messages, const char *name);
/* The data is `head`, of up to 5 bytes, and then `data`. */
bool messages_send(struct messages *messages, uint8_t major, uint8_t peer, uint8_t minor,
                   const uint8_t *head, size_t head_size, const void *data, size_t size);
bool messages_answer(struct messages *messages, const struct mowse_event *to, bool accepted,
                     const void *data, size_t size);
/* A notice or a status reply, which travel on the foreground channel with their source. */
bool messages_tell(struct messages *messages, uint8_t kind, uint8_t major, const char *text);
/* True if it makes an event for the caller. */
bool messages_receive(struct messages *messages, const uint8_t *payload, size_t size,
                      struct mowse_event *event);

#endif
