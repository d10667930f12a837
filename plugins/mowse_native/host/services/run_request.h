/* The JSON that asks for a command. docs/run-and-forward.md has its keys. */
#ifndef MOWSE_RUN_REQUEST_H
#define MOWSE_RUN_REQUEST_H

#include "posix/system.h"

/* Strings that lie end to end, each with its NUL. */
struct strings {
    char *first;
    size_t count;
};

struct run_request {
    struct strings argv, env; /* the latter has names and values by turns */
    const char *cwd, *terminal;
    mowse_time timeout;
    uint32_t rows, columns;
};

/* `json` has a NUL after its `size` bytes. It is overwritten, and the request points into it. */
bool decode_run_request(char *json, size_t size, struct run_request *request);

#endif
