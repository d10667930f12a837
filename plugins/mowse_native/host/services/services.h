/* What the host offers the workstation. None of it may block. */
#ifndef MOWSE_SERVICES_H
#define MOWSE_SERVICES_H

#include "posix/options.h"

struct setting {
    struct mowse *core;
    uint8_t major;    /* the service's own, if it has a name */
    const char *root; /* absolute */
    const struct options *options;
    uint32_t seed;
};

struct service {
    const char *name; /* in the table of capabilities, or NULL */
    void (*start)(const struct setting *setting);
    /* Gets the events of the link and the terminal, and the messages and streams for its major.
     * If it returns false for one of those, that is refused. */
    bool (*take)(const struct mowse_event *event);
    /* Each turn. Returns whether it has work under way, which the host should not end before. */
    bool (*serve)(void);
    void (*reaped)(pid_t child, int status);
};

extern const struct service shell_service, bft_service, run_service, forward_service,
    control_service;

/* The streams that only wait, as a forward's listener does. */
unsigned forward_listeners(void);
/* Let the workstation run a `mowse cp`, with this COMMAND. It takes the caller's socket. */
void bft_copy(int caller, const uint8_t *command, size_t size);

#endif
