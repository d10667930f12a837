#include "posix/waiting.h"

enum { MAX_WATCHED = 4 * MOWSE_STREAMS + 64 }; /* a command's pipes, and the host's own few */

static struct pollfd watched[MAX_WATCHED], found[MAX_WATCHED];
static size_t watched_count, found_count;
static mowse_time deadline = MOWSE_NEVER;
static int signal_pipe[2] = {-1, -1}, highest_fd;

mowse_time now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SECOND + time.tv_nsec / 1000;
}

void pause_for(mowse_time time) { poll(NULL, 0, (int)(time / MILLISECOND)); }

bool ready(int fd, short events) {
    if (fd >= 0 && watched_count < MAX_WATCHED)
        watched[watched_count++] = (struct pollfd){.fd = fd, .events = events};
    for (size_t i = 0; i < found_count; i++)
        if (found[i].fd == fd && found[i].events == events)
            return true;
    return false;
}

bool due(mowse_time time) {
    if (time < MOWSE_NEVER && now() >= time)
        return true;
    if (time < deadline)
        deadline = time;
    return false;
}

void hurry(void) { deadline = 0; }

void wait_for_work(void) {
    mowse_time left = deadline - now();
    left = left < 0 ? 0 : left < 3600 * SECOND ? left : 3600 * SECOND;
    struct timespec timeout = {.tv_sec = (time_t)(left / SECOND),
                               .tv_nsec = (long)(left % SECOND * 1000)};
    ppoll(watched, watched_count, &timeout, NULL);
    found_count = 0;
    for (size_t i = 0; i < watched_count; i++)
        if (watched[i].revents)
            found[found_count++] = watched[i];
    watched_count = 0;
    deadline = MOWSE_NEVER;
}

static void note_signal(int number) {
    int saved = errno;
    uint8_t byte = (uint8_t)number;
    ssize_t written = write(signal_pipe[1], &byte, 1);
    (void)written; /* a full pipe ends the wait just as well */
    errno = saved;
}

void watch_signal(int number) {
    if (signal_pipe[0] < 0 && pipe(signal_pipe) == 0) {
        adopt(signal_pipe[0]);
        adopt(signal_pipe[1]);
    }
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART | SA_NOCLDSTOP};
    sigaction(number, &action, NULL);
}

int next_signal(void) {
    uint8_t byte;
    return ready(signal_pipe[0], POLLIN) && read(signal_pipe[0], &byte, 1) == 1 ? byte : 0;
}

int adopt(int fd) {
    if (fd >= 0) {
        fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK);
        fcntl(fd, F_SETFD, FD_CLOEXEC);
        highest_fd = fd > highest_fd ? fd : highest_fd;
    }
    return fd;
}

void discard(int *fd) {
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

void close_adopted(int kept, int also_kept) {
    signal_pipe[1] = -1;
    for (int fd = STDERR_FILENO + 1; fd <= highest_fd; fd++)
        if (fd != kept && fd != also_kept)
            close(fd);
}
