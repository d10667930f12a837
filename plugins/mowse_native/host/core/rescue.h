/* Watching for a person at a plain terminal. Silence around the keys tells them from data. */
#ifndef MOWSE_RESCUE_H
#define MOWSE_RESCUE_H

#include "signals.h"

struct rescue {
    mowse_time due; /* when the keys that have been typed will detach the host, or never */
    mowse_time last_input, hinted;
    unsigned presses; /* of the rescue key, since the last silence */
    bool spoilt;      /* by other bytes */
};

void rescue_init(struct rescue *rescue);
void rescue_saw(struct rescue *rescue, const uint8_t *data, size_t size, mowse_time now);
/* A stalled host answers a lone line end by saying how to get out. Call this first. */
void rescue_hint(struct rescue *rescue, const uint8_t *data, size_t size, struct outbox *outbox,
                 mowse_time now);
bool only_interrupts(const uint8_t *data, size_t size);

#endif
