#include "context.h"

void output_add(struct output *output, const uint8_t *data, size_t size) {
    size = lesser_size(size, sizeof output->bytes - output->size);
    memcpy(output->bytes + output->size, data, size);
    output->size += size;
}
