/* BFT, in the host's own process: the hello, and a worker for each stream of file operations. */
#include "posix/session.h"
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/file_worker.h"
#include "services/machine.h"
#include "services/services.h"
#include "services/streams.h"

#include "lib/varint.h"

#define PEER_NAME "BFT"
#define EMPTY_QUEUE "{\"rows\": [], \"more\": 0}"
enum { HELLO = 82, QUEUE = 85, FILES = 86, STOP = 87, TYPED_COMMAND = 88, ALL_FEATURES = 15 };
enum { SOCKET_SIZE = 16384 }; /* what a worker has written must cross the line before a STOP acts */

static struct job {
    pid_t pid;          /* 0 once it has been reaped */
    struct feed *input; /* NULL once it is done with its stream */
    int stream, channel, caller;
    bool all_fed;
} jobs[MAX_WORKERS];
static struct desk *desks;
static struct setting host;
static char machine[MACHINE_ID_SIZE + 1];
static bool greeted_first;

static void start(const struct setting *setting) {
    host = *setting;
    machine_id(machine, host.seed);
    desks = mmap(NULL, MAX_WORKERS * sizeof *desks, PROT_READ | PROT_WRITE,
                 MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (desks == MAP_FAILED)
        die(1, "there is not enough memory to start");
}

static bool greet(void) {
    uint8_t hello[1 + sizeof machine + PATH_MAX + 1] = {BFT_VERSION};
    uint8_t peer = mowse_find_peer(host.core, PEER_NAME), *root = hello + 1 + sizeof machine;
    size_t root_size = strlen(host.root) + 1;
    memcpy(hello + 1, machine, sizeof machine);
    memcpy(root, host.root, root_size);
    root[root_size] = ALL_FEATURES;
    return peer && mowse_send(host.core, host.major, peer, HELLO, hello,
                              1 + sizeof machine + root_size + 1);
}

/* Returns NULL, or why there can be no worker. */
static const char *hire(int stream, int caller, const uint8_t *command, size_t size) {
    size_t place = 0;
    int ends[2];
    while (place < MAX_WORKERS && (jobs[place].pid || jobs[place].input))
        place++;
    if (place == MAX_WORKERS)
        return "too many are under way";
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0)
        return strerror(errno);
    setsockopt(ends[1], SOL_SOCKET, SO_SNDBUF, &(int){SOCKET_SIZE}, sizeof(int));
    desks[place] = (struct desk){.failure = "StreamClosed the host's file worker was killed"};
    struct feed *input = calloc(1, sizeof *input);
    adopt(ends[0]);
    pid_t pid = input ? fork() : -1;
    if (pid == 0) {
        close_adopted(ends[1], caller);
        serve_files(
            &(struct worker){host.root, ends[1], caller, desks + place, desks, command, size});
    }
    close(ends[1]);
    if (pid < 0) {
        close(ends[0]);
        free(input);
        return "it is out of memory or processes";
    }
    jobs[place] = (struct job){pid, input, stream, ends[0], caller, false};
    return NULL;
}

void bft_copy(int caller, const uint8_t *command, size_t size) {
    uint8_t peer = mowse_find_peer(host.core, PEER_NAME);
    int stream =
        peer ? mowse_stream_open(host.core, host.major, peer, TYPED_COMMAND, command, 0) : -1;
    const char *failure = stream < 0 ? "no workstation with BFT is ready; see `mowse status`"
                                     : hire(stream, caller, command, size);
    if (!failure)
        return;
    if (stream >= 0)
        mowse_stream_abort(host.core, stream, "Refused the host cannot copy now");
    tell_caller(caller, sentence("the host cannot copy now: %s", failure));
    close(caller);
}

static void tell_ended(struct desk *desk, const char *error) {
    if (!desk->ended)
        format(desk->ending, sizeof desk->ending, "%s", error);
    desk->ended = true;
}

static void dismiss(struct job *job, const char *error) {
    if (*error)
        mowse_stream_abort(host.core, job->stream, error);
    else
        mowse_stream_close(host.core, job->stream);
    discard(&job->channel);
    discard(&job->caller);
    free(job->input);
    job->input = NULL;
}

/* After a failure the worker still gets what had arrived, which a repeat then need not send. */
static void serve_one(struct job *job, struct desk *desk) {
    const char *error = mowse_stream_error(host.core, job->stream);
    if (error)
        tell_ended(desk, error);
    char letter = 0;
    if (ready(job->caller, POLLIN) && !would_wait(recv(job->caller, &letter, 1, 0))) {
        error = letter == GIVE_UP ? "ReplyTimeout the time was up" : "Refused it was cancelled";
        tell_ended(desk, error);
        dismiss(job, error);
        return;
    }
    if (!job->all_fed && feed(host.core, job->stream, job->input, job->channel) != GOING) {
        job->all_fed = true;
        shutdown(job->channel, SHUT_WR);
    }
    if (pump(host.core, job->stream, job->channel) != GOING)
        dismiss(job, desk->failure);
}

static bool serve(void) {
    bool busy = false;
    for (size_t i = 0; i < MAX_WORKERS; i++) {
        if (jobs[i].input)
            serve_one(&jobs[i], &desks[i]);
        busy |= jobs[i].pid || jobs[i].input;
    }
    return busy;
}

static bool take_stream(const struct mowse_event *event) {
    if (event->minor == QUEUE) {
        mowse_stream_write(host.core, event->stream, &(uint8_t){sizeof EMPTY_QUEUE - 1}, 1);
        mowse_stream_write(host.core, event->stream, (const uint8_t *)EMPTY_QUEUE,
                           sizeof EMPTY_QUEUE - 1);
        mowse_stream_close(host.core, event->stream);
    }
    const char *failure = event->minor == FILES ? hire(event->stream, -1, NULL, 0) : NULL;
    if (failure)
        mowse_stream_abort(host.core, event->stream,
                           sentence("Refused the host cannot copy now: %s", failure));
    return event->minor == QUEUE || event->minor == FILES;
}

static bool take(const struct mowse_event *event) {
    if (event->kind == MOWSE_ATTACHED)
        greeted_first = greet();
    if (event->kind == MOWSE_OPENED)
        return take_stream(event);
    if (event->kind != MOWSE_MESSAGE)
        return false;
    if (event->minor == HELLO) { /* any but the first is from a BFT that was loaded later */
        if (!greeted_first)
            greet();
        greeted_first = false;
    }
    uint64_t token;
    if (event->minor == STOP && varint_get(event->data, event->size, &token))
        for (size_t i = 0; i < MAX_WORKERS; i++)
            desks[i].stop = (uint32_t)token + 1;
    return event->minor == HELLO || event->minor == STOP;
}

static void reaped(pid_t child, int status) {
    (void)status;
    for (size_t i = 0; i < MAX_WORKERS; i++) {
        if (jobs[i].pid == child) {
            jobs[i].pid = 0;
            desks[i].writing = 0;
        }
    }
}

const struct service bft_service = {"bft_main_", start, take, serve, reaped};
