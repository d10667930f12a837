#include "posix/children.h"
#include "posix/text.h"
#include "posix/waiting.h"

enum { PTY_FLAGS = O_RDWR | O_NOCTTY | O_CLOEXEC, OLD_PTYS = 256 };

static int open_modern_pty(int *slave) {
    int master = open("/dev/ptmx", PTY_FLAGS), unlocked = 0;
    unsigned number;
    if (master < 0)
        master = open("/dev/pts/ptmx", PTY_FLAGS);
    if (master < 0 || ioctl(master, TIOCSPTLCK, &unlocked) < 0 ||
        ioctl(master, (int)TIOCGPTN, &number) < 0 ||
        (*slave = open(sentence("/dev/pts/%u", number), PTY_FLAGS)) < 0)
        discard(&master);
    return master;
}

/* The pairs from /dev/ptyp0 and /dev/ttyp0 on. */
static int open_old_pty(int *slave) {
    for (unsigned i = 0; i < OLD_PTYS; i++) {
        char name[] = {"pqrstuvwxyzabcde"[i / 16], "0123456789abcdef"[i % 16], '\0'};
        int master = open(sentence("/dev/pty%s", name), PTY_FLAGS);
        if (master < 0 && errno == ENOENT)
            break;
        if (master >= 0 && (*slave = open(sentence("/dev/tty%s", name), PTY_FLAGS)) >= 0) {
            fchmod(*slave, S_IRUSR | S_IWUSR);
            return master;
        }
        discard(&master);
    }
    return -1;
}

int open_pty(int *slave, unsigned rows, unsigned columns) {
    int master = open_modern_pty(slave);
    if (master < 0)
        master = open_old_pty(slave);
    struct termios modes;
    if (master >= 0 && tcgetattr(*slave, &modes) == 0) {
        modes.c_iflag |= IUTF8; /* so that Backspace takes a whole character */
        tcsetattr(*slave, TCSANOW, &modes);
        set_window(master, rows, columns);
    }
    return adopt(master);
}

void set_window(int master, unsigned rows, unsigned columns) {
    struct winsize size = {.ws_row = (uint16_t)rows, .ws_col = (uint16_t)columns};
    ioctl(master, TIOCSWINSZ, &size);
}

void become_child(const int standard[3]) {
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    setsid();
    for (int fd = 0; fd < 3; fd++)
        dup2(standard[fd], fd);
    ioctl(STDIN_FILENO, TIOCSCTTY, 0);
}

const char *default_shell(void) {
    const char *android = "/system/bin/sh";
    return access("/bin/sh", X_OK) < 0 && access(android, X_OK) == 0 ? android : "/bin/sh";
}
