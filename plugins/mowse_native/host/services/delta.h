/* Finding what two versions of a file share, by cutting both where their contents say to. */
#ifndef MOWSE_DELTA_H
#define MOWSE_DELTA_H

#include "posix/system.h"

enum { MARK_SIZE = 6, LEAST_BITS = 9, MOST_BITS = 16, MAX_CHUNK = 4 << MOST_BITS };
enum { MAX_SIGNED = 100000 };
/* Of a longer signature, which takes a file of a gigabyte or so, the rest is not used. */
enum { MAX_KEPT = 32767, BUCKETS = 4096 };

struct cutter {
    unsigned bits;
    size_t size; /* of the chunk so far */
    bool after_zero;
    uint64_t carry[3]; /* of the long multiplication, in steps of 48 bits */
    uint8_t scramble[256];
};

void cutter_begin(struct cutter *cutter, unsigned bits);
/* Takes bytes up to the end of a chunk, and returns how many. `size` is then 0 if one ended. */
size_t cutter_take(struct cutter *cutter, const uint8_t *data, size_t size);

/* The other side's signature. Chunks are numbered from 1, and 0 stands for none. */
struct basis {
    unsigned bits, count, marked, shift;
    uint32_t length;
    bool has_length, bad;
    uint16_t newest[BUCKETS];
    struct chunk {
        uint64_t end;
        uint8_t mark[MARK_SIZE];
        uint16_t older;
    } chunks[MAX_KEPT + 2];
};

void basis_begin(struct basis *basis);
void basis_add(struct basis *basis, const uint8_t *data, size_t size);
bool basis_is_whole(const struct basis *basis);
/* A chunk with this mark and size that starts at `least` or later; `likely` is tried first. */
unsigned basis_find(const struct basis *basis, const uint8_t *mark, size_t size, uint64_t least,
                    unsigned likely);

#endif
