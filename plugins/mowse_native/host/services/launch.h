/* Becoming the command that `run` asks for, or saying why not. */
#ifndef MOWSE_LAUNCH_H
#define MOWSE_LAUNCH_H

#include "services/run_request.h"

enum { TIMED_OUT = 124, CANNOT_START = 126, NOT_FOUND = 127 };

/* In the child. If it fails, it writes the status and then the reason to `report`. */
_Noreturn void launch(const struct run_request *request, const char *root, int report);

#endif
