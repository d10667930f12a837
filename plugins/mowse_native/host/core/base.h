/* Units, arithmetic and sizes that the whole core shares. Nothing here needs floating point. */
#ifndef MOWSE_BASE_H
#define MOWSE_BASE_H

#include <string.h>

#include "lib/varint.h"
#include "mowse.h"

#define MS INT64_C(1000)
#define SECOND (1000 * MS)
#define NEVER MOWSE_NEVER /* small enough that a few can be added up */
#define LONG_AGO (-NEVER)
#define UNLIMITED NEVER

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* Sixteenths of a byte a second, which is fine enough for the slowest line. */
typedef int64_t line_rate;
#define BYTES_A_SECOND INT64_C(16)

enum { HOST = 32, WORKSTATION = 33 };
enum { BITS_PER_BYTE = 10 };  /* on the wire, with the start and stop bits */
enum { FEW_ROUND_TRIPS = 3 }; /* time for an answer, with one loss and some jitter */

int64_t lesser(int64_t a, int64_t b);
int64_t greater(int64_t a, int64_t b);
int64_t clamp(int64_t value, int64_t least, int64_t most);
int64_t percent(int64_t value, int hundredths);
size_t lesser_size(size_t a, size_t b);
int64_t square_root(int64_t value); /* rounded up */

line_rate rate_of_baud(uint32_t baud);
line_rate rate_of(int64_t bytes, mowse_time time);
mowse_time time_for(int64_t bytes, line_rate rate);
int64_t bytes_in(mowse_time time, line_rate rate);

/* Sets of small numbers, lowest bit first. */
bool has_bit(const uint8_t *bits, size_t number);
void set_bit(uint8_t *bits, size_t number);
void clear_bit(uint8_t *bits, size_t number);

#endif
