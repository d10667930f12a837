#include "base.h"

/* These bounds keep every product of a rate and a time within 63 bits. */
#define SLOWEST (3 * BYTES_A_SECOND) /* below any real line */
#define FASTEST (2000000000 * BYTES_A_SECOND)
#define LONGEST (200 * SECOND)
#define MOST_BYTES (INT64_C(1) << 36)

int64_t lesser(int64_t a, int64_t b) { return a < b ? a : b; }

int64_t greater(int64_t a, int64_t b) { return a > b ? a : b; }

int64_t clamp(int64_t value, int64_t least, int64_t most) {
    return greater(least, lesser(value, most));
}

int64_t percent(int64_t value, int hundredths) { return value * hundredths / 100; }

size_t lesser_size(size_t a, size_t b) { return a < b ? a : b; }

int64_t square_root(int64_t value) {
    int64_t below = 0;
    for (int64_t bit = INT64_C(1) << 30; bit; bit /= 2)
        if ((below + bit) * (below + bit) < value)
            below += bit;
    return value > 0 ? below + 1 : 0;
}

line_rate rate_of_baud(uint32_t baud) { return rate_of(baud, BITS_PER_BYTE * SECOND); }

line_rate rate_of(int64_t bytes, mowse_time time) {
    return clamp(lesser(bytes, MOST_BYTES) * SECOND * BYTES_A_SECOND / greater(time, 1), SLOWEST,
                 FASTEST);
}

mowse_time time_for(int64_t bytes, line_rate rate) {
    return (lesser(bytes, MOST_BYTES) * SECOND * BYTES_A_SECOND + rate / 2) / rate;
}

int64_t bytes_in(mowse_time time, line_rate rate) {
    const int64_t unit = SECOND * BYTES_A_SECOND;
    return (clamp(time, 0, LONGEST) * lesser(rate, FASTEST) + unit / 2) / unit;
}

bool has_bit(const uint8_t *bits, size_t number) { return bits[number / 8] >> number % 8 & 1; }

void set_bit(uint8_t *bits, size_t number) { bits[number / 8] |= (uint8_t)(1 << number % 8); }

void clear_bit(uint8_t *bits, size_t number) { bits[number / 8] &= (uint8_t) ~(1 << number % 8); }
