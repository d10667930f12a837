#include "posix/line.h"
#include "posix/text.h"
#include "posix/waiting.h"

#define WRITE_PATIENCE (2 * SECOND)
#define LONGEST_SWALLOW (6 * SECOND)
#define LOOK_EVERY (2 * MILLISECOND)
/* A workstation falls silent half a second after us, or after a few round trips. */
#define SEAL_TIME SECOND
enum { QUIET_MS = 600, DRAIN_SECONDS = 2, PTY_BAUD = 38400, USUAL_BAUD = 115200 };

/* clang-format off */
#define SPEED(baud) {baud, B##baud}
static const struct { uint32_t baud; speed_t code; } speeds[] = {
    SPEED(300), SPEED(600), SPEED(1200), SPEED(2400), SPEED(4800), SPEED(9600), SPEED(19200),
    SPEED(38400), SPEED(57600), SPEED(115200), SPEED(230400), SPEED(460800), SPEED(500000),
    SPEED(576000), SPEED(921600), SPEED(1000000), SPEED(1152000), SPEED(1500000), SPEED(2000000),
    SPEED(2500000), SPEED(3000000), SPEED(3500000), SPEED(4000000),
};
/* clang-format on */

static speed_t code_of(uint32_t baud) {
    for (size_t i = 0; i < COUNT(speeds); i++)
        if (speeds[i].baud == baud)
            return speeds[i].code;
    return B0;
}

/* A terminal is opened anew, so that the shell's copy does not become non-blocking with ours. */
static int own_copy(int fd, int mode) {
    const char *path = sentence("/proc/self/fd/%u", (unsigned)fd);
    int copy = isatty(fd) ? open(path, mode | O_NOCTTY | O_NONBLOCK) : -1;
    return copy >= 0 ? copy : dup(fd);
}

