/* Giving the line back however the host dies.
 *
 * The process that the user's shell waits for only watches, and the host is its child. So the
 * shell sleeps on until the console is in order. If the watcher is the one killed, the host does
 * its work. */
#ifndef MOWSE_GUARDIAN_H
#define MOWSE_GUARDIAN_H

#include "posix/line.h"

/* Call it before the line's settings change. It returns in the host alone. */
void guardian_start(struct line *line);
/* Each turn: keep the link's last word at hand, and exit if the watcher has died. */
void guardian_serve(const struct mowse *link);
/* The host has restored the line itself. */
void guardian_dismiss(void);

#endif
