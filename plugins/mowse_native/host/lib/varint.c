#include "varint.h"

size_t varint_put(uint8_t *out, uint64_t value) {
    size_t size = 0;
    for (; value > 0x7f; value >>= 7)
        out[size++] = (uint8_t)(value | 0x80);
    out[size++] = (uint8_t)value;
    return size;
}

size_t varint_get(const uint8_t *data, size_t size, uint64_t *value) {
    *value = 0;
    for (size_t at = 0; at < size && at < VARINT_MAX; at++) {
        *value |= (uint64_t)(data[at] & 0x7f) << 7 * at;
        if (data[at] < 0x80)
            return at + 1;
    }
    return 0;
}

void little_put(uint8_t *out, uint32_t value, size_t width) {
    for (size_t at = 0; at < width; at++)
        out[at] = (uint8_t)(value >> 8 * at);
}

uint32_t little_get(const uint8_t *data, size_t width) {
    uint32_t value = 0;
    while (width--)
        value = value << 8 | data[width];
    return value;
}
