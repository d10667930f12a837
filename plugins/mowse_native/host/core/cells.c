/* What the two halves of the path test share. */
#include "survey.h"

enum { FIRST_TAG = 0x20, TAGS = 61, CONTROLS = 32, FIRST_TILDE_PAIR = FIRST_PAIR + 3 };
#define TWELFTH_ROOT_OF_TWO INT64_C(1059463) /* in millionths */

size_t cell_bytes(unsigned cell, uint8_t out[MAX_CELL]) {
    /* To ssh, ~~ is a harmless ~. XON follows XOFF, in case the path obeys them. */
    static const char pairs[][4] = {"\r\0", "\r\n", "\n\r", "\r~~", "\n~~"};
    size_t size = 1;
    if (cell >= FIRST_HIGH) {
        out[1] = (uint8_t)(0x80 + cell - FIRST_HIGH);
    } else if (cell >= FIRST_PAIR) {
        size = cell < FIRST_TILDE_PAIR ? 2 : 3;
        memcpy(out + 1, pairs[cell - FIRST_PAIR], size);
    } else if (cell >= CONTROLS) {
        out[1] = (uint8_t)(0x60 + cell - CONTROLS);
    } else if (cell == XON_CELL) {
        out[1] = XON;
    } else {
        out[1] = (uint8_t)(cell >= XON && cell < XON_CELL ? cell + 1 : cell);
    }
    out[0] = (uint8_t)(FIRST_TAG + cell % TAGS);
    out[size + 1] = (uint8_t)(FIRST_TAG + (cell + 1) % TAGS);
    return size + 2;
}

void all_cells(uint8_t cells[CELL_SET]) {
    for (unsigned cell = 0; cell < CELLS; cell++)
        set_bit(cells, cell);
}

bool coding_for(struct coding *coding, bool seven_bit, const uint8_t failed[CELL_SET]) {
    uint8_t avoided[256 / 8] = {0}, bytes[MAX_CELL];
    bool line_ends = false, tilde = false;
    for (unsigned cell = 0; cell < (seven_bit ? FIRST_HIGH : CELLS); cell++)
        if (has_bit(failed, cell) && cell_bytes(cell, bytes) == 3)
            set_bit(avoided, bytes[1]);
    for (unsigned cell = FIRST_PAIR; cell < FIRST_HIGH; cell++) {
        cell_bytes(cell, bytes);
        if (has_bit(failed, cell) && !has_bit(avoided, bytes[1]) && !has_bit(avoided, bytes[2]))
            *(cell < FIRST_TILDE_PAIR ? &line_ends : &tilde) = true;
    }
    if (line_ends)
        set_bit(avoided, '\r');
    struct coding chosen;
    if (!coding_init(&chosen, seven_bit, avoided, tilde))
        return false;
    *coding = chosen;
    return true;
}

line_rate reported_rate(unsigned code) {
    int64_t rate = 1000000;
    for (unsigned step = 0; step < code % 12; step++)
        rate = rate * TWELFTH_ROOT_OF_TWO / 1000000;
    return rate_of(rate << code / 12 >> 10, 1000000 * SECOND >> 10);
}
