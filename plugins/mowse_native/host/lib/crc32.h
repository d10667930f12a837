/* The CRC-32 of zlib. */
#ifndef MOWSE_CRC32_H
#define MOWSE_CRC32_H

#include <stddef.h>
#include <stdint.h>

/* Continue `crc`, which is 0 at the start, over more bytes. */
uint32_t crc32_add(uint32_t crc, const uint8_t *data, size_t size);

#endif
