/* `run`: each command is a child that leads a process group, joined to a stream. */
#include "posix/children.h"
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/launch.h"
#include "services/services.h"
#include "services/streams.h"

enum { START = 64, SIGNAL = 65, RESIZE = 66, NEWEST_VERSION = 2, TOKEN_SIZE = 8 };
enum frame { STDOUT_FRAME = 1, STDERR_FRAME, STARTED_FRAME, NOTE_FRAME, STATUS_FRAME };
enum { HEAD_SIZE = 4, MAX_REQUEST = 256 << 10, REPORT = 3 };
enum { PIPE_SIZE = 8192 }; /* what waits in a pipe must cross the line before an interrupt shows */

struct child {
    enum { ASKING, STARTING, RUNNING, ENDING, ABANDONED } state;
    uint8_t token[TOKEN_SIZE];
    int stream, fds[4]; /* input, output, error output, and the REPORT of a failure to start */
    pid_t pid;
    bool exited, interrupted, timed_out;
    uint8_t status, last_frame;
    size_t left[3]; /* of each output, once it is no longer waited for */
    mowse_time timeout_at, kill_at;
    struct first_record record;
    struct run_request request;
    struct feed input;
};

/* clang-format off */
#define NAMED(name) {#name, SIG##name}
static const struct { char name[7]; uint8_t number; } signals[] = {
    NAMED(HUP), NAMED(INT), NAMED(QUIT), NAMED(ILL), NAMED(TRAP), NAMED(ABRT), NAMED(BUS),
    NAMED(FPE), NAMED(KILL), NAMED(USR1), NAMED(SEGV), NAMED(USR2), NAMED(PIPE), NAMED(ALRM),
    NAMED(TERM), NAMED(CHLD), NAMED(CONT), NAMED(STOP), NAMED(TSTP), NAMED(TTIN), NAMED(TTOU),
    NAMED(URG), NAMED(XCPU), NAMED(XFSZ), NAMED(VTALRM), NAMED(PROF), NAMED(WINCH), NAMED(IO),
    NAMED(PWR), NAMED(SYS),
};
/* clang-format on */

static struct mowse *core;
static const char *root;
static struct child *children[MOWSE_STREAMS]; /* by stream */

static void start(const struct setting *setting) {
    core = setting->core;
    root = setting->root;
}

static void put_frame(const struct child *it, enum frame kind, const void *body, size_t size) {
    uint8_t head[HEAD_SIZE] = {kind, 0, (uint8_t)(size >> 8), (uint8_t)size};
    mowse_stream_write(core, it->stream, head, sizeof head);
    mowse_stream_write(core, it->stream, body, size);
}

/* With an error it aborts the stream. It frees the command, and returns false. */
static bool forget(struct child *it, const char *error) {
    for (size_t i = 0; i < COUNT(it->fds); i++)
        discard(&it->fds[i]);
    if (error)
        mowse_stream_abort(core, it->stream, error);
    else
        mowse_stream_close(core, it->stream);
    children[it->stream] = NULL;
    free(it->record.data);
    free(it);
    return false;
}

static bool conclude(struct child *it, uint8_t status, const char *note) {
    if (note)
        put_frame(it, NOTE_FRAME, note, strlen(note));
    put_frame(it, STATUS_FRAME, &status, 1);
    return forget(it, NULL);
}

static void signal_group(struct child *it, int number) {
    kill(-it->pid, number);
    it->interrupted |=
        number != SIGSTOP && number != SIGTSTP && number != SIGCONT && number != SIGWINCH;
}

static void ask_to_end(struct child *it, int number) {
    signal_group(it, number);
    signal_group(it, SIGCONT);
    it->timeout_at = MOWSE_NEVER;
    it->kill_at = now() + GRACE;
}

