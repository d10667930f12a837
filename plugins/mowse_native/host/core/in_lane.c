#include "lanes.h"

#include "lib/inflate.h"

static int64_t capacity_of(int lane) {
    if (lane == CONTROL)
        return CONTROL_WINDOW;
    return lane < FIRST_STREAM_LANE ? SMALL_WINDOW : STREAM_WINDOW;
}

struct lane_buffer lane_buffer_of(struct lane_store *store, int lane) {
    struct lane_buffer buffer = {store->bytes, NULL, capacity_of(lane), 0};
    for (int before = 0; before < lane; before++)
        buffer.bytes += capacity_of(before);
    if (lane != CONTROL) {
        buffer.history = &store->histories[lane];
        buffer.history->size = 0;
    }
    return buffer;
}

static void drop_consumed(struct in_lane *lane) {
    struct lane_buffer *buffer = &lane->buffer;
    const struct ranges *early = &lane->early;
    int64_t gone = lane->consumed - buffer->base;
    int64_t end = early->count ? early->runs[early->count - 1].end : lane->next - buffer->base;
    if (!gone)
        return;
    memmove(buffer->bytes, buffer->bytes + gone, (size_t)(end - gone));
    ranges_shift(&lane->early, (uint32_t)gone);
    buffer->base = lane->consumed;
}

bool in_lane_accept(struct in_lane *lane, int64_t offset, const uint8_t *data, size_t size) {
    struct lane_buffer *buffer = &lane->buffer;
    struct ranges *early = &lane->early;
    int64_t from = greater(offset, lane->next), end = offset + (int64_t)size;
    if (end <= from)
        return true;
    if (end > lane->consumed + buffer->capacity)
        return false;
    drop_consumed(lane);
    if (from == lane->next)
        lane->next = end;
    else if (!ranges_add(early, (uint32_t)(from - buffer->base), (uint32_t)(end - buffer->base)))
        return false;
    memcpy(buffer->bytes + (from - buffer->base), data + (from - offset), (size_t)(end - from));
    for (; early->count && buffer->base + early->runs[0].start <= lane->next;
         ranges_drop_first(early))
        lane->next = greater(lane->next, buffer->base + early->runs[0].end);
    return true;
}

enum reading in_lane_read(struct in_lane *lane, uint8_t inflated[MAX_PAYLOAD],
                          struct payload *payload) {
    const struct lane_buffer *buffer = &lane->buffer;
    const uint8_t *data = buffer->bytes + (lane->consumed - buffer->base);
    size_t waiting = (size_t)(lane->next - lane->consumed);
    uint64_t head;
    size_t head_size = varint_get(data, lesser_size(waiting, ENVELOPE_HEAD), &head);
    if (!head_size)
        return waiting < ENVELOPE_HEAD ? NOTHING_YET : MALFORMED;
    size_t size = (size_t)head / 2;
    if (!size || (int64_t)size > lesser(MAX_PAYLOAD, buffer->capacity - ENVELOPE_HEAD))
        return MALFORMED;
    if (waiting - head_size < size)
        return NOTHING_YET;
    lane->consumed += (int64_t)(head_size + size);
    *payload = (struct payload){data + head_size, size};
    if (head % 2) {
        if (!buffer->history)
            return MALFORMED;
        size = inflate_record(buffer->history, payload->data, size, inflated, MAX_PAYLOAD);
        *payload = (struct payload){inflated, size};
    }
    return size ? PAYLOAD : MALFORMED;
}
