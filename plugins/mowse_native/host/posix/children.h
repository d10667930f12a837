/* Terminals for children, and what a child does between its fork and its exec. */
#ifndef MOWSE_CHILDREN_H
#define MOWSE_CHILDREN_H

#include "posix/system.h"

#define GRACE (2 * SECOND) /* between asking a child to end and killing it */
#define NO_PTYS "this system has no ptys (`mkdir -p /dev/pts; mount -t devpts devpts /dev/pts`)"

/* Returns the adopted master, or -1. */
int open_pty(int *slave, unsigned rows, unsigned columns);
void set_window(int master, unsigned rows, unsigned columns);
/* Lead a new session on these three descriptors, with no signal ignored. */
void become_child(const int standard[3]);
const char *default_shell(void);

#endif
