/* Answering the commands that are typed on this side. posix/session.h has their requests. */
#include "posix/session.h"
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/services.h"

enum { MAX_CALLERS = 8 };

static struct mowse *core;
static const char *line_name;
static int listener, callers[MAX_CALLERS];
static size_t caller_count;

static void start(const struct setting *setting) {
    const struct options *options = setting->options;
    core = setting->core;
    line_name = options->word_count ? options->words[0] : "this terminal";
    listener = session_listen(options->session);
    if (listener < 0 && options->session)
        die(1, sentence("a session named %s is running: choose another name", options->session));
}

static const char *truth(bool value) { return value ? "true" : "false"; }

static void send_status(int caller, bool json) {
    struct mowse_status is;
    mowse_status(core, &is);
    const struct {
        const char *name;
        uint64_t value;
    } meters[] = {
        {"baud", is.baud},
        {"rate", is.rate},
        {"round_trip_ms", is.round_trip / 1000},
        {"frame_size", is.frame_size},
        {"parity", is.parity},
        {"burst_limit", is.burst_limit},
        {"streams", is.streams},
        {"bytes_sent", is.bytes_sent},
        {"bytes_received", is.bytes_received},
        {"bytes_corrected", is.bytes_corrected},
        {"packets_sent", is.packets_sent},
        {"packets_received", is.packets_received},
        {"packets_damaged", is.packets_damaged},
        {"packets_resent", is.packets_resent},
        {"timeouts", is.timeouts},
        {"malformed", is.malformed_messages},
    };
    bool is_ready = is.attached && !is.stalled;
    const char *state = is.attached ? "attached" : "negotiating";
    char text[2000] = {is_ready ? '1' : '0'};
    if (json)
        append(text, sizeof text,
               "{\"session\": \"%s\", \"pid\": %u, \"system\": \"host\", \"state\": \"%s\", "
               "\"attached\": %s, \"stalled\": %s, \"ready\": %s, \"profile\": \"extended\", "
               "\"meters\": {",
               session_name(), (unsigned)getpid(), state, truth(is.attached), truth(is.stalled),
               truth(is_ready));
    else
        append(text, sizeof text,
               "session           %s (native host, process %u)\nline              %s\n"
               "link              %s, extended%s\n",
               session_name(), (unsigned)getpid(), line_name, state,
               is.stalled ? " (stalled: waiting for the other side)" : "");
    for (size_t i = 0; i < COUNT(meters); i++) {
        const char *name = meters[i].name, *blanks = "                  ";
        unsigned long long value = meters[i].value;
        if (json)
            append(text, sizeof text, "\"%s\": %llu%s", name, value,
                   i + 1 < COUNT(meters) ? ", " : "}}\n");
        else
            append(text, sizeof text, "%s%s%llu\n", name, blanks + strlen(name), value);
    }
    send(caller, text, strlen(text), 0);
}

/* Returns false if the request has yet to come. */
static bool answer(int caller) {
    static uint8_t request[MAX_REQUEST_PACKET];
    ssize_t size = recv(caller, request, sizeof request, 0);
    int letter = size > 0 ? *request : 0;
    if (would_wait(size))
        return false;
    if (letter == ASK_COPY) {
        bft_copy(caller, request + 1, (size_t)size - 1);
    } else if (letter == ASK_DETACH || letter == ASK_FORCED_DETACH) {
        mowse_detach(core, letter == ASK_FORCED_DETACH); /* the socket closes with the host */
    } else {
        if (letter == ASK_STATUS || letter == ASK_JSON)
            send_status(caller, letter == ASK_JSON);
        close(caller);
    }
    hurry();
    return true;
}

static bool serve(void) {
    if (caller_count < MAX_CALLERS && ready(listener, POLLIN) &&
        (callers[caller_count] = session_accept(listener)) >= 0)
        caller_count++;
    for (size_t i = caller_count; i--;)
        if (ready(callers[i], POLLIN) && answer(callers[i]))
            callers[i] = callers[--caller_count];
    return false;
}

const struct service control_service = {NULL, start, NULL, serve, NULL};
