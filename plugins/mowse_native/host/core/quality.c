#include "quality.h"

#include "lib/reed_solomon.h"

enum {
    THREE_QUARTERS = 0x80, /* in the advice: of the size that the rest of it names */
    PROOF = 6,             /* a size is advised only after so many times that much has been seen */
    NOISY_PROOF = 20,      /* or this many once there are errors, which may hide rarer wrecks */
    CLEAN_PROOF = 3,       /* or this many, up to a modest size, while nothing has gone wrong */
    STRETCH_FLIPS = 12,    /* a stretch ends at a failed frame, or after so many flips or bytes */
    STRETCH_BYTES = 5000,
    REFINEMENTS = 2,  /* rounds of sharing out failures, each time that a stretch ends */
    STRAY_BYTES = 51, /* so few past the last block are marks and escapes, not another block */
    SAME_RATE = 16,   /* rates within one part in this many get the same advice */
    HOPELESS_MEAN = 60,
};
/* The line has changed, and its history is dropped, after a run of failures this unlikely, */
#define UNLUCKY (ONE / 10000)
#define LUCKY (9 * ONE) /* or after no error in bytes that expected this many. */
/* What is assumed before any evidence. Flips are the commoner, and trying parity tests for them. */
#define PRIOR_FLIPS (ONE / 2)
#define PRIOR_WRECKS (ONE / 50)
#define LEAST_FLIP_SHARE (ONE / 10)
#define TRACE (ONE / 100) /* fewer errors remembered than this count as none */

/* `chance` is at most one, and `value` at most 64. */
static fraction times(fraction chance, fraction value) { return chance * (value >> 4) >> 26; }

static fraction over(fraction value, fraction divisor) {
    while (value >= 4 * ONE)
        value >>= 1, divisor >>= 1;
    return value * ONE / greater(divisor, 1);
}

/* The chance of at most `count` errors where `mean` are expected, by Poisson's law. */
static fraction at_most(unsigned count, fraction mean) {
    if (mean > HOPELESS_MEAN * ONE)
        return 0;
    fraction term = ONE, within = ONE, total = ONE;
    for (unsigned errors = 1; term > total / ONE; errors++) {
        term = (term * (mean >> 4) >> 26) / errors;
        total += term;
        within += errors <= count ? term : 0;
        while (term > 2 * ONE)
            term >>= 1, within >>= 1, total >>= 1;
    }
    return over(within, total);
}

/* The chance that no block of a frame has more bad bytes than its parity can mend. */
static fraction mendable(fraction flips, int64_t size, unsigned parity) {
    int64_t blocks = parity ? greater(1, (size - STRAY_BYTES + RS_BLOCK - 1) / RS_BLOCK) : 1;
    fraction each = at_most(parity / 2, flips * size / blocks), all = each;
    while (--blocks)
        all = all * each / ONE;
    return all;
}

struct advice advice_of(uint8_t byte) {
    int size = SMALLEST_SIZE << lesser(byte % 16, SIZE_STEPS - 1);
    return (struct advice){(unsigned)lesser((byte & ~THREE_QUARTERS) / 16, PARITY_LEVELS - 1),
                           byte & THREE_QUARTERS ? size / 4 * 3 : size};
}

static fraction yield(const struct quality *quality, struct advice advice) {
    fraction flips = quality->advised_flips, wrecks = quality->advised_wrecks;
    unsigned parity = parity_of_level(advice.level);
    bool brief = quality->short_headers && advice.size <= LONGEST_SHORT_FRAME;
    int header = brief ? SHORT_HEADER : DATA_HEADER, marks = closing_marks(parity);
    int64_t size = fitted_to_blocks(advice.size, header, parity), piece = RS_BLOCK - parity;
    int64_t wire = header + size + FRAME_CHECK;
    if (parity)
        wire += LABEL_SIZE + parity * ((wire + piece - 1) / piece);
    wire += (int64_t)MARK_SIZE * marks;
    fraction in_marks = marks == 1 ? flips * 2 * MARK_SIZE : 0; /* with no spare, either is fatal */
    return times(mendable(flips, wire, parity), at_most(0, wrecks * wire + in_marks)) * size / wire;
}

static uint8_t best_advice(const struct quality *quality) {
    fraction best = -1;
    uint8_t chosen = 0;
    for (unsigned byte = 0; byte < (quality->short_headers ? 256 : THREE_QUARTERS); byte++) {
        struct advice advice = advice_of((uint8_t)byte);
        if (byte % 16 >= quality->advised_steps ||
            (advice.level && (!quality->advised_flips || advice.size > MAX_PROTECTED)) ||
            (byte & THREE_QUARTERS &&
             (advice.size < SMALLEST_SIZE || advice.size > LONGEST_SHORT_FRAME)))
            continue;
        fraction share = yield(quality, advice);
        if (share > best)
            best = share, chosen = (uint8_t)byte;
    }
    return chosen;
}

static fraction per_byte(const struct quality *quality, fraction errors) {
    return lesser(ONE, errors / greater(quality->bytes, 1));
}

