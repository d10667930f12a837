/* `forward`: TCP connections and listeners, each joined to a stream. */
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/addresses.h"
#include "services/services.h"
#include "services/streams.h"

#include <netinet/tcp.h>

#define DIAL_TIME (15 * SECOND)
#define ACCEPT_AGAIN (100 * MILLISECOND) /* after running short of descriptors */
enum { CONNECT = 64, LISTEN = 65, ARRIVED = 66, VERSION = 1, HEADER_SIZE = 9 };
enum { MAX_LISTENERS = 16, BACKLOG = 128 };

struct port {
    enum { ASKING, DIALLING, JOINED, LISTENING } state;
    int stream, fd, error;
    bool listens, all_fed, all_pumped;
    uint8_t peer, header[HEADER_SIZE];
    size_t tried;
    mowse_time until;
    struct first_record record;
    struct place place;
    struct feed input;
};

static struct mowse *core;
static uint8_t major;
static struct port *ports[MOWSE_STREAMS]; /* by stream */
static unsigned listeners;

unsigned forward_listeners(void) { return listeners; }

static void start(const struct setting *setting) {
    core = setting->core;
    major = setting->major;
}

/* It is the rule, so that a connection cut short is never taken for one that finished. */
static void reset_on_close(int fd, bool reset) {
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){reset, 0}, sizeof(struct linger));
}

static struct port *add_port(int stream) {
    struct port *it = calloc(1, sizeof *it);
    if (!it) {
        mowse_stream_abort(core, stream, "Refused the host is out of memory");
        return NULL;
    }
    it->fd = -1;
    return ports[it->stream = stream] = it;
}

static void forget(struct port *it, const char *error) {
    if (error)
        mowse_stream_abort(core, it->stream, error);
    else
        mowse_stream_close(core, it->stream);
    listeners -= it->state == LISTENING;
    discard(&it->fd);
    ports[it->stream] = NULL;
    free(it->record.data);
    free(it);
}

static void refuse(struct port *it, const char *verb, const char *advice) {
    bool v6 = strchr(it->place.host, ':');
    forget(it,
           sentence("Refused the host cannot %s %s%s%s:%u (%s): %s", verb, v6 ? "[" : "",
                    it->place.host, v6 ? "]" : "", it->place.port, strerror(it->error), advice));
}

