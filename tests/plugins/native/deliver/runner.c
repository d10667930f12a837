/* Loaded into a board's shells, this starts each program that mowse has sent under RUNNER. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdbool.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_WORDS = 64 };

static bool was_sent(const char *path) {
    char start[4];
    if (!strstr(path, "/native-") && strcmp(path, "./l") != 0)
        return false;
    int fd = open(path, O_RDONLY);
    bool is_program = read(fd, start, sizeof start) == sizeof start && !memcmp(start, "\177ELF", 4);
    close(fd);
    return is_program;
}

int execve(const char *path, char *const words[], char *const environment[]) {
    char *longer[MOST_WORDS + 2] = {RUNNER, (char *)path};
    if (!was_sent(path))
        return (int)syscall(SYS_execve, path, words, environment);
    for (int i = 1; i < MOST_WORDS && words[i]; i++)
        longer[1 + i] = words[i];
    return (int)syscall(SYS_execve, RUNNER, longer, environment);
}
