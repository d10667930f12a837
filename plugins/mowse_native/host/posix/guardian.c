#include "posix/guardian.h"
#include "posix/text.h"
#include "posix/waiting.h"

#include <sys/prctl.h>

static struct shared {
    bool dismissed;
    size_t word_size;
    uint8_t last_word[MOWSE_LAST_WORD];
} * shared;
static struct line *guarded;
static pid_t host, shell_group;
static int lifeline = -1; /* a pipe that ends when the watcher does */

static void give_back(void) {
    line_write_now(guarded, shared->last_word, shared->word_size);
    line_restore(guarded);
}

static void pass_on(int number) { kill(host, number); }

static _Noreturn void watch(void) {
    prctl(PR_SET_NAME, "console-guard"); /* so that killing `mowse` by name spares it */
    struct sigaction action = {.sa_handler = pass_on, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGHUP, &action, NULL);
    int status = 0;
    while (waitpid(host, &status, 0) < 0 && errno == EINTR)
        continue;
    if (!shared->dismissed) {
        line_set_baud(guarded, 0);
        line_swallow_input(guarded);
        give_back();
    }
    if (WIFSIGNALED(status))
        die(128 + WTERMSIG(status),
            sentence("the host was killed by signal %u", (unsigned)WTERMSIG(status)));
    _exit(WEXITSTATUS(status));
}

void guardian_start(struct line *line) {
    int ends[2];
    guarded = line;
    shell_group = getpgid(getppid());
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED || pipe(ends) < 0 || (host = fork()) < 0)
        die(1, sentence("cannot start (%s)", strerror(errno)));
    if (host)
        watch();
    close(ends[1]);
    lifeline = adopt(ends[0]);
}

void guardian_serve(const struct mowse *link) {
    shared->word_size = mowse_last_word(link, shared->last_word);
    if (!ready(lifeline, POLLIN))
        return;
    struct mowse_status status;
    mowse_status(link, &status);
    line_seal_input(guarded, status.round_trip);
    line_set_baud(guarded, 0);
    give_back();
    /* The shell may have been quicker than the seal. This makes it drop what it has read. */
    if (shell_group != getpgrp() && shell_group == tcgetpgrp(guarded->input) && shell_group > 1)
        kill(-shell_group, SIGINT);
    _exit(1);
}

void guardian_dismiss(void) { shared->dismissed = true; }