static void join(struct port *it) {
    reset_on_close(it->fd, true);
    setsockopt(it->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    it->state = JOINED;
    hurry();
}

/* The first address's error is the one to tell: the later ones are often of a missing IPv6. */
static void dial_next(struct port *it, int error) {
    for (;; error = errno) {
        it->error = it->error ? it->error : error;
        discard(&it->fd);
        if (it->tried == it->place.count) {
            refuse(it, "connect to", "is its server running?");
            return;
        }
        union address address;
        socklen_t size = make_address(it->place.numbers[it->tried++], it->place.port, &address);
        it->fd = adopt(socket(address.any.sa_family, SOCK_STREAM, 0));
        if (it->fd >= 0 && (connect(it->fd, &address.any, size) == 0 || errno == EINPROGRESS))
            break;
    }
    it->state = DIALLING;
    it->until = now() + DIAL_TIME;
    hurry();
}

static void await_answer(struct port *it) {
    int error = ETIMEDOUT;
    struct pollfd answer = {.fd = it->fd, .events = POLLOUT};
    if (ready(it->fd, POLLOUT) && poll(&answer, 1, 0) > 0)
        getsockopt(it->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    else if (!due(it->until))
        return;
    if (error)
        dial_next(it, error);
    else
        join(it);
}

static void start_listening(struct port *it) {
    union address address;
    const char *number = it->place.numbers[0];
    socklen_t size = make_address(number, it->place.port, &address);
    it->fd = adopt(socket(address.any.sa_family, SOCK_STREAM, 0));
    if (it->fd >= 0) {
        setsockopt(it->fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
        setsockopt(it->fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int));
    }
    if (it->fd < 0 || bind(it->fd, &address.any, size) < 0 || listen(it->fd, BACKLOG) < 0 ||
        getsockname(it->fd, &address.any, &size) < 0) {
        it->error = errno;
        refuse(it, "listen on",
               errno == EADDRNOTAVAIL ? "give one of its own addresses" : "choose another port");
        return;
    }
    uint8_t head[3] = {(uint8_t)(2 + strlen(number))};
    memcpy(head + 1, &address.v4.sin_port, 2); /* both families have it in the same place */
    mowse_stream_write(core, it->stream, head, sizeof head);
    mowse_stream_write(core, it->stream, (const uint8_t *)number, strlen(number));
    it->state = LISTENING;
    listeners++;
    hurry();
}

static void await_place(struct port *it) {
    enum progress progress = collect(core, it->stream, &it->record, MAX_PLACE);
    if (progress == GOING)
        return;
    if (progress == BROKE ||
        !decode_place((const uint8_t *)it->record.data, it->record.size, &it->place)) {
        forget(it, "Refused the address to forward is malformed");
        return;
    }
    look_up(&it->place);
    if (!it->place.count)
        forget(it, sentence("Refused the host cannot find the machine %s: a native host knows "
                            "only the names in /etc/hosts, so give its address",
                            it->place.host));
    else if (!it->listens)
        dial_next(it, 0);
    else if (listeners == MAX_LISTENERS)
        forget(it, sentence("Refused the host forwards %u ports already: close one", listeners));
    else
        start_listening(it);
}

static void accept_caller(struct port *listener) {
    if (!due(listener->until) || !ready(listener->fd, POLLIN))
        return;
    int fd = adopt(accept(listener->fd, NULL, NULL));
    if (fd < 0) {
        listener->until = would_wait(fd) ? 0 : now() + ACCEPT_AGAIN;
        return;
    }
    int stream =
        mowse_stream_open(core, major, listener->peer, ARRIVED, listener->header, HEADER_SIZE);
    struct port *it = stream < 0 ? NULL : add_port(stream);
    if (it) {
        it->fd = fd;
        join(it);
    } else {
        reset_on_close(fd, true);
        close(fd);
    }
}

/* Each direction waits for its reader, and ends by itself. */
static void splice_both(struct port *it) {
    bool failed = mowse_stream_error(core, it->stream);
    enum progress inward = it->all_fed ? GOING : feed(core, it->stream, &it->input, it->fd);
    if (inward == FINISHED && !mowse_stream_at_end(core, it->stream)) {
        forget(it, NULL);
        return;
    }
    if (inward == FINISHED)
        shutdown(it->fd, SHUT_WR);
    it->all_fed |= inward != GOING; /* if it reads no more, it may yet have had its last word */
    it->error = inward == BROKE && errno == ECONNRESET ? ECONNRESET : it->error;
    enum progress outward = it->all_pumped || failed ? GOING : pump(core, it->stream, it->fd);
    if (outward == BROKE)
        it->error = ECONNRESET;
    if (outward == FINISHED && it->error != ECONNRESET)
        mowse_stream_write_eof(core, it->stream);
    it->all_pumped |= outward != GOING;
    if (it->error == ECONNRESET && (it->all_pumped || failed)) {
        if (failed || !mowse_stream_unsent(core, it->stream))
            forget(it, "StreamClosed the connection was reset");
    } else if (it->all_fed && (it->all_pumped || failed)) {
        reset_on_close(it->fd, false);
        forget(it, NULL);
    }
}

static bool serve(void) {
    bool busy = false;
    for (int i = 0; i < MOWSE_STREAMS; i++) {
        struct port *it = ports[i];
        if (!it)
            continue;
        if (it->state == JOINED)
            splice_both(it);
        else if (mowse_stream_error(core, i))
            forget(it, NULL);
        else if (it->state == ASKING)
            await_place(it);
        else if (it->state == DIALLING)
            await_answer(it);
        else
            accept_caller(it);
        busy |= ports[i] && ports[i]->state == JOINED;
    }
    return busy;
}

static bool take(const struct mowse_event *event) {
    if (event->kind != MOWSE_OPENED || (event->minor != CONNECT && event->minor != LISTEN))
        return false;
    if (event->size != (event->minor == LISTEN ? HEADER_SIZE : 1) || *event->data != VERSION) {
        mowse_stream_abort(core, event->stream,
                           "Refused forward speaks version 1 here: use the same mowse");
        return true;
    }
    struct port *it = add_port(event->stream);
    if (it) {
        it->listens = event->minor == LISTEN;
        it->peer = event->peer;
        memcpy(it->header, event->data, event->size);
    }
    return true;
}

const struct service forward_service = {"forward", start, take, serve, NULL};
