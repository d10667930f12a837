#include "crc32.h"

#define POLYNOMIAL 0xedb88320U
enum { STRIDE = 8 }; /* bytes taken at a time, each through a table of its own */

static uint32_t tables[STRIDE][256];

static void fill_tables(void) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8 * STRIDE; bit++) {
            crc = crc & 1 ? crc >> 1 ^ POLYNOMIAL : crc >> 1;
            tables[bit / 8][byte] = crc;
        }
    }
}

uint32_t crc32_add(uint32_t crc, const uint8_t *data, size_t size) {
    if (!tables[0][1])
        fill_tables();
    crc = ~crc;
    for (; size >= STRIDE; size -= STRIDE, data += STRIDE)
        crc = tables[7][data[0] ^ (crc & 0xff)] ^ tables[6][data[1] ^ (crc >> 8 & 0xff)] ^
              tables[5][data[2] ^ (crc >> 16 & 0xff)] ^ tables[4][data[3] ^ crc >> 24] ^
              tables[3][data[4]] ^ tables[2][data[5]] ^ tables[1][data[6]] ^ tables[0][data[7]];
    for (; size; size--)
        crc = crc >> 8 ^ tables[0][(crc ^ *data++) & 0xff];
    return ~crc;
}
