#include "rota.h"

int rota_waiting(const struct rota *rota, int except, int64_t bytes) {
    int count = 0;
    for (int lane = 0; lane < LANES; lane++)
        count += lane != except && out_lane_ready(&rota->lanes[lane]) > bytes;
    return count;
}

int rota_next(struct rota *rota) {
    int next = NO_LANE;
    for (int number = 0; number < LANES; number++) {
        struct out_lane *lane = &rota->lanes[number];
        lane->served = greater(lane->served, rota->clock); /* being idle earns nothing */
        if (out_lane_ready(lane) && (next == NO_LANE || lane->served < rota->lanes[next].served))
            next = number;
    }
    if (next != NO_LANE)
        rota->clock = rota->lanes[next].served;
    return next;
}

int rota_urgent(struct rota *rota, int busy, int64_t frame_size) {
    int urgent = NO_LANE;
    bool alone = rota_waiting(rota, NO_LANE, 0) == 1;
    for (int number = 0; number < LANES; number++) {
        struct out_lane *lane = &rota->lanes[number];
        int64_t ready = out_lane_ready(lane);
        if (number == busy || !ready || ready > URGENT)
            continue;
        lane->served = greater(lane->served, rota->clock);
        if (alone)
            return busy == NO_LANE ? rota_next(rota) : number;
        if (lane->served <= rota->clock + URGENT_CREDIT + frame_size &&
            (urgent == NO_LANE || number == FOREGROUND))
            urgent = number;
    }
    return urgent;
}
