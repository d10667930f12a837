#include "posix/text.h"

#include <stdarg.h>

#define LONGEST_TIME (INT64_C(1000000000) * SECOND) /* thirty years stand for any longer time */

static const char *decimal(char *end, unsigned long long number) {
    *--end = '\0';
    do {
        *--end = (char)('0' + number % 10);
        number /= 10;
    } while (number);
    return end;
}

static bool fill(char *out, size_t room, const char *pattern, va_list values) {
    size_t used = 0;
    for (; *pattern; pattern++) {
        char own[24] = {*pattern};
        const char *piece = own;
        if (starts_with(pattern, "%s")) {
            piece = va_arg(values, const char *);
            pattern++;
        } else if (starts_with(pattern, "%u")) {
            piece = decimal(own + sizeof own, va_arg(values, unsigned));
            pattern++;
        } else if (starts_with(pattern, "%llu")) {
            piece = decimal(own + sizeof own, va_arg(values, unsigned long long));
            pattern += 3;
        }
        for (; *piece; piece++, used++)
            if (used < room)
                out[used] = *piece;
    }
    out[smaller(used, room - 1)] = '\0';
    return used < room;
}

bool format(char *out, size_t room, const char *pattern, ...) {
    va_list values;
    va_start(values, pattern);
    bool whole = fill(out, room, pattern, values);
    va_end(values);
    return whole;
}

bool append(char *out, size_t room, const char *pattern, ...) {
    va_list values;
    va_start(values, pattern);
    size_t used = strlen(out);
    bool whole = fill(out + used, room - used, pattern, values);
    va_end(values);
    return whole;
}

const char *sentence(const char *pattern, ...) {
    static char kept[SENTENCE_SIZE];
    char made[SENTENCE_SIZE];
    va_list values;
    va_start(values, pattern);
    fill(made, sizeof made, pattern, values);
    va_end(values);
    return memcpy(kept, made, strlen(made) + 1);
}

const char *seconds_text(mowse_time time) {
    static char text[32];
    format(text, sizeof text, "%llu%s", (unsigned long long)(time / SECOND),
           time % SECOND ? "." : "");
    for (time %= SECOND; time; time = time * 10 % SECOND)
        append(text, sizeof text, "%u", (unsigned)(time * 10 / SECOND));
    return text;
}

static unsigned digit_of(char letter) {
    if (letter >= '0' && letter <= '9')
        return (unsigned)(letter - '0');
    unsigned lower = (unsigned char)letter | 0x20U;
    return lower >= 'a' && lower <= 'z' ? lower - 'a' + 10 : UINT_MAX;
}

bool read_number(const char **at, unsigned base, uint32_t *number) {
    const char *start = *at;
    uint64_t value = 0;
    for (; digit_of(**at) < base && value <= UINT32_MAX; ++*at)
        value = value * base + digit_of(**at);
    *number = (uint32_t)value;
    return *at > start && value <= UINT32_MAX;
}

bool read_seconds(const char **at, mowse_time *time) {
    int64_t digits = 0, power = 6; /* the time is digits * 10^power microseconds */
    bool any = false;
    for (bool fraction = false; digit_of(**at) < 10 || (**at == '.' && !fraction); ++*at) {
        if (**at == '.') {
            fraction = true;
        } else if (digits < LONGEST_TIME) {
            digits = digits * 10 + digit_of(**at);
            power -= fraction;
            any = true;
        } else {
            power += !fraction;
        }
    }
    if (**at == 'e' || **at == 'E') {
        bool negative = *++*at == '-';
        uint32_t exponent;
        *at += negative || **at == '+';
        if (!read_number(at, 10, &exponent))
            return false;
        power += negative ? -(int64_t)exponent : exponent;
    }
    for (; power > 0 && digits && digits < LONGEST_TIME; power--)
        digits *= 10;
    for (; power < 0 && digits > 1; power++)
        digits = (digits + 9) / 10; /* upward, since no time at all would mean no limit */
    *time = digits < LONGEST_TIME ? digits : LONGEST_TIME;
    return any;
}

bool is_word(const char *text, size_t size, size_t most, const char *others) {
    for (size_t i = 0; i < size; i++)
        if (digit_of(text[i]) == UINT_MAX && !(text[i] && strchr(others, text[i])))
            return false;
    return size > 0 && size <= most;
}

int write_all(int fd, const void *data, size_t size) {
    for (const char *at = data; size;) {
        ssize_t written = write(fd, at, size);
        if (written <= 0)
            return written ? errno : ENOSPC;
        at += written;
        size -= (size_t)written;
    }
    return 0;
}

void print(int fd, const char *text) { write_all(fd, text, strlen(text)); }

void make_printable(char *text) {
    for (; *text; text++)
        if ((unsigned char)*text < ' ' || *text == '\x7f')
            *text = '?';
}

void complain(const char *text) {
    char line[SENTENCE_SIZE];
    format(line, sizeof line - 1, "mowse: %s", text);
    make_printable(line);
    append(line, sizeof line, "\n");
    print(STDERR_FILENO, line);
}

void die(int status, const char *text) {
    complain(text);
    _exit(status);
}
