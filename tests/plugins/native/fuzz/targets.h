/* A target takes any bytes, and aborts if the host misbehaves. Each program has a table of them. */
#ifndef MOWSE_TARGETS_H
#define MOWSE_TARGETS_H

#include <assert.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

struct target {
    const char *name;
    void (*run)(uint8_t *data, size_t size); /* on a copy of its own, of just that size */
    size_t nuls;                             /* after the copy: 1 for a parser of text */
};

/* The last has no name. */
extern const struct target targets[];

struct input {
    const uint8_t *data;
    size_t size;
};

static inline struct input take(struct input *input, size_t size) {
    struct input taken = {input->data, size < input->size ? size : input->size};
    input->data += taken.size, input->size -= taken.size;
    return taken;
}

static inline uint8_t take_byte(struct input *input) {
    return input->size ? *take(input, 1).data : 0;
}

/* A length, and then that many bytes. */
static inline struct input take_piece(struct input *input) { return take(input, take_byte(input)); }

#endif
