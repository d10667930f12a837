/* How a command finds the running host.
 *
 * The socket has an abstract name, so it needs no writable folder and leaves nothing behind. Each
 * end checks the other's user. A request is one packet: a letter, and for a copy its COMMAND. */
#ifndef MOWSE_SESSION_H
#define MOWSE_SESSION_H

#include "posix/system.h"

enum request_letter {
    ASK_STATUS = 's', /* answered by '1' if the link is ready or else '0', and the text */
    ASK_JSON = 'j',
    ASK_DETACH = 'd', /* the host answers by ending */
    ASK_FORCED_DETACH = 'f',
    ASK_COPY = 'c', /* answered by records, each a packet of its kind and its body */
    GIVE_UP = 't',  /* later, in a copy: the time is up, so keep the parts */
};
enum { MAX_REQUEST_PACKET = 100000 };

/* Both return a socket or -1. `name` may be NULL. The host's children inherit its name. */
int session_listen(const char *name);
int session_connect(const char *name);
int session_accept(int listener);
const char *session_name(void);
/* Whether this process was started in a running host's shell. */
bool session_is_above(void);
/* Connect and send a request, or exit with the reason. */
int session_ask(const char *name, const void *request, size_t size);

#endif