static bool spawn(struct child *it) {
    int theirs[4] = {-1, -1, -1, -1}, ends[2];
    const struct run_request *request = &it->request;
    bool fine = true, on_terminal = *request->terminal;
    if (on_terminal) {
        it->fds[1] = open_pty(&theirs[0], request->rows, request->columns);
        if (it->fds[1] < 0)
            return conclude(it, CANNOT_START, NO_PTYS ": leave out -t");
        fine = (it->fds[0] = adopt(dup(it->fds[1]))) >= 0;
    }
    for (int i = on_terminal ? REPORT : 0; fine && i <= REPORT; i++) {
        if ((fine = pipe2(ends, O_CLOEXEC) == 0)) {
            it->fds[i] = adopt(ends[i == 0]);
            theirs[i] = ends[i != 0];
            fcntl(it->fds[i], F_SETPIPE_SZ, PIPE_SIZE);
        }
    }
    if (fine && (it->pid = fork()) == 0) {
        become_child(on_terminal ? (int[]){theirs[0], theirs[0], theirs[0]} : theirs);
        launch(request, root, theirs[REPORT]);
    }
    int error = errno;
    for (size_t i = 0; i < COUNT(theirs); i++)
        discard(&theirs[i]);
    if (it->pid <= 0)
        return conclude(it, CANNOT_START,
                        sentence("cannot run %s: %s", request->argv.first, strerror(error)));
    it->state = STARTING;
    return true;
}

static bool await_request(struct child *it) {
    enum progress progress = collect(core, it->stream, &it->record, MAX_REQUEST);
    if (progress == GOING)
        return true;
    if (progress == BROKE || mowse_stream_error(core, it->stream) ||
        !decode_run_request(it->record.data, it->record.size, &it->request))
        return forget(it, "Refused the request to run a command is malformed");
    return spawn(it);
}

static bool await_start(struct child *it) {
    char report[SENTENCE_SIZE + 1] = "";
    if (!ready(it->fds[REPORT], POLLIN))
        return true;
    ssize_t size = read(it->fds[REPORT], report, SENTENCE_SIZE);
    if (size > 0)
        return conclude(it, (uint8_t)*report, report + 1);
    if (size == 0) {
        discard(&it->fds[REPORT]);
        put_frame(it, STARTED_FRAME, "", 0);
        it->timeout_at = it->request.timeout ? now() + it->request.timeout : MOWSE_NEVER;
        it->state = RUNNING;
    }
    return true;
}

static void pass_input(struct child *it) {
    enum progress progress = feed(core, it->stream, &it->input, it->fds[0]);
    if (progress == FINISHED && it->fds[0] >= 0 && *it->request.terminal) {
        /* Once to end a last, partial line, and once to end the input. */
        if (write_all(it->fds[0], "\4\4", 2) == EAGAIN) {
            ready(it->fds[0], POLLOUT);
            return;
        }
    }
    if (progress != GOING)
        discard(&it->fds[0]);
}

static void pass_output(struct child *it, enum frame kind) {
    static uint8_t data[PIPE_SIZE];
    size_t room = mowse_stream_room(core, it->stream);
    bool ending = it->state == ENDING;
    if (it->fds[kind] < 0 || room < MOWSE_STREAM_ROOM / 2 ||
        !(ready(it->fds[kind], POLLIN) || ending))
        return;
    ssize_t size = read(it->fds[kind], data, smaller(room - HEAD_SIZE, sizeof data));
    if (size > 0) {
        put_frame(it, kind, data, (size_t)size);
        it->last_frame = kind;
        it->left[kind] -= smaller(it->left[kind], (size_t)size);
    }
    if (ending ? size <= 0 || !it->left[kind] : size <= 0 && !would_wait(size))
        discard(&it->fds[kind]);
    if (ending)
        hurry();
}

static bool has_writer(int fd) {
    struct pollfd output = {.fd = fd};
    return fd >= 0 && poll(&output, 1, 0) == 0;
}

