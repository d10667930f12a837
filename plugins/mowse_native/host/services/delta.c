#include "services/delta.h"

#include "lib/sha256.h"

enum { MAX_TRIES = 64 }; /* a file of zeros has all its chunks in one bucket */

static const uint64_t mixer[3] = {0xC0605CEDC835, 0x7F4A7C15F39C, 0x9E3779B9};

void cutter_begin(struct cutter *cutter, unsigned bits) {
    uint8_t digests[256][SHA256_SIZE];
    *cutter = (struct cutter){.bits = bits};
    for (unsigned byte = 0; byte < 256; byte++) {
        struct sha256 hash;
        sha256_begin(&hash);
        sha256_add(&hash, &(uint8_t){(uint8_t)byte}, 1);
        sha256_digest(&hash, digests[byte]);
        uint8_t *at = cutter->scramble + byte;
        for (; at > cutter->scramble && memcmp(digests[at[-1]], digests[byte], SHA256_SIZE) > 0;
             at--)
            *at = at[-1];
        *at = (uint8_t)byte;
    }
}

size_t cutter_take(struct cutter *cutter, const uint8_t *data, size_t size) {
    const size_t least = (size_t)1 << (cutter->bits - 2), most = (size_t)4 << cutter->bits;
    const unsigned limit = 1U << (MOST_BITS - cutter->bits);
    uint64_t low = cutter->carry[0], middle = cutter->carry[1], high = cutter->carry[2];
    size_t taken = 0, length = cutter->size;
    bool after_zero = cutter->after_zero, cut = false;
    while (taken < size && !cut) {
        uint8_t byte = cutter->scramble[data[taken++]];
        low += byte * mixer[0];
        middle += byte * mixer[1];
        high += byte * mixer[2];
        uint8_t product = (uint8_t)low;
        low = (low >> 8) + ((middle & 0xff) << 40);
        middle = (middle >> 8) + ((high & 0xff) << 40);
        high >>= 8;
        cut = ++length == most || (after_zero && product < limit);
        after_zero = !cut && !product && length > least;
    }
    cutter->carry[0] = low;
    cutter->carry[1] = middle;
    cutter->carry[2] = high;
    cutter->after_zero = after_zero;
    cutter->size = cut ? 0 : length;
    return taken;
}

static unsigned bucket_of(const uint8_t *mark) { return (mark[0] * 256U + mark[1]) % BUCKETS; }

void basis_begin(struct basis *basis) { memset(basis, 0, offsetof(struct basis, chunks[1])); }

static void take_byte(struct basis *basis, uint8_t byte) {
    struct chunk *chunk = &basis->chunks[basis->count + 1];
    if (!basis->bits) {
        basis->bits = byte;
        basis->bad = byte < LEAST_BITS || byte > MOST_BITS;
    } else if (!basis->has_length) {
        basis->length |= (uint32_t)(byte & 0x7f) << basis->shift;
        basis->shift += 7;
        basis->has_length = byte < 0x80;
        basis->bad = basis->length > 4U << basis->bits || basis->shift > 21;
    } else {
        chunk->mark[basis->marked++] = byte;
    }
    if (basis->marked < MARK_SIZE)
        return;
    if (basis->count < MAX_KEPT) {
        chunk->end = chunk[-1].end + basis->length;
        chunk->older = basis->newest[bucket_of(chunk->mark)];
        basis->newest[bucket_of(chunk->mark)] = (uint16_t)++basis->count;
    }
    basis->length = basis->shift = basis->marked = 0;
    basis->has_length = false;
}

void basis_add(struct basis *basis, const uint8_t *data, size_t size) {
    for (size_t i = 0; i < size && !basis->bad; i++)
        take_byte(basis, data[i]);
}

bool basis_is_whole(const struct basis *basis) {
    return basis->bits && !basis->bad && !basis->shift;
}

static bool fits(const struct chunk *chunk, const uint8_t *mark, size_t size, uint64_t least) {
    return memcmp(chunk->mark, mark, MARK_SIZE) == 0 && chunk->end - chunk[-1].end == size &&
           chunk[-1].end >= least;
}

unsigned basis_find(const struct basis *basis, const uint8_t *mark, size_t size, uint64_t least,
                    unsigned likely) {
    if (likely && likely <= basis->count && fits(&basis->chunks[likely], mark, size, least))
        return likely;
    unsigned number = basis->newest[bucket_of(mark)];
    for (unsigned tries = 0; number && tries < MAX_TRIES; tries++) {
        if (fits(&basis->chunks[number], mark, size, least))
            return number;
        number = basis->chunks[number].older;
    }
    return 0;
}
