/* Numbers as bytes, lowest first: in seven-bit groups (LEB128), or in a fixed width. */
#ifndef MOWSE_VARINT_H
#define MOWSE_VARINT_H

#include <stddef.h>
#include <stdint.h>

enum { VARINT_MAX = 9 }; /* bytes, for a number below 2^63 */

/* Both return the number of bytes. A varint that is cut short or too long gives 0. */
size_t varint_put(uint8_t *out, uint64_t value);
size_t varint_get(const uint8_t *data, size_t size, uint64_t *value);

/* `width` is at most 4. */
void little_put(uint8_t *out, uint32_t value, size_t width);
uint32_t little_get(const uint8_t *data, size_t width);

#endif
