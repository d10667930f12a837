/* Whose turn it is among the lanes that have something to send: a fair queue by bytes sent. */
#ifndef MOWSE_ROTA_H
#define MOWSE_ROTA_H

#include "lanes.h"

enum {
    NO_LANE = -1,
    URGENT = 200,               /* a lane with no more than this waiting goes ahead of the others */
    URGENT_CREDIT = 4 * URGENT, /* how far it may run ahead of its share */
};

struct rota {
    struct out_lane lanes[LANES];
    int64_t clock;
};

/* How many lanes other than `except` have more than `bytes` ready. */
int rota_waiting(const struct rota *rota, int except, int64_t bytes);
int rota_next(struct rota *rota);
/* A lane with a little to send, which has not been getting more than its share. */
int rota_urgent(struct rota *rota, int busy, int64_t frame_size);

#endif
