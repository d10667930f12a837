#include "posix/session.h"
#include "posix/text.h"
#include "posix/waiting.h"

#include <sys/un.h>

#define VARIABLE "MOWSE_NATIVE_SESSION"
#define USUAL_NAME "host"
enum { BACKLOG = 16 };

static int named_socket(const char *name, bool listening) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    format(address.sun_path + 1, sizeof address.sun_path - 1, "mowse/%s", name);
    const struct sockaddr *any = (const struct sockaddr *)&address;
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (listening ? bind(fd, any, sizeof address) < 0 || listen(fd, BACKLOG) < 0
                  : connect(fd, any, sizeof address) < 0)
        discard(&fd);
    return fd;
}

static uid_t user_of(int fd) {
    struct ucred peer;
    socklen_t size = sizeof peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 ? peer.uid : (uid_t)-1;
}

int session_listen(const char *name) {
    const char *taken = name ? name : USUAL_NAME;
    int fd = named_socket(taken, true);
    if (fd < 0 && !name)
        fd = named_socket(taken = sentence(USUAL_NAME "-%u", (unsigned)getpid()), true);
    setenv(VARIABLE, taken, true);
    unsetenv("MOWSE_CONTROL"); /* it would name some other node */
    return adopt(fd);
}

const char *session_name(void) {
    const char *name = getenv(VARIABLE);
    return name ? name : USUAL_NAME;
}

int session_accept(int listener) {
    int fd = accept(listener, NULL, NULL);
    if (fd >= 0 && user_of(fd) != geteuid() && user_of(fd) != 0)
        discard(&fd);
    return adopt(fd);
}

int session_connect(const char *name) {
    int fd = named_socket(name ? name : session_name(), false);
    bool after_su = geteuid() == 0 && (name || getenv(VARIABLE));
    if (fd >= 0 && user_of(fd) != geteuid() && !after_su)
        discard(&fd);
    return fd;
}

bool session_is_above(void) {
    int fd = getenv(VARIABLE) ? session_connect(NULL) : -1;
    return fd >= 0 && close(fd) == 0;
}

int session_ask(const char *name, const void *request, size_t size) {
    int fd = session_connect(name);
    if (fd < 0)
        die(1, "no session of yours is running: type this in the shell of `mowse attach`");
    if (send(fd, request, size, 0) < 0)
        die(1, sentence("cannot ask the host (%s)", strerror(errno)));
    return fd;
}
