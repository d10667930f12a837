/* `mowse attach`: the loop that joins the line, the protocol core and the services. */
#include "posix/commands.h"
#include "posix/guardian.h"
#include "posix/session.h"
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/services.h"

#define CONSOLE_WAIT (20 * SECOND)      /* for a workstation, while a person may be waiting */
#define WIND_UP_TIME (3 * SECOND)       /* for commands to end, and for parts to be written */
#define IN_FLIGHT (100 * MILLISECOND)   /* work this recent may still have frames on the line */
#define SAME_SIGNAL (200 * MILLISECOND) /* Ctrl-C comes both directly and from the watcher */
enum { READ_SIZE = 16384 };

static const struct service *const services[] = {&bft_service, &run_service, &forward_service,
                                                 &shell_service, &control_service};
static uint8_t majors[COUNT(services)];
static struct mowse *core;
static struct line line;
static const uint8_t *unwritten;
static size_t unwritten_size;
static bool attached, ended, line_closed;
static char failure[SENTENCE_SIZE];

static void finish_writing(void) {
    line_write_now(&line, unwritten, line_closed ? 0 : unwritten_size);
    unwritten_size = 0;
}

static void lose_line(void) {
    const char *when = attached ? "while the link was attached" : "before the other side answered";
    if (!ended)
        format(failure, sizeof failure, "the line closed %s", when);
    line_closed = true;
    mowse_detach(core, true);
    hurry();
}

static void receive(void) {
    static uint8_t data[READ_SIZE];
    if (line_closed || !ready(line.input, POLLIN))
        return;
    ssize_t size = read(line.input, data, sizeof data);
    if (size > 0)
        mowse_receive(core, data, (size_t)size, now());
    else if (!would_wait(size))
        lose_line();
}

static void transmit(void) {
    if (!unwritten_size)
        unwritten_size = mowse_transmit(core, now(), &unwritten);
    if (!unwritten_size || line_closed)
        return;
    ssize_t written = write(line.output, unwritten, unwritten_size);
    if (written > 0) {
        unwritten += written;
        unwritten_size -= (size_t)written;
        hurry(); /* there may be room for the services now */
    } else if (would_wait(written)) {
        ready(line.output, POLLOUT);
    } else {
        lose_line();
    }
}

static void take_event(const struct mowse_event *event) {
    if (event->kind == MOWSE_SPEED) {
        bool done = line_set_baud(&line, event->baud);
        mowse_speed_set(core, done, now());
    } else if (event->kind == MOWSE_ATTACHED) {
        attached = true;
        if (!line.is_console)
            complain("attached (extended)");
    } else if (event->kind == MOWSE_DETACHED && !event->restarting) {
        ended = true;
        if (event->failed && !*failure)
            format(failure, sizeof failure, "%s", event->text);
    } else if (event->kind == MOWSE_HEALTH && !line.is_console) {
        complain(event->text);
    }
    bool addressed = event->kind == MOWSE_MESSAGE || event->kind == MOWSE_OPENED, taken = false;
    for (size_t i = 0; i < COUNT(services); i++)
        if (services[i]->take && (!addressed || event->major == majors[i]))
            taken |= services[i]->take(event);
    if (taken || !addressed)
        return;
    const char *error =
        sentence("Unsupported this native host has nothing at minor %u", event->minor);
    if (event->kind == MOWSE_OPENED)
        mowse_stream_abort(core, event->stream, error);
    else if (event->request || event->minor >= MOWSE_FIRST_OWN_MINOR)
        mowse_refuse(core, event, error);
}

/* The first request to stop detaches in good order; a second does not wait. */
static void take_signals(void) {
    static mowse_time stopped_at = MOWSE_NEVER;
    for (int number; (number = next_signal()) != 0;) {
        if (number != SIGCHLD) {
            mowse_detach(core, now() > stopped_at + SAME_SIGNAL && number != SIGHUP);
            stopped_at = stopped_at < MOWSE_NEVER ? stopped_at : now();
        }
        int status;
        for (pid_t child; (child = waitpid(-1, &status, WNOHANG)) > 0;)
            for (size_t i = 0; i < COUNT(services); i++)
                if (services[i]->reaped)
                    services[i]->reaped(child, status);
    }
}

