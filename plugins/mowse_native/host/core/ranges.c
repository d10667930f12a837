#include "ranges.h"

bool ranges_add(struct ranges *ranges, uint32_t start, uint32_t end) {
    struct range *runs = ranges->runs;
    size_t first = 0;
    while (first < ranges->count && runs[first].end < start)
        first++;
    size_t past = first;
    for (; past < ranges->count && runs[past].start <= end; past++) {
        start = runs[past].start < start ? runs[past].start : start;
        end = runs[past].end > end ? runs[past].end : end;
    }
    if (past == first && ranges->count == MAX_RANGES)
        return false;
    memmove(runs + first + 1, runs + past, (ranges->count - past) * sizeof *runs);
    ranges->count = ranges->count + 1 - (past - first);
    runs[first] = (struct range){start, end};
    return true;
}

void ranges_drop_first(struct ranges *ranges) {
    memmove(ranges->runs, ranges->runs + 1, --ranges->count * sizeof *ranges->runs);
}

void ranges_shift(struct ranges *ranges, uint32_t by) {
    for (size_t at = 0; at < ranges->count; at++) {
        ranges->runs[at].start -= by;
        ranges->runs[at].end -= by;
    }
}
