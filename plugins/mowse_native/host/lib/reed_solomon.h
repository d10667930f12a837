/* Reed-Solomon over GF(256) by 0x11d, with generator 2 and first root 1. */
#ifndef MOWSE_REED_SOLOMON_H
#define MOWSE_REED_SOLOMON_H

#include <stddef.h>
#include <stdint.h>

enum { RS_BLOCK = 255, RS_MAX_PARITY = 64 };

/* Append `parity` bytes to the `size` in `block`. Together they are at most RS_BLOCK. */
void rs_protect(uint8_t *block, size_t size, size_t parity);
/* `size` includes the parity. Returns the number of bytes put right, or -1 if past repair. */
int rs_repair(uint8_t *block, size_t size, size_t parity);

#endif
