/* SHA-256, by FIPS 180-4. */
#ifndef MOWSE_SHA256_H
#define MOWSE_SHA256_H

#include <stddef.h>
#include <stdint.h>

enum { SHA256_SIZE = 32, SHA256_BLOCK = 64 };

struct sha256 {
    uint32_t state[8];
    uint64_t size;
    uint8_t block[SHA256_BLOCK];
};

void sha256_begin(struct sha256 *hash);
void sha256_add(struct sha256 *hash, const uint8_t *data, size_t size);
/* The digest of what has been added so far. More may be added afterwards. */
void sha256_digest(const struct sha256 *hash, uint8_t digest[SHA256_SIZE]);

#endif
