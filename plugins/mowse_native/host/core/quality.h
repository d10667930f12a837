/* The receiver's estimate of the noise, and the frames that would do best in it. */
#ifndef MOWSE_QUALITY_H
#define MOWSE_QUALITY_H

#include "framing.h"

/* A number with 30 bits after the point. */
typedef int64_t fraction;
#define ONE (INT64_C(1) << 30)

enum { STRETCHES = 64, SMALLEST_SIZE = 32, FIRST_SIZE = 256, SIZE_STEPS = 12 };

enum { MODEST_SIZE = 1024 }; /* up to this, a size needs little proof while nothing has failed */

struct advice {
    unsigned level; /* of parity */
    int size;
};

struct stretch {
    uint32_t size, fixed;                /* bytes, and those that parity mended */
    uint32_t failed_size, failed_parity; /* of the frame that ended it, if one did */
};

/* Two kinds of error: flips, which parity mends, and wrecks (lost or added bytes, and bursts),
 * which it does not. Zero bytes are a fresh estimate. */
struct quality {
    bool short_headers;
    struct stretch history[STRETCHES]; /* the newest first */
    int64_t bytes, clean;              /* remembered, and since the last error */
    fraction flips, wrecks;            /* in the bytes remembered */
    unsigned failures;                 /* in a row */
    fraction luck;                     /* the chance of that */
    fraction advised_flips, advised_wrecks;
    unsigned advised_steps;
    uint8_t advice; /* for those three */
};

void quality_observe(struct quality *quality, size_t size, const struct received *frame);
/* Start again, as if from so many clean bytes. */
void quality_forget(struct quality *quality, int64_t clean);
/* As an ack gives it. */
uint8_t quality_advice(struct quality *quality);
struct advice advice_of(uint8_t byte);

#endif
