/* A lane: an ordered run of bytes that holds one channel's payloads in envelopes. */
#ifndef MOWSE_LANES_H
#define MOWSE_LANES_H

#include "lib/deflate.h"
#include "ranges.h"
#include "terms.h"

/* The lanes that this host keeps. The last is number 15 on the wire. */
enum { BACKGROUND, FOREGROUND, FIRST_STREAM_LANE, CONTROL = FIRST_STREAM_LANE + STREAM_LANES };
enum { LANES = CONTROL + 1, CONTROL_ON_WIRE = 15 };
enum { CONTROL_WINDOW = 4096, ENVELOPE_HEAD = 3, RATIO_ONE = 256 };

/* The bulk of one direction's memory. Each buffer fills from its start, and is moved down as it
 * empties, so a page is touched only when that much is under way. */
struct lane_store {
    struct history histories[CONTROL];
    uint8_t bytes[2 * SMALL_WINDOW + STREAM_LANES * STREAM_WINDOW + CONTROL_WINDOW];
};

struct lane_buffer {
    uint8_t *bytes;
    struct history *history; /* NULL if nothing is compressed */
    int64_t capacity, base;  /* the second is the offset of the first byte */
};

struct lane_buffer lane_buffer_of(struct lane_store *store, int lane);

struct out_lane {
    struct lane_buffer buffer;
    int64_t next, end, limit; /* offsets: the first never sent, the first not queued */
    struct ranges again;      /* what must be sent again */
    int64_t again_size;
    int ratio;          /* of payloads to envelopes, lately */
    int skip, back_off; /* payloads to send plain, untried, after others would not shrink */
    int64_t served;     /* its place in the fair queue */
};

struct piece {
    int64_t offset, size;
};

/* There must be space once the bytes before `oldest` are dropped. The faster the line, the less
 * effort at compression pays. */
void out_lane_queue(struct out_lane *lane, int64_t oldest, const uint8_t *payload, size_t size,
                    struct deflater *deflater, line_rate rate);
/* Bytes that could be sent now. */
int64_t out_lane_ready(const struct out_lane *lane);
int64_t out_lane_oldest_unsent(const struct out_lane *lane);
/* How much to take next, so that frames start at multiples of their own length. */
int64_t out_lane_on_grid(const struct out_lane *lane, int64_t size);
/* Up to `most` bytes: the oldest that are due again, if any. */
struct piece out_lane_take(struct out_lane *lane, int64_t most);
void out_lane_put_back(struct out_lane *lane, struct piece piece);

struct in_lane {
    struct lane_buffer buffer;
    int64_t consumed, next, limit; /* offsets: the first unread, the first missing */
    struct ranges early;           /* what has come beyond a gap */
};

enum reading { NOTHING_YET, PAYLOAD, MALFORMED };

struct payload {
    const uint8_t *data;
    size_t size;
};

/* False if there is no room for it. */
bool in_lane_accept(struct in_lane *lane, int64_t offset, const uint8_t *data, size_t size);
/* The payload lasts until the lane next accepts a piece, or `inflated` is used again. */
enum reading in_lane_read(struct in_lane *lane, uint8_t inflated[MAX_PAYLOAD],
                          struct payload *payload);

#endif
