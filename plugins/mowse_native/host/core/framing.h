/* Frames: a body with its CRC-32, scrambled, perhaps protected, coded, and ended by a mark. */
#ifndef MOWSE_FRAMING_H
#define MOWSE_FRAMING_H

#include "coding.h"
#include "terms.h"

enum {
    DATA_HEADER = 6,
    SHORT_HEADER = 2,
    FRAME_CHECK = 4,
    LABEL_SIZE = 1,
    MAX_WIRE = CODED_SIZE(MAX_FRAME_DATA + DATA_HEADER + FRAME_CHECK) + 2 * MARK_SIZE,
    MAX_PROTECTED = 4096, /* data bytes */
    PARITY_LEVELS = 7,
};

/* A body's first byte is a lane, perhaps with PROMPT; or an ack's; or starts a short header. */
enum { LANE_MASK = 0x0f, PROMPT = 0x10, ACK = 0x20, ACK_IN_TURNS = 0x21, SHORT = 0x80 };
enum { SHORT_NUMBERS = 32, SHORT_SLOTS = 64 }; /* the moduli of a short header's fields */
enum { LONGEST_SHORT_FRAME = 512 }; /* it cannot be cut, and above this its header saves little */

/* Working space. Nothing in it lasts from one step of the link to the next. */
struct scratch {
    uint8_t first[MAX_WIRE], second[MAX_WIRE];
};

/* One direction's frames. `key` starts the CRC, so another session's frames never pass. */
struct framer {
    bool ready;
    uint32_t key;
    struct coding coding;
    struct scratch *scratch;
};

/* What stood between two marks. `body` is NULL if it was damaged. */
struct received {
    const uint8_t *body;
    size_t size;
    unsigned parity, fixed;
};

unsigned parity_of_level(unsigned level);
int closing_marks(unsigned parity);
/* The most of `size` data bytes that leave no last block partly empty, unless it is the only one.
 */
int64_t fitted_to_blocks(int64_t size, int header, unsigned parity);

/* The body is `head` and then `data`. `out` may be the scratch's second half. */
size_t frame_encode(const struct framer *framer, const uint8_t *head, size_t head_size,
                    const uint8_t *data, size_t size, unsigned parity, uint8_t *out);
/* A length of body that surely covers this start of a frame. */
size_t frame_body_within(const struct framer *framer, const uint8_t *wire, size_t size,
                         unsigned parity);
struct received frame_decode(const struct framer *framer, const uint8_t *segment, size_t size,
                             bool mend);

#endif