/* It is over when it has exited and its output has ended, or it was told to stop. */
static bool attend(struct child *it) {
    if (due(it->timeout_at)) {
        /* One that ended in time is not late because the line is slow to take its output. */
        it->timeout_at = MOWSE_NEVER;
        it->timed_out = !it->exited || has_writer(it->fds[1]) || has_writer(it->fds[2]);
        if (it->timed_out)
            ask_to_end(it, SIGTERM);
        hurry();
    }
    if (it->state == RUNNING && it->exited && it->interrupted) {
        it->state = ENDING; /* something that it started may hold a pipe open for ever */
        for (int i = STDOUT_FRAME, size; i <= STDERR_FRAME; i++)
            it->left[i] = ioctl(it->fds[i], FIONREAD, &size) == 0 ? (size_t)size + PIPE_SIZE : 0;
    }
    pass_input(it);
    bool errors_first = it->last_frame == STDOUT_FRAME; /* so that neither starves */
    pass_output(it, errors_first ? STDERR_FRAME : STDOUT_FRAME);
    pass_output(it, errors_first ? STDOUT_FRAME : STDERR_FRAME);
    if (!it->exited || it->fds[1] >= 0 || it->fds[2] >= 0 ||
        mowse_stream_room(core, it->stream) < MOWSE_STREAM_ROOM / 2)
        return true;
    if (!it->timed_out)
        return conclude(it, it->status, NULL);
    return conclude(it, TIMED_OUT,
                    sentence("%s was stopped: its %s s were up", it->request.argv.first,
                             seconds_text(it->request.timeout)));
}

/* Returns whether the command is still there. */
static bool serve_one(struct child *it) {
    if (it->state == ASKING && !await_request(it))
        return false;
    if (it->state == ASKING)
        return true;
    if (it->state != ABANDONED && mowse_stream_error(core, it->stream)) {
        for (size_t i = 0; i < COUNT(it->fds); i++)
            discard(&it->fds[i]);
        ask_to_end(it, SIGHUP);
        it->state = ABANDONED;
    }
    if (it->kill_at != MOWSE_NEVER && (it->exited || due(it->kill_at))) {
        signal_group(it, SIGKILL);
        it->kill_at = MOWSE_NEVER;
    }
    if (it->state == ABANDONED)
        return !it->exited || forget(it, NULL);
    if (it->state == STARTING && !await_start(it))
        return false;
    return it->state == STARTING || attend(it);
}

static bool serve(void) {
    bool busy = false;
    for (size_t i = 0; i < MOWSE_STREAMS; i++)
        if (children[i])
            busy |= serve_one(children[i]);
    return busy;
}

static void take_stream(const struct mowse_event *event) {
    bool known = event->size == 1 + TOKEN_SIZE && *event->data && *event->data <= NEWEST_VERSION;
    struct child *it = known ? calloc(1, sizeof *it) : NULL;
    if (!it) {
        mowse_stream_abort(core, event->stream,
                           known ? "Refused the host is out of memory"
                                 : "Refused run has another version here: use the same mowse");
        return;
    }
    memcpy(it->token, event->data + 1, TOKEN_SIZE);
    it->fds[0] = it->fds[1] = it->fds[2] = it->fds[REPORT] = -1;
    it->timeout_at = it->kill_at = MOWSE_NEVER;
    children[it->stream = event->stream] = it;
}

static void take_message(struct child *it, uint8_t minor, const uint8_t *data, size_t size) {
    if (minor == RESIZE && size == 4) {
        it->request.rows = data[0] * 256U + data[1];
        it->request.columns = data[2] * 256U + data[3];
        set_window(it->fds[1], it->request.rows, it->request.columns);
    }
    for (size_t i = 0; minor == SIGNAL && it->pid > 0 && i < COUNT(signals); i++)
        if (size == strlen(signals[i].name) && memcmp(data, signals[i].name, size) == 0)
            signal_group(it, signals[i].number);
}

static bool take(const struct mowse_event *event) {
    if (event->kind == MOWSE_OPENED && event->minor == START) {
        take_stream(event);
        return true;
    }
    if (event->kind != MOWSE_MESSAGE || (event->minor != SIGNAL && event->minor != RESIZE))
        return false;
    for (size_t i = 0; i < MOWSE_STREAMS && event->size > TOKEN_SIZE; i++)
        if (children[i] && memcmp(children[i]->token, event->data, TOKEN_SIZE) == 0)
            take_message(children[i], event->minor, event->data + TOKEN_SIZE,
                         event->size - TOKEN_SIZE);
    return true;
}

static void reaped(pid_t child, int status) {
    for (size_t i = 0; i < MOWSE_STREAMS; i++) {
        struct child *it = children[i];
        if (it && it->pid == child && !it->exited) {
            it->exited = true;
            it->status =
                (uint8_t)(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
        }
    }
}

const struct service run_service = {"run", start, take, serve, reaped};