static int open_port(const char *path, uint32_t baud) {
    if (baud && code_of(baud) == B0)
        die(EXIT_MISUSED, "this native host sets only the usual speeds, such as 115200");
    int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (fd < 0 && strchr(path, ':'))
        die(EXIT_MISUSED, sentence("this native host has no line %s: give a serial port", path));
    if (fd < 0)
        die(1, sentence("cannot open %s (%s): check its name and owner", path, strerror(errno)));
    if (!isatty(fd))
        die(1, sentence("%s is not a serial port", path));
    if (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        die(1, sentence("%s is in use: end the program that has it", path));
    return fd;
}

static struct termios raw_modes(const struct line *line, const struct options *options) {
    struct termios modes = line->saved;
    modes.c_iflag = modes.c_oflag = modes.c_lflag = 0;
    modes.c_cc[VMIN] = 1;
    modes.c_cc[VTIME] = 0;
    if (!line->is_console) { /* a console's speed, size and parity must stay */
        modes.c_cflag = CREAD | CLOCAL | (options->seven_bit ? CS7 : CS8);
        modes.c_cflag |= options->two_stop_bits ? CSTOPB : 0;
        modes.c_cflag |= options->parity != PARITY_NONE ? PARENB : 0;
        modes.c_cflag |= options->parity == PARITY_ODD ? PARODD : 0;
        modes.c_cflag |= options->flow == FLOW_HARD ? CRTSCTS : 0;
        modes.c_iflag |= options->flow == FLOW_SOFT ? IXON | IXOFF : 0;
        cfsetspeed(&modes, code_of(options->baud ? options->baud : USUAL_BAUD));
    }
    return modes;
}

void line_open(struct line *line, const struct options *options) {
    line->is_console = options->word_count == 0;
    if (line->is_console) {
        for (int fd = 0; fd < 2; fd++)
            line->flags[fd] = fcntl(fd, F_GETFL);
        line->input = own_copy(STDIN_FILENO, O_RDONLY);
        line->output = own_copy(STDOUT_FILENO, O_WRONLY);
    } else {
        line->input = line->output = open_port(options->words[0], options->baud);
    }
    line->is_terminal = tcgetattr(line->input, &line->saved) == 0;
    line->raw = raw_modes(line, options);
}

void line_make_raw(const struct line *line) {
    adopt(line->input);
    adopt(line->output);
    if (line->is_terminal)
        tcsetattr(line->input, TCSANOW, &line->raw);
}

uint32_t line_usual_baud(const struct line *line) {
    for (size_t i = 0; line->is_console && line->is_terminal && i < COUNT(speeds); i++)
        if (speeds[i].code == cfgetospeed(&line->saved) && speeds[i].baud != PTY_BAUD)
            return speeds[i].baud;
    return 0;
}

uint32_t line_max_baud(const struct line *line) {
    return line->is_terminal ? speeds[COUNT(speeds) - 1].baud : 0;
}

static void interrupt(int number) { (void)number; }

/* Flow control could hold the output for ever. */
static void drain(const struct line *line) {
    struct sigaction action = {.sa_handler = interrupt};
    sigaction(SIGALRM, &action, NULL);
    alarm(DRAIN_SECONDS);
    tcdrain(line->output);
    alarm(0);
}

bool line_set_baud(const struct line *line, uint32_t baud) {
    struct termios modes = line->raw;
    if (baud && code_of(baud) != B0 && cfsetspeed(&modes, code_of(baud)) == 0 &&
        tcsetattr(line->input, TCSANOW, &modes) == 0 && tcgetattr(line->input, &modes) == 0 &&
        cfgetospeed(&modes) == code_of(baud))
        return true;
    if (tcgetattr(line->input, &modes) == 0) { /* the user's shell may have set its own by now */
        modes.c_cflag = line->raw.c_cflag;
        tcsetattr(line->input, TCSANOW, &modes);
    }
    return !baud;
}

void line_write_now(const struct line *line, const uint8_t *data, size_t size) {
    for (mowse_time limit = now() + WRITE_PATIENCE; size && now() < limit;) {
        ssize_t written = write(line->output, data, size);
        if (would_wait(written)) {
            pause_for(LOOK_EVERY);
        } else if (written <= 0) {
            return;
        } else {
            data += written;
            size -= (size_t)written;
        }
    }
}

void line_swallow_input(const struct line *line) {
    struct pollfd input = {.fd = line->input, .events = POLLIN};
    for (mowse_time limit = now() + LONGEST_SWALLOW; line->is_console && line->is_terminal;) {
        int heard = poll(&input, 1, QUIET_MS);
        if (!heard || now() > limit || tcflush(line->input, TCIFLUSH) < 0)
            return;
        pause_for(LOOK_EVERY);
    }
}

/* A reader gets only whole lines, and with no line end there are none. The modes that the shell
 * sets meanwhile are the ones to give back. */
void line_seal_input(struct line *line, mowse_time round_trip) {
    mowse_time limit = now() + (mowse_time)smaller(SEAL_TIME + 4 * round_trip, LONGEST_SWALLOW);
    for (struct termios modes; line->is_console && now() < limit; pause_for(LOOK_EVERY)) {
        if (tcgetattr(line->input, &modes) < 0)
            return;
        if (modes.c_lflag == ICANON)
            continue;
        modes.c_cflag = line->saved.c_cflag;
        if (modes.c_lflag)
            line->saved = modes;
        modes.c_lflag = ICANON;
        modes.c_iflag = INLCR | IGNCR;
        memset(modes.c_cc, _POSIX_VDISABLE, sizeof modes.c_cc);
        tcsetattr(line->input, TCSANOW, &modes);
        tcflush(line->input, TCIFLUSH);
    }
}

void line_restore(const struct line *line) {
    if (line->is_terminal) {
        drain(line);
        tcflush(line->input, TCIFLUSH);
        tcsetattr(line->input, TCSANOW, &line->saved);
    }
    for (int fd = 0; line->is_console && fd < 2; fd++)
        fcntl(fd, F_SETFL, line->flags[fd]);
}