static bool serve(void) {
    bool busy = false;
    for (size_t i = 0; i < COUNT(services); i++)
        busy |= services[i]->serve();
    return busy;
}

static uint32_t random_seed(void) {
    uint32_t seed = 0;
    int fd = open("/dev/urandom", O_RDONLY | O_NONBLOCK);
    if (read(fd, &seed, sizeof seed) < 0)
        seed = (uint32_t)getpid() << 16;
    discard(&fd);
    return seed ^ (uint32_t)now();
}

static void start(const struct options *options, const char *root) {
    struct mowse_options terms = {
        .seed = random_seed(),
        .baud = options->baud ? options->baud : line_usual_baud(&line),
        .max_baud = line_max_baud(&line),
        .attach_timeout = options->timeout || !line.is_console ? options->timeout : CONSOLE_WAIT,
        .seven_bit = options->seven_bit,
        .network = options->switches & NETWORK,
        .console = line.is_console,
    };
    memcpy(terms.escapes, options->escapes, sizeof terms.escapes);
    void *memory =
        mmap(NULL, mowse_size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        die(1, "there is not enough memory to start");
    madvise(memory, mowse_size(), MADV_DONTFORK); /* or each worker would keep an old copy */
    madvise(memory, mowse_size(), MADV_NOHUGEPAGE);
    core = mowse_init(memory, &terms);
    for (size_t i = 0; i < COUNT(services); i++) {
        majors[i] = services[i]->name ? mowse_add_capability(core, services[i]->name) : 0;
        services[i]->start(&(struct setting){core, majors[i], root, options, terms.seed});
    }
}

static void set_signals(void) {
    static const int ignored[] = {SIGTTOU, SIGTTIN, SIGTSTP, SIGQUIT, SIGXFSZ};
    for (size_t i = 0; i < COUNT(ignored); i++)
        signal(ignored[i], SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    guardian_start(&line);
    watch_signal(SIGCHLD);
    watch_signal(SIGINT);
    watch_signal(SIGTERM);
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN) /* nohup */
        watch_signal(SIGHUP);
}

/* It goes there and back, since realpath is large. */
static bool find_root(const char *given, char root[PATH_MAX]) {
    int here = open(".", O_PATH);
    bool found = chdir(given) == 0 && getcwd(root, PATH_MAX) && fchdir(here) == 0;
    discard(&here);
    return found;
}

int attach_command(const struct options *options) {
    static char root[PATH_MAX];
    if (!find_root(options->root, root))
        die(EXIT_MISUSED,
            sentence("the root %s is not a folder: make it, or change --root", options->root));
    if (!options->word_count && !options->session && session_is_above())
        die(1, "this shell is attached already: `mowse status` shows its link");
    line_open(&line, options);
    set_signals();
    start(options, root);
    line_make_raw(&line);
    mowse_start(core, now());
    mowse_time busy_at = 0;
    for (;;) {
        guardian_serve(core);
        take_signals();
        receive();
        mowse_advance(core, now());
        for (struct mowse_event event; mowse_next_event(core, &event);)
            take_event(&event);
        if (ended)
            break;
        if (serve())
            busy_at = now();
        transmit();
        if (due(mowse_deadline(core, !unwritten_size)))
            hurry();
        wait_for_work();
    }
    do
        finish_writing();
    while (!line_closed && (unwritten_size = mowse_transmit(core, now(), &unwritten)) != 0);
    if (attached && !line_closed && (*failure || now() < busy_at + IN_FLIGHT))
        line_swallow_input(&line);
    line_restore(&line);
    guardian_dismiss();
    for (mowse_time limit = now() + WIND_UP_TIME; take_signals(), serve() && !due(limit);)
        wait_for_work();
    if (*failure)
        complain(failure);
    return *failure ? 1 : 0;
}
