/* Joins the terminal to a shell, which outlives a change of workstation. */
#include "posix/children.h"
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/services.h"
#include "services/terminal.h"

#define WINDOW_WAIT (3 * SECOND)
#define STOP_TIME (10 * MILLISECOND) /* for the tty to obey its stop character */
#define LINGER (100 * MILLISECOND)   /* output is over when the shell has gone and it is so quiet */
#define WORK_GAP (2 * SECOND)        /* a queue has no stream open between two of its files */
#define WORK_GAP_BITS 4000           /* and it takes a round trip to open the next */
enum { TYPE_AHEAD = 16384, LEAST_READ = 64, MOST_READ = 2048 };
enum { PTY_CAPACITY = 1 << 17 }; /* so much is shown after the exit, however busy orphans are */

static enum { UNATTACHED, AWAITING_WINDOW, RUNNING, FINISHING_WORK, GONE } state;
static struct mowse *core;
static const char *command;
static struct window window = {24, 80, ""};
static struct editor editor;
static bool described, has_pty, exited, stopped, paused;
static int master = -1, exit_status;
static pid_t shell;
static mowse_time start_at, quiet_at, typing_at, kill_at, worked_at = -MOWSE_NEVER;
static size_t key_count, shown_after_exit;
static uint8_t keys[TYPE_AHEAD + MOWSE_MAX_KEYS + 1], start_key; /* the latter may join them */

static void notify(const char *text) { mowse_notice(core, MOWSE_MAJOR, text); }

static void start(const struct setting *setting) {
    core = setting->core;
    command = setting->options->shell_command;
}

static _Noreturn void run_shell(int slave) {
    become_child((int[]){slave, slave, slave});
    setenv("TERM", has_pty && *window.term ? window.term : "dumb", true);
    if (!has_pty)
        complain(NO_PTYS ", so the shell has no terminal, and passwords show");
    const char *program = getenv("SHELL");
    if (command || !program || !*program)
        program = default_shell();
    const char *words[] = {program, command ? "-c" : has_pty ? NULL : "-i", command, NULL};
    execvp(program, (char **)words);
    die(127, sentence("cannot run %s (%s): check its name", program, strerror(errno)));
}

static void start_shell(void) {
    int slave = -1, ends[2];
    master = open_pty(&slave, window.rows, window.columns);
    has_pty = master >= 0;
    if (!has_pty && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0) {
        master = adopt(ends[0]);
        slave = ends[1];
        setsockopt(slave, SOL_SOCKET, SO_SNDBUF, &(int){MOST_READ}, sizeof(int));
    }
    shell = master < 0 ? -1 : fork();
    if (!shell)
        run_shell(slave);
    state = RUNNING;
    if (shell < 0) {
        notify(sentence("cannot start a shell (%s); all else works", strerror(errno)));
        discard(&master);
        state = GONE;
    }
    discard(&slave);
}

/* As a key would, even if another user owns the job, as with sudo. */
static void signal_job(int number) {
    if (state != RUNNING || exited || (number == SIGINT && ioctl(master, TIOCSIG, number) == 0))
        return;
    pid_t group = has_pty ? tcgetpgrp(master) : shell;
    if (group > 0)
        kill(-group, number);
}

/* If these keys interrupt a flood, stop its writer, or it would fill the room that we make. */
static void quieten(const uint8_t *typed, size_t size) {
    struct termios modes;
    int waiting = 0;
    if (stopped || tcgetattr(master, &modes) < 0 || (modes.c_lflag & (ISIG | NOFLSH)) != ISIG)
        return;
    const cc_t *special = modes.c_cc;
    bool interrupts = (special[VINTR] && memchr(typed, special[VINTR], size)) ||
                      (special[VQUIT] && memchr(typed, special[VQUIT], size));
    if (!interrupts || ioctl(master, FIONREAD, &waiting) < 0 || !waiting)
        return;
    stopped = modes.c_iflag & IXON && special[VSTOP] && special[VSTART] &&
              write(master, &special[VSTOP], 1) == 1;
    start_key = special[VSTART];
    typing_at = now() + STOP_TIME;
    if (!stopped)
        tcflush(master, TCIFLUSH);
}

/* With no pty, the editing is ours. */
static void edit_keys(void) {
    size_t used = 0;
    for (; used < key_count && mowse_terminal_room(core); used++) {
        char echo[8];
        enum edit edit = edit_line(&editor, keys[used], echo);
        mowse_terminal_write(core, (const uint8_t *)echo, strlen(echo));
        if (edit == EDIT_INTERRUPT)
            signal_job(SIGINT);
        if (edit == EDIT_END)
            shutdown(master, SHUT_WR);
        if (edit == EDIT_LINE && write_all(master, editor.line, editor.size))
            notify("the shell is not reading, so that line was dropped");
        if (edit == EDIT_LINE)
            editor.size = 0;
    }
    memmove(keys, keys + used, key_count -= used);
}

