/* What a link shares with its parts. */
#ifndef MOWSE_CONTEXT_H
#define MOWSE_CONTEXT_H

#include "framing.h"
#include "lanes.h"
#include "pacer.h"
#include "signals.h"

/* Bytes on their way to the line. What does not fit is lost, as it might be on the line. */
struct output {
    size_t size;
    size_t given; /* the first so many are the caller's, until it next transmits */
    uint8_t bytes[MAX_SLICE + 2 * MAX_WIRE];
};

struct context {
    struct mowse_options options;
    struct mowse_status meters;
    uint32_t peer[TERMS]; /* with only the features that both sides have */
    struct outbox outbox;

    /* The large buffers, which are never cleared, so that their pages stay untouched. */
    struct output output;
    struct scratch scratch;
    struct deflater deflater;
    struct lane_store inward, outward;
    uint8_t frame[MAX_WIRE];   /* that is being sent */
    uint8_t segment[MAX_WIRE]; /* what has come since the last mark */
    uint8_t inflated[MAX_PAYLOAD];
};

void output_add(struct output *output, const uint8_t *data, size_t size);

#endif
