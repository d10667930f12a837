/* `mowse status` and `mowse detach`. */
#include "posix/commands.h"
#include "posix/session.h"
#include "posix/text.h"
#include "posix/waiting.h"

#define ASK_AGAIN (100 * MILLISECOND)

int status_command(const struct options *options) {
    char request = options->switches & JSON ? ASK_JSON : ASK_STATUS, answer[2048];
    for (mowse_time limit = now() + options->timeout;; pause_for(ASK_AGAIN)) {
        bool last = now() >= limit;
        int fd = session_connect(options->session);
        if (fd < 0 && !last)
            continue; /* the host itself may still be starting */
        discard(&fd);
        fd = session_ask(options->session, &request, 1);
        ssize_t size = recv(fd, answer, sizeof answer - 1, 0);
        close(fd);
        if (size <= 0)
            die(1, "the host has ended");
        answer[size] = '\0';
        if (*answer == '1' || last)
            break;
    }
    print(STDOUT_FILENO, answer + 1);
    if (options->switches & WAIT && *answer != '1')
        die(1, sentence("the link is not ready after %s s", seconds_text(options->timeout)));
    return 0;
}

int detach_command(const struct options *options) {
    char request = options->switches & FORCE ? ASK_FORCED_DETACH : ASK_DETACH;
    recv(session_ask(options->session, &request, 1), &request, 1, 0);
    return 0;
}