static void type_keys(void) {
    if (stopped) {
        if (!due(typing_at))
            return;
        tcflush(master, TCIFLUSH); /* the tty drops its own queue, but not what waits for us */
        keys[key_count++] = start_key;
        stopped = false;
    }
    ssize_t written = key_count ? write(master, keys, key_count) : 0;
    size_t used = written >= 0 ? (size_t)written : would_wait(written) ? 0 : key_count;
    memmove(keys, keys + used, key_count -= used);
    if (key_count)
        ready(master, POLLOUT);
}

/* Read only what the link can take now, so that an interrupt finds little queued. Returns false
 * when there will be no more. */
static bool show_output(void) {
    uint8_t data[MOST_READ];
    size_t room = mowse_terminal_room(core);
    if (!room || stopped) {
        quiet_at = MOWSE_NEVER;
        return true;
    }
    if (exited && quiet_at == MOWSE_NEVER)
        quiet_at = now() + LINGER;
    if (!ready(master, POLLIN))
        return !(exited && due(quiet_at));
    ssize_t size = read(master, data, smaller(room > LEAST_READ ? room : LEAST_READ, sizeof data));
    if (size <= 0)
        return would_wait(size);
    if (has_pty)
        mowse_terminal_write(core, data, (size_t)size);
    for (ssize_t i = 0; !has_pty && i < size; i++) {
        if (data[i] == '\n')
            mowse_terminal_write(core, (const uint8_t *)"\r", 1);
        mowse_terminal_write(core, data + i, 1);
    }
    quiet_at = MOWSE_NEVER;
    shown_after_exit += exited ? (size_t)size : 0;
    hurry();
    return shown_after_exit < PTY_CAPACITY;
}

static bool working(void) {
    struct mowse_status status;
    mowse_status(core, &status);
    if (status.streams > forward_listeners())
        worked_at = now();
    return now() < worked_at + WORK_GAP + WORK_GAP_BITS * SECOND / (status.baud + 1);
}

static void announce_exit(void) {
    bool killed = WIFSIGNALED(exit_status);
    notify(sentence("the shell %s %u%s", killed ? "was killed by signal" : "exited with status",
                    (unsigned)(killed ? WTERMSIG(exit_status) : WEXITSTATUS(exit_status)),
                    working() ? "; detaching once the work under way is finished" : ""));
    discard(&master);
    key_count = 0;
    state = FINISHING_WORK;
}

static bool serve(void) {
    static bool output_ended;
    if (state == AWAITING_WINDOW && (described || due(start_at)))
        start_shell();
    if (state == RUNNING) {
        if (has_pty)
            type_keys();
        else
            edit_keys();
        output_ended = output_ended || !show_output();
        if (output_ended && exited)
            announce_exit();
    }
    bool busy = working();
    if (state == FINISHING_WORK && busy) {
        due(now() + LINGER);
    } else if (state == FINISHING_WORK && mowse_terminal_flushed(core)) {
        mowse_detach(core, false);
        hurry();
        state = GONE;
    }
    if (paused && key_count <= TYPE_AHEAD) {
        mowse_terminal_pause(core, paused = false);
        hurry();
    }
    if (kill_at && !exited && due(kill_at))
        kill(-shell, SIGKILL);
    return kill_at && !exited;
}

static bool take(const struct mowse_event *event) {
    if (event->kind == MOWSE_ATTACHED && state == UNATTACHED) {
        state = AWAITING_WINDOW;
        start_at = now() + WINDOW_WAIT;
    } else if (event->kind == MOWSE_ATTACHED && state == RUNNING) {
        notify("picked up the shell that was already running");
        signal_job(SIGWINCH); /* a full-screen program redraws */
    } else if (event->kind == MOWSE_DETACHED && !event->restarting) {
        if (state == RUNNING && !exited) {
            kill(-shell, SIGHUP);
            kill(-shell, SIGCONT);
            kill_at = now() + GRACE;
        }
        discard(&master);
        state = GONE;
    } else if (event->kind == MOWSE_CONTROL && decode_window(event->data, event->size, &window)) {
        described = true;
        set_window(master, window.rows, window.columns);
    } else if (event->kind == MOWSE_BREAK) {
        key_count = editor.size = 0;
        signal_job(SIGINT);
        tcflush(master, TCIFLUSH);
    } else if (event->kind == MOWSE_KEYS && state <= RUNNING) {
        size_t size = smaller(event->size, sizeof keys - 1 - key_count);
        quieten(event->data, size);
        memcpy(keys + key_count, event->data, size);
        key_count += size;
        mowse_terminal_pause(core, paused = key_count > TYPE_AHEAD);
    }
    return false;
}

static void reaped(pid_t child, int status) {
    if (child == shell && !exited) {
        exited = true;
        exit_status = status;
        quiet_at = MOWSE_NEVER;
    }
}

const struct service shell_service = {NULL, start, take, serve, reaped};
