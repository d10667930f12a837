#include "lanes.h"

enum {
    MIN_COMPRESSED = 12,     /* bytes; less cannot shrink */
    ALWAYS_COMPRESSED = 200, /* a shorter payload may grow a little, to seed the history */
    SEED_GROWTH = 9,
    MAX_SKIPPED = 32,
    TELLING_SIZE = 64, /* smaller payloads, and higher ratios, do not predict the next */
    MAX_RATIO = 8 * RATIO_ONE,
    CHEAP_RATE = 100000, /* below this many bytes a second, compressing costs nothing that counts */
};

/* The effort that a modest core keeps up below each rate, in bytes a second. */
static const struct {
    int32_t below;
    unsigned effort;
} efforts[] = {{CHEAP_RATE / 4, 512}, {CHEAP_RATE, 128}, {2000000, 32}, {20000000, 4}};

static unsigned effort_at(line_rate rate) {
    for (size_t at = 0; at < COUNT(efforts); at++)
        if (rate < efforts[at].below * BYTES_A_SECOND)
            return efforts[at].effort;
    return 0;
}

/* Returns the size written to `out`, or 0 if the payload should go plain. */
static size_t pack(struct out_lane *lane, const uint8_t *payload, size_t size, uint8_t *out,
                   size_t space, struct deflater *deflater, line_rate rate) {
    unsigned effort = effort_at(rate);
    if (lane->skip)
        lane->skip--;
    if (!effort || lane->skip || size < MIN_COMPRESSED || !lane->buffer.history)
        return 0;
    size_t room = lesser_size(space, size < ALWAYS_COMPRESSED ? size + SEED_GROWTH : size - 1);
    size_t packed =
        deflate_record(deflater, lane->buffer.history, payload, size, out, room, effort);
    if (packed)
        lane->back_off = 0;
    else if (rate >= CHEAP_RATE * BYTES_A_SECOND)
        lane->skip = lane->back_off = (int)lesser(MAX_SKIPPED, 2 * lane->back_off + 2);
    return packed;
}

void out_lane_queue(struct out_lane *lane, int64_t oldest, const uint8_t *payload, size_t size,
                    struct deflater *deflater, line_rate rate) {
    struct lane_buffer *buffer = &lane->buffer;
    int64_t gone = oldest - buffer->base, kept = lane->end - oldest;
    if (gone >= kept || gone + kept + ENVELOPE_HEAD + (int64_t)size > buffer->capacity) {
        memmove(buffer->bytes, buffer->bytes + gone, (size_t)kept);
        ranges_shift(&lane->again, (uint32_t)gone);
        buffer->base = oldest;
    }
    uint8_t *envelope = buffer->bytes + (lane->end - buffer->base);
    size_t space = (size_t)(buffer->base + buffer->capacity - lane->end) - ENVELOPE_HEAD;
    size_t packed = pack(lane, payload, size, envelope + ENVELOPE_HEAD, space, deflater, rate);
    size_t length = packed ? packed : size;
    size_t head = varint_put(envelope, packed ? 2 * packed + 1 : 2 * size);
    memmove(envelope + head, packed ? envelope + ENVELOPE_HEAD : payload, length);
    lane->end += (int64_t)(head + length);
    if (size >= TELLING_SIZE)
        lane->ratio = (lane->ratio + (int)lesser_size(MAX_RATIO, RATIO_ONE * size / length)) / 2;
}

static int64_t fresh(const struct out_lane *lane) {
    return lesser(lane->end, lane->limit) - lane->next;
}

int64_t out_lane_ready(const struct out_lane *lane) { return lane->again_size + fresh(lane); }

int64_t out_lane_oldest_unsent(const struct out_lane *lane) {
    return lane->again.count ? lane->buffer.base + lane->again.runs[0].start : lane->next;
}

int64_t out_lane_on_grid(const struct out_lane *lane, int64_t size) {
    int64_t offset = out_lane_oldest_unsent(lane);
    if (!lane->again.count)
        return size - offset % size;
    int64_t lost = lane->again.runs[0].end - lane->again.runs[0].start;
    return offset % size && lost <= 2 * size && offset % lost == 0 ? lost : size;
}

struct piece out_lane_take(struct out_lane *lane, int64_t most) {
    struct piece piece = {out_lane_oldest_unsent(lane), 0};
    if (lane->again.count) {
        struct range *first = lane->again.runs;
        piece.size = lesser(most, first->end - first->start);
        first->start += (uint32_t)piece.size;
        lane->again_size -= piece.size;
        if (first->start == first->end)
            ranges_drop_first(&lane->again);
    }
    if (piece.offset + piece.size == lane->next) {
        int64_t more = lesser(most - piece.size, fresh(lane));
        piece.size += more;
        lane->next += more;
    }
    return piece;
}

void out_lane_put_back(struct out_lane *lane, struct piece piece) {
    struct ranges *again = &lane->again;
    uint32_t start = (uint32_t)(piece.offset - lane->buffer.base);
    while (!ranges_add(again, start, start + (uint32_t)piece.size)) {
        again->count--; /* join the last two runs: a duplicate is harmless */
        again->runs[again->count - 1].end = again->runs[again->count].end;
    }
    lane->again_size = 0;
    for (size_t at = 0; at < again->count; at++)
        lane->again_size += again->runs[at].end - again->runs[at].start;
}
