#include "sha256.h"

#include <string.h>

enum { ROUNDS = 64, LENGTH_FIELD = 8 };

/* The fractions of the square roots, and of the cube roots, of the first primes. */
static const uint32_t first_state[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};
static const uint32_t round_constants[ROUNDS] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

static uint32_t rotate(uint32_t word, int by) { return word >> by | word << (32 - by); }

static void compress(uint32_t state[8], const uint8_t *block) {
    uint32_t w[ROUNDS];
    for (int i = 0; i < 16; i++, block += 4)
        w[i] = (uint32_t)block[0] << 24 | (uint32_t)block[1] << 16 | (uint32_t)block[2] << 8 |
               block[3];
    for (int i = 16; i < ROUNDS; i++) {
        uint32_t far = w[i - 15], near = w[i - 2];
        w[i] = w[i - 16] + (rotate(far, 7) ^ rotate(far, 18) ^ far >> 3) + w[i - 7] +
               (rotate(near, 17) ^ rotate(near, 19) ^ near >> 10);
    }
    uint32_t a = state[0], b = state[1], c = state[2], d = state[3];
    uint32_t e = state[4], f = state[5], g = state[6], h = state[7];
    for (int i = 0; i < ROUNDS; i++) {
        uint32_t t1 = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + (g ^ (e & (f ^ g))) +
                      round_constants[i] + w[i];
        uint32_t t2 = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) | (c & (a | b)));
        h = g, g = f, f = e, e = d + t1;
        d = c, c = b, b = a, a = t1 + t2;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d;
    state[4] += e, state[5] += f, state[6] += g, state[7] += h;
}

void sha256_begin(struct sha256 *hash) {
    memcpy(hash->state, first_state, sizeof first_state);
    hash->size = 0;
}

void sha256_add(struct sha256 *hash, const uint8_t *data, size_t size) {
    while (size) {
        size_t held = (size_t)(hash->size % SHA256_BLOCK), space = SHA256_BLOCK - held;
        size_t taken = size < space ? size : space;
        if (taken == SHA256_BLOCK) {
            compress(hash->state, data);
        } else {
            memcpy(hash->block + held, data, taken);
            if (taken == space)
                compress(hash->state, hash->block);
        }
        hash->size += taken, data += taken, size -= taken;
    }
}

void sha256_digest(const struct sha256 *hash, uint8_t digest[SHA256_SIZE]) {
    struct sha256 padded = *hash;
    uint8_t byte = 0x80;
    do {
        sha256_add(&padded, &byte, 1);
        byte = 0;
    } while (padded.size % SHA256_BLOCK != SHA256_BLOCK - LENGTH_FIELD);
    for (int at = LENGTH_FIELD - 1; at >= 0; at--) {
        byte = (uint8_t)(hash->size * 8 >> 8 * at);
        sha256_add(&padded, &byte, 1);
    }
    for (int at = 0; at < SHA256_SIZE; at++)
        digest[at] = (uint8_t)(padded.state[at / 4] >> (24 - 8 * (at % 4)));
}
