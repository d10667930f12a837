#include "rescue.h"

enum { CTRL_C = 0x03, CTRL_X = 0x18, PRESSES = 5 };
#define QUIET SECOND            /* before the keys; half of it after */
#define HINT_EVERY (3 * SECOND) /* an echoing line must not draw it for ever */

static bool only(uint8_t key, const uint8_t *data, size_t size) {
    while (size && (*data & 0x7f) == key)
        data++, size--;
    return !size;
}

void rescue_init(struct rescue *rescue) {
    *rescue = (struct rescue){.due = NEVER, .last_input = LONG_AGO, .hinted = LONG_AGO};
}

void rescue_saw(struct rescue *rescue, const uint8_t *data, size_t size, mowse_time now) {
    if (rescue->spoilt && now - rescue->last_input >= QUIET)
        rescue->spoilt = false, rescue->presses = 0;
    rescue->last_input = now;
    rescue->spoilt |= !only(CTRL_X, data, size);
    rescue->presses = (unsigned)lesser_size(PRESSES, rescue->presses + size);
    rescue->due = !rescue->spoilt && rescue->presses == PRESSES ? now + QUIET / 2 : NEVER;
}

void rescue_hint(struct rescue *rescue, const uint8_t *data, size_t size, struct outbox *outbox,
                 mowse_time now) {
    static const uint8_t hint[] = "\r\nmowse is attached here. To detach it, wait a second, then "
                                  "press Ctrl-X five times.\r\n";
    bool typed = now - rescue->last_input >= QUIET / 2; /* and not the end of a signal */
    if (typed && size == 1 && (only('\r', data, 1) || only('\n', data, 1)) &&
        now > rescue->hinted + HINT_EVERY) {
        rescue->hinted = now;
        post_text(outbox, hint, sizeof hint - 1);
    }
}

bool only_interrupts(const uint8_t *data, size_t size) { return only(CTRL_C, data, size); }
