/* In a small build, zig's C library copies and searches a byte at a time, which took half of the
 * host's time on a fast line. These go a word at a time. Other toolchains keep their own. */
#include <stddef.h>
#include <stdint.h>

#ifdef BYTEWISE_LIBC

typedef size_t __attribute__((may_alias, aligned(1))) word;
#define EVERY_BYTE (SIZE_MAX / UINT8_MAX) /* 0x0101... */
#define TOP_BITS (EVERY_BYTE << 7)

/* Without no_builtin, the compiler would turn each loop into a call of the function itself. */
__attribute__((no_builtin)) void *memmove(void *to, const void *from, size_t size) {
    uint8_t *out = to;
    const uint8_t *in = from;
    size_t at = 0;
    if ((uintptr_t)out - (uintptr_t)in < size) { /* the start would overwrite what is to come */
        while (size--)
            out[size] = in[size];
        return to;
    }
    for (; size - at >= sizeof(word); at += sizeof(word))
        *(word *)(out + at) = *(const word *)(in + at);
    for (; at < size; at++)
        out[at] = in[at];
    return to;
}

void *memcpy(void *to, const void *from, size_t size) __attribute__((alias("memmove")));

__attribute__((no_builtin)) void *memchr(const void *data, int wanted, size_t size) {
    const uint8_t *next = data, byte = (uint8_t)wanted;
    for (; size >= sizeof(word); size -= sizeof(word), next += sizeof(word)) {
        size_t zero_at_match = *(const word *)next ^ EVERY_BYTE * byte;
        if ((zero_at_match - EVERY_BYTE) & ~zero_at_match & TOP_BITS)
            break;
    }
    for (; size; size--, next++)
        if (*next == byte)
            return (void *)next;
    return NULL;
}

#endif
