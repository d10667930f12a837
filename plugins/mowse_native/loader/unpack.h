/* Raw LZMA, from memory to memory. */
#ifndef MOWSE_UNPACK_H
#define MOWSE_UNPACK_H

#include <stdbool.h>
#include <stdint.h>

/* LZMA's lc, lp and pb. The first two may add up to 4, and the last may be 4. */
struct tuning {
    uint32_t context_bits, literal_position_bits, position_bits;
};

/* Make exactly `size` bytes. Returns false if `packed` does not describe that many. */
bool unpack(const uint8_t *packed, uint32_t packed_size, struct tuning tuning, uint8_t *out,
            uint32_t size);

#endif
