/* `mowse cp`. The workstation applies the rules and the host does the work; this shows it. */
#include "posix/commands.h"
#include "posix/session.h"
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/file_wire.h"

#define PLAIN_EVERY (5 * SECOND) /* between lines of progress, where there is no terminal */
enum { EXIT_INTERRUPTED = 130, MAX_NAME_SHOWN = 30 };

static bool line_drawn;

static size_t make_request(const struct options *options, char *request) {
    request[0] = ASK_COPY;
    request[1] = BFT_VERSION;
    request[2] = (char)(options->switches & COPY_FLAGS);
    size_t size = 3;
    if (!getcwd(request + size, PATH_MAX))
        die(1, sentence("cannot use this folder (%s): change to another", strerror(errno)));
    size += strlen(request + size) + 1;
    for (size_t i = 0; i < options->word_count; i++) {
        const char *path = options->words[i];
        if (same(path, "-") || starts_with(path, "/dev/std") || starts_with(path, "/dev/fd/"))
            die(EXIT_MISUSED, "this native host cannot copy standard input or output: use a "
                              "file, or `mowse run` on the workstation");
        if (strlen(path) > MAX_TEXT || strlen(path) >= MAX_REQUEST_PACKET - size)
            die(EXIT_MISUSED, "the names are too many or too long: copy their folder");
        memcpy(request + size, path, strlen(path) + 1);
        size += strlen(path) + 1;
    }
    return size;
}

static const char *size_text(char text[32], uint64_t size) {
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB", "EB"};
    size_t unit = 0;
    unsigned tenths = 0;
    for (; size >= 1000; unit++, size /= 1000)
        tenths = (unsigned)(size % 1000 / 100);
    if (unit && size < 100)
        format(text, 32, "%u.%u %s", (unsigned)size, tenths, units[unit]);
    else
        format(text, 32, "%u %s", (unsigned)size, units[unit]);
    return text;
}

static void clear_line(void) {
    if (line_drawn)
        print(STDERR_FILENO, "\r\033[K");
    line_drawn = false;
}

static void show_progress(const struct report *report, mowse_time *shown_at) {
    const char *term = getenv("TERM"), *slash = strrchr(report->text, '/');
    bool in_place = isatty(STDERR_FILENO) && !(term && same(term, "dumb"));
    if (!in_place && now() < *shown_at + PLAIN_EVERY)
        return;
    *shown_at = now();
    char name[MAX_NAME_SHOWN + 1], done[32], total[32];
    format(name, sizeof name, "%s", slash ? slash + 1 : report->text);
    make_printable(name);
    print(STDERR_FILENO,
          sentence("%s%s: %s of %s%s", in_place ? "\r" : "", name, size_text(done, report->bytes),
                   size_text(total, report->total), in_place ? "\033[K" : "\n"));
    line_drawn = in_place;
}

static void show_result(const struct report *report, mowse_time took) {
    char line[200], size[32], rate[32];
    uint64_t tenths = (uint64_t)(took / (SECOND / 10));
    format(line, sizeof line, "%llu file%s copied", (unsigned long long)report->files,
           report->files == 1 ? "" : "s");
    if (report->files)
        append(line, sizeof line, ", %s in %u.%u s (%s/s)", size_text(size, report->bytes),
               (unsigned)(tenths / 10), (unsigned)(tenths % 10),
               size_text(rate, report->bytes * 1000 / (uint64_t)(took / MILLISECOND + 1)));
    if (report->unchanged)
        append(line, sizeof line, "; %llu unchanged", (unsigned long long)report->unchanged);
    print(STDERR_FILENO, sentence("%s\n", line));
}

static _Noreturn void stop(int status, const char *text) {
    clear_line();
    die(status, text);
}

int copy_command(const struct options *options) {
    static char packet[MAX_REQUEST_PACKET];
    if (options->word_count < 2)
        die(EXIT_MISUSED, "give a destination too: : is the other side's root, and . this folder");
    int host = adopt(session_ask(options->session, packet, make_request(options, packet)));
    bool quiet = options->switches & QUIET;
    mowse_time began = now(), shown_at = began;
    watch_signal(SIGINT);
    for (;; wait_for_work()) {
        if (next_signal())
            stop(EXIT_INTERRUPTED, "cancelled");
        if (options->timeout && due(began + options->timeout)) {
            send(host, &(char){GIVE_UP}, 1, 0);
            stop(1, sentence("the copy did not finish within %s s: repeat it to resume",
                             seconds_text(options->timeout)));
        }
        if (!ready(host, POLLIN))
            continue;
        struct report report;
        ssize_t size = recv(host, packet, sizeof packet, 0);
        if (size <= 0 || !decode_report((uint8_t *)packet, (size_t)size, &report))
            stop(1, "the host ended before the copy did: repeat it to resume");
        if (*packet == PROGRESS) {
            if (!quiet)
                show_progress(&report, &shown_at);
            continue;
        }
        clear_line();
        if (*report.text)
            complain(report.text);
        else if (*packet == RESULT && !quiet)
            show_result(&report, now() - began);
        if (*packet == RESULT)
            return *report.text ? 1 : 0;
    }
}