static fraction error_rate(const struct quality *quality) {
    return per_byte(quality, quality->flips + quality->wrecks);
}

/* Add the flips and the wrecks to be expected in a frame that has failed, at these rates. */
static void blame(struct quality *quality, const struct stretch *stretch, fraction flips,
                  fraction wrecks) {
    int64_t size = stretch->failed_size;
    fraction sound = mendable(flips, size, stretch->failed_parity), usual = flips * size;
    fraction failing = greater(1, ONE - sound * at_most(0, wrecks * size) / ONE);
    fraction too_many = (stretch->failed_parity / 2 + 1) * ONE;
    quality->wrecks += lesser(size * ONE, over(wrecks * size, failing));
    if (stretch->failed_parity)
        quality->flips +=
            usual + times(lesser(ONE, over(ONE - sound, failing)), greater(0, too_many - usual));
    else /* only trying parity can show that flips have taken over */
        quality->flips += clamp(over(usual, failing), LEAST_FLIP_SHARE, size * ONE);
}

/* Share the failed frames out between the two kinds, by how likely each now seems. */
static void estimate(struct quality *quality) {
    int64_t fixed = quality->bytes = 0;
    for (size_t at = 0; at < STRETCHES; at++) {
        quality->bytes += quality->history[at].size;
        fixed += quality->history[at].fixed;
    }
    for (int round = 0; round < REFINEMENTS; round++) {
        fraction flips = per_byte(quality, quality->flips + PRIOR_FLIPS);
        fraction wrecks = per_byte(quality, quality->wrecks + PRIOR_WRECKS);
        quality->flips = fixed * ONE, quality->wrecks = 0;
        for (size_t at = 0; at < STRETCHES; at++)
            if (quality->history[at].failed_size)
                blame(quality, &quality->history[at], flips, wrecks);
    }
}

static void forget_all_but(struct quality *quality, size_t kept) {
    if (kept < STRETCHES)
        memset(quality->history + kept, 0, (STRETCHES - kept) * sizeof *quality->history);
}

void quality_forget(struct quality *quality, int64_t clean) {
    forget_all_but(quality, 0);
    quality->history[0].size = (uint32_t)clean;
    quality->bytes = clean;
    quality->flips = quality->wrecks = 0;
}

static void notice_change(struct quality *quality, int64_t size, bool failed) {
    fraction rate = error_rate(quality);
    quality->luck = times(quality->failures ? quality->luck : ONE, lesser(ONE, rate * size));
    quality->failures = failed ? quality->failures + 1 : 0;
    if (quality->failures > 1 && quality->luck < UNLUCKY) {
        quality->luck = ONE;
        forget_all_but(quality, quality->failures + 1);
    } else if (rate * quality->clean > LUCKY) {
        quality_forget(quality, quality->clean);
    }
}

void quality_observe(struct quality *quality, size_t size, const struct received *frame) {
    struct stretch *newest = quality->history;
    bool failed = !frame->body;
    newest->size += (uint32_t)size;
    newest->fixed += frame->fixed;
    quality->bytes += (int64_t)size;
    quality->flips += frame->fixed * ONE;
    quality->clean = failed || frame->fixed ? 0 : lesser(INT32_MAX, quality->clean + (int64_t)size);
    if (failed)
        newest->failed_size = (uint32_t)size, newest->failed_parity = frame->parity;
    notice_change(quality, (int64_t)size, failed);
    if (failed || newest->fixed >= STRETCH_FLIPS || newest->size >= STRETCH_BYTES) {
        memmove(newest + 1, newest, (STRETCHES - 1) * sizeof *newest);
        *newest = (struct stretch){0};
        estimate(quality);
    }
}

static bool differ(fraction a, fraction b) { return greater(a - b, b - a) > a / SAME_RATE; }

uint8_t quality_advice(struct quality *quality) {
    bool clean = !quality->flips && !quality->wrecks;
    int64_t largest = greater(FIRST_SIZE, quality->bytes / (clean ? PROOF : NOISY_PROOF));
    if (clean)
        largest = greater(largest, lesser(MODEST_SIZE, FIRST_SIZE + quality->bytes / CLEAN_PROOF));
    unsigned steps = 0;
    while (steps < SIZE_STEPS && SMALLEST_SIZE << steps <= lesser(largest, MAX_FRAME_DATA))
        steps++;
    fraction deviation = square_root(quality->flips) * square_root(ONE);
    fraction flips = quality->flips + lesser(quality->flips / 2, deviation); /* err high */
    flips = flips < TRACE ? 0 : per_byte(quality, flips);
    fraction wrecks = quality->wrecks < TRACE ? 0 : per_byte(quality, quality->wrecks);
    if (steps != quality->advised_steps || differ(flips, quality->advised_flips) ||
        differ(wrecks, quality->advised_wrecks)) {
        quality->advised_steps = steps;
        quality->advised_flips = flips, quality->advised_wrecks = wrecks;
        quality->advice = best_advice(quality);
    }
    return quality->advice;
}
