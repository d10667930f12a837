/* What identifies this machine to the workstation's queue. */
#ifndef MOWSE_MACHINE_H
#define MOWSE_MACHINE_H

#include "posix/system.h"

enum { MACHINE_ID_SIZE = 32 };

/* It is the Python host's id too, and lasts across restarts wherever it can be kept. */
void machine_id(char id[MACHINE_ID_SIZE + 1], uint32_t seed);

#endif
