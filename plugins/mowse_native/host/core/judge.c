#include "survey.h"

enum {
    FRUITLESS_ROUNDS = 2, /* in a row, before what is still unproven is blamed on the path */
    LEAST_TIMED = 50,     /* bytes; fewer, or a shorter time, say nothing of the rate */
    LEAST_TIME = 2000,    /* microseconds */
    HALF_A_STEP = 103,    /* per cent, between two rates that a report can give */
    MOST_HIGH = 80,       /* so many high bytes lost show a 7-bit path at once, */
    SEVERAL_HIGH = 20,    /* and so many after the last round */
    INSERTED_PROOF = 2,   /* one frame could be chance */
};

void judge_init(struct judge *judge, struct outbox *outbox, struct coding *coding) {
    judge->outbox = outbox, judge->coding = coding;
    judge->due = NEVER, judge->epoch = -1;
}

void judge_saw(struct judge *judge, const uint8_t *data, size_t size, mowse_time now) {
    size_t taken = lesser_size(size, RECENT);
    if (judge->size + taken > sizeof judge->recent) {
        memmove(judge->recent, judge->recent + judge->size - RECENT, RECENT);
        judge->size = RECENT;
    }
    memcpy(judge->recent + judge->size, data + size - taken, taken);
    judge->size += taken;
    for (size_t count = lesser_size(size, COUNT(judge->arrived)); count; count--) {
        judge->arrived[judge->next_arrival++] = (uint32_t)now;
        if (judge->next_arrival == COUNT(judge->arrived))
            judge->next_arrival = 0;
    }
}

/* The rate of the bytes that came after the read which brought the oldest of those timed. */
static uint8_t timed(const struct judge *judge) {
    uint32_t first = judge->arrived[judge->next_arrival];
    uint32_t took = judge->arrived[(judge->next_arrival + TIMED_BYTES) % (TIMED_BYTES + 1)] - first;
    int count = 0;
    for (size_t at = 0; at < COUNT(judge->arrived); at++)
        count += judge->arrived[at] != first;
    if (judge->size <= TIMED_BYTES || count <= LEAST_TIMED || took <= LEAST_TIME)
        return 0;
    uint8_t code = UNTIMED + 1;
    while (code < UINT8_MAX && percent(reported_rate(code), HALF_A_STEP) < rate_of(count, took))
        code++;
    return code;
}

/* Whether a cell has come, in the bits that `mask` has. */
static bool was_seen(const struct judge *judge, unsigned cell, uint8_t mask) {
    uint8_t bytes[MAX_CELL];
    size_t size = cell_bytes(cell, bytes);
    for (size_t start = 0; start + size <= judge->size; start++) {
        size_t at = 0;
        while (at < size && !((judge->recent[start + at] ^ bytes[at]) & mask))
            at++;
        if (at == size)
            return true;
    }
    return false;
}

/* Strike the cells seen from `unproven`, and count those that are left. */
static unsigned prove(const struct judge *judge, uint8_t *unproven, unsigned first, unsigned past,
                      uint8_t mask) {
    unsigned left = 0;
    for (unsigned cell = first; cell < past; cell++) {
        if (has_bit(unproven, cell) && was_seen(judge, cell, mask))
            clear_bit(unproven, cell);
        left += has_bit(unproven, cell);
    }
    return left;
}

/* Returns the set's size without its trailing zero bytes. */
static size_t failed_cells(const struct judge *judge, uint8_t failed[CELL_SET]) {
    size_t size = CELL_SET;
    memcpy(failed, judge->seven_bit ? judge->unproven_masked : judge->unproven, CELL_SET);
    if (judge->inserted >= INSERTED_PROOF) {
        set_bit(failed, XON_CELL);
        set_bit(failed, XOFF_CELL);
    }
    if (judge->without_ctrl_a)
        set_bit(failed, CTRL_A);
    while (size && !failed[size - 1])
        size--;
    return size;
}

static void examine(struct judge *judge) {
    uint8_t failed[CELL_SET];
    unsigned low = prove(judge, judge->unproven, 0, FIRST_HIGH, 0xff);
    unsigned high = prove(judge, judge->unproven, FIRST_HIGH, CELLS, 0xff);
    unsigned masked = prove(judge, judge->unproven_masked, 0, FIRST_HIGH, 0x7f);
    /* High cells that are merely missing may have collided; stripped ones show the path's doing. */
    for (unsigned cell = FIRST_HIGH; cell < CELLS; cell++)
        judge->stripped += has_bit(judge->unproven, cell) && was_seen(judge, cell, 0x7f);
    judge->fruitless = low + high + masked < judge->left ? 0 : judge->fruitless + 1;
    judge->left = low + high + masked, judge->size = 0;
    bool last = judge->fruitless >= FRUITLESS_ROUNDS;
    bool plainly = high > MOST_HIGH && masked < FIRST_HIGH / 2 && judge->stripped > SEVERAL_HIGH;
    judge->seven_bit = plainly || (high > SEVERAL_HIGH && last);
    size_t size = failed_cells(judge, failed);
    bool proven = !size || (judge->without_ctrl_a && size == 1 && failed[0] == 1 << CTRL_A);
    if ((proven || last) && coding_for(judge->coding, judge->seven_bit, failed))
        judge->decided = true, judge->revision = 1;
}

void judge_probed(struct judge *judge, const uint8_t *body, size_t size) {
    if (size < PROBED_SIZE)
        return;
    if (body[PROBED_EPOCH] != judge->epoch) {
        judge->retested = judge->epoch >= 0 && body[PROBED_EPOCH] % 2;
        judge->epoch = body[PROBED_EPOCH], judge->revision = 0,
        judge->fruitless = judge->stripped = 0;
        judge->left = CELLS + FIRST_HIGH;
        all_cells(judge->unproven);
        for (unsigned cell = 0; cell < FIRST_HIGH; cell++)
            set_bit(judge->unproven_masked, cell);
        judge->rate = body[PROBED_RETRY] ? UNTIMED : timed(judge);
    }
    if (body[PROBED_REVISION]) {
        if (body[PROBED_REVISION] == judge->revision)
            judge->due = NEVER;
        return;
    }
    if (!judge->revision)
        examine(judge);
    judge_report(judge);
}

void judge_flow_control_inserted(struct judge *judge) {
    uint8_t failed[CELL_SET];
    judge->inserted++;
    failed_cells(judge, failed);
    if (judge->inserted == INSERTED_PROOF && judge->revision &&
        coding_for(judge->coding, judge->seven_bit, failed))
        judge->revision++, judge->due = LONG_AGO;
}

void judge_report(struct judge *judge) {
    uint8_t body[REPORT_HEAD + CELL_SET] = {(uint8_t)judge->epoch, judge->revision,
                                            judge->seven_bit, judge->rate};
    post_signal(judge->outbox, REPORT, body, REPORT_HEAD + failed_cells(judge, body + REPORT_HEAD));
}
