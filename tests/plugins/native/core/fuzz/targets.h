/* A target takes any bytes, and aborts if the core misbehaves. */
#include <stdlib.h>

#include "core/base.h"

struct input {
    const uint8_t *data;
    size_t size;
};

static inline void require(bool holds) {
    if (!holds)
        abort();
}

static inline struct input take(struct input *input, size_t size) {
    struct input taken = {input->data, lesser_size(size, input->size)};
    input->data += taken.size, input->size -= taken.size;
    return taken;
}

static inline uint8_t take_byte(struct input *input) {
    return input->size ? *take(input, 1).data : 0;
}

/* A length, and then that many bytes. */
static inline struct input take_piece(struct input *input) { return take(input, take_byte(input)); }

typedef int target(const uint8_t *data, size_t size);
target fuzz_inflate, fuzz_signals, fuzz_frames, fuzz_bodies, fuzz_payloads, fuzz_session;
