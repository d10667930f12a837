/* The first stage: takes the host from the terminal, so that the board needs no tool to decode,
 * unpack or check it. docs/sending-the-host.md has the blocks and receipts.
 *
 *     loader FILE PACKED_SIZE SIZE CRC LC LP PB      (numbers in hex; descriptor 3 is the terminal)
 */
#define _DEFAULT_SOURCE /* NOLINT: the C library's own switch */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "unpack.h"

enum { TERMINAL = 3, IDLE_MILLISECONDS = 60000, LONGEST_LINE = 2048 };
enum { LARGEST = 1 << 20 };  /* for the host; only the pages that it fills take any memory */
enum { HEAD = 4, TAIL = 4 }; /* of a block: the byte 1 and the offset; the CRC */
enum { DIGITS = 94, FIRST_DIGIT = '!', HIGH_BIT = 0x80 };
enum { PACKED_SIZE, SIZE, CRC, LC, LP, PB, NUMBERS };

static uint8_t packed[LARGEST], seen[LARGEST], program[LARGEST];
static uint32_t numbers[NUMBERS], received;

#define SAY(fd, text) put(fd, text "\n", sizeof(text))
#define FAIL(text) (SAY(STDERR_FILENO, text), false)

static bool put(int fd, const void *data, uint32_t size) {
    for (const uint8_t *next = data; size;) {
        ssize_t written = write(fd, next, size);
        if (written <= 0)
            return false;
        next += written;
        size -= (uint32_t)written;
    }
    return true;
}

/* The host's own is faster, and five times the size. */
static uint32_t crc32(const uint8_t *data, uint32_t size) {
    uint32_t crc = UINT32_MAX;
    while (size--) {
        crc ^= *data++;
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xedb88320U : crc >> 1;
    }
    return ~crc;
}

static uint8_t *put_hex(uint8_t *out, uint32_t value) {
    if (value > 0xf)
        out = put_hex(out, value >> 4);
    *out = (uint8_t) "0123456789abcdef"[value & 0xf];
    return out + 1;
}

static void send_receipt(uint32_t offset, uint32_t size) {
    uint8_t text[32], *end = put_hex(text + 1, offset);
    text[0] = '<';
    *end++ = '.';
    end = put_hex(end, size);
    *end = '.';
    end = put_hex(end + 1, crc32(text + 1, (uint32_t)(end - text - 1)));
    *end++ = '>';
    *end++ = '\n';
    put(TERMINAL, text, (uint32_t)(end - text));
}

static uint32_t big_endian(const uint8_t *bytes) {
    uint32_t value = 0;
    for (int i = 0; i < 4; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* A block is one long number. Its digits are multiplied in two at a time, for slow boards. */
static void take_block(const uint8_t *digits, uint32_t count, uint32_t base) {
    static uint8_t number[2 * LONGEST_LINE];
    uint8_t *end = number + sizeof number, *first = end;
    for (uint32_t carry = 0; count--; digits++) {
        carry = carry * base + (uint8_t)((*digits & ~HIGH_BIT) - FIRST_DIGIT) +
                (*digits & HIGH_BIT ? DIGITS : 0);
        if (count % 2)
            continue;
        for (uint8_t *at = end; at-- > first; carry >>= 8)
            *at = (uint8_t)(carry += *at * base * base);
        for (; carry; carry >>= 8)
            *--first = (uint8_t)carry;
    }
    uint32_t whole = (uint32_t)(end - first), size = whole - HEAD - TAIL;
    if (whole <= HEAD + TAIL || crc32(first, whole - TAIL) != big_endian(end - TAIL))
        return;
    uint32_t offset = big_endian(first) & 0xffffff;
    if (offset + size > numbers[PACKED_SIZE])
        return;
    for (uint32_t i = 0; i < size; i++) {
        packed[offset + i] = first[HEAD + i];
        received += !seen[offset + i];
        seen[offset + i] = true;
    }
    send_receipt(offset, size);
}

static bool is(const uint8_t *line, uint32_t size, const char *text) {
    for (; size && *text && *line == (uint8_t)*text; size--, line++)
        text++;
    return !size && !*text;
}

/* Acknowledge blocks until all are here and the shell's server is spoken to again. */
static bool collect(void) {
    static uint8_t input[LONGEST_LINE], line[LONGEST_LINE];
    struct pollfd wanted = {.fd = STDIN_FILENO, .events = POLLIN};
    uint32_t size = 0;
    ssize_t count;
    SAY(TERMINAL, "@receiving@");
    while (poll(&wanted, 1, IDLE_MILLISECONDS) > 0 &&
           (count = read(STDIN_FILENO, input, sizeof input)) > 0) {
        for (const uint8_t *next = input; next < input + count; next++) {
            if (*next > ' ' && size < sizeof line)
                line[size++] = *next;
            if (*next != '\n' && *next != '\r')
                continue;
            if (!size)
                SAY(TERMINAL, "mowse has this shell: type #quit");
            else if (is(line, size, "#quit"))
                return FAIL("it was told to stop");
            else if (is(line, size, "#=") && received == numbers[PACKED_SIZE])
                return true;
            else if (is(line, size, "#="))
                SAY(TERMINAL, "@receiving@");
            else if (size > 2)
                take_block(line + 2, size - 2, line[1] == '8' ? 2 * DIGITS : DIGITS);
            size = 0;
        }
    }
    return FAIL("the workstation fell silent");
}

static bool collect_raw(void) {
    struct termios saved, raw;
    if (ioctl(STDIN_FILENO, TCGETS, &saved) < 0 || ioctl(STDIN_FILENO, TCGETS, &raw) < 0)
        return FAIL("the shell is not on a terminal");
    raw.c_iflag &= ~(tcflag_t)ISTRIP;
    raw.c_lflag = 0; /* no echo, no line editing, no signals */
    raw.c_cc[VMIN] = 1;
    raw.c_cc[VTIME] = 0;
    ioctl(STDIN_FILENO, TCSETS, &raw);
    bool whole = collect();
    ioctl(STDIN_FILENO, TCSETS, &saved);
    return whole;
}

static bool save(const char *path) {
    int fd = open(path, O_WRONLY | O_CREAT, 0700);
    if (fd >= 0 && put(fd, program, numbers[SIZE]) && !close(fd))
        return true;
    return errno == ENOSPC || errno == EDQUOT ? FAIL("No space left on device")
                                              : FAIL("it cannot be written");
}

static bool load(const char *path) {
    if (numbers[PACKED_SIZE] > LARGEST || numbers[SIZE] > LARGEST)
        return FAIL("it is over 1 MiB");
    /* Zeros go first, so that a full disk is known before anything is sent. */
    if (!save(path) || !collect_raw())
        return false;
    struct tuning tuning = {numbers[LC], numbers[LP], numbers[PB]};
    if (!unpack(packed, numbers[PACKED_SIZE], tuning, program, numbers[SIZE]) ||
        crc32(program, numbers[SIZE]) != numbers[CRC])
        return FAIL("it arrived damaged");
    return save(path);
}

int main(int count, char **words) {
    if (count != 2 + NUMBERS)
        return !SAY(STDOUT_FILENO, "mowse loader"); /* this shows that it can run here */
    for (int i = 0; i < NUMBERS; i++)
        for (const char *digit = words[2 + i]; *digit; digit++)
            numbers[i] = numbers[i] << 4 | (uint32_t)(*digit - (*digit > '9' ? 'a' - 10 : '0'));
    return !load(words[1]);
}
