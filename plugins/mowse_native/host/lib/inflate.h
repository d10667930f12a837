/* Inflating one record of a raw deflate stream. */
#ifndef MOWSE_INFLATE_H
#define MOWSE_INFLATE_H

#include "history.h"

/* The record ends at a sync flush, without that flush's last four bytes. Returns the size of the
 * result, which joins the history, or 0 if the record is malformed or gives more than `room`. */
size_t inflate_record(struct history *history, const uint8_t *data, size_t size, uint8_t *out,
                      size_t room);

#endif
