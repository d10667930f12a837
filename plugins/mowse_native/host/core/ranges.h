/* A set of places in a lane's buffer, as runs in rising order that do not touch. */
#ifndef MOWSE_RANGES_H
#define MOWSE_RANGES_H

#include "base.h"

enum { MAX_RANGES = 256 };

struct range {
    uint32_t start, end;
};

struct ranges {
    size_t count;
    struct range runs[MAX_RANGES];
};

/* False if that would make too many runs. */
bool ranges_add(struct ranges *ranges, uint32_t start, uint32_t end);
void ranges_drop_first(struct ranges *ranges);
/* The buffer has moved down, by no more than the first run's start. */
void ranges_shift(struct ranges *ranges, uint32_t by);

#endif
