/* Each parser of the POSIX side. None of these opens a file that its input names. */
#include "posix/options.h"
#include "posix/text.h"
#include "services/addresses.h"
#include "services/delta.h"
#include "services/file_worker.h"
#include "services/run_request.h"
#include "services/streams.h"
#include "services/terminal.h"
#include "targets.h"

#include <setjmp.h>

static void within(const void *start, size_t length, const uint8_t *data, size_t size) {
    assert((const uint8_t *)start >= data && (const uint8_t *)start + length <= data + size);
}

static void command_line(uint8_t *data, size_t size) {
    char *words[64] = {0};
    struct options options;
    for (size_t at = 0, count = 0; at < size && count < COUNT(words) - 1; count++)
        at += strlen(words[count] = (char *)data + at) + 1;
    if (!read_options(&options, words))
        assert(options.timeout >= 0 && strlen(seconds_text(options.timeout)));
}

static void run_json(uint8_t *data, size_t size) {
    struct run_request request;
    if (!decode_run_request((char *)data, size, &request))
        return;
    assert(request.argv.count && request.env.count % 2 == 0 && request.timeout >= 0);
    for (const struct strings *it = &request.argv; it;
         it = it == &request.argv ? &request.env : 0) {
        const char *string = it->first;
        for (size_t i = 0; i < it->count; i++, string += strlen(string) + 1)
            within(string, strlen(string) + 1, data, size);
    }
}

static void check_path(const struct path *path) {
    char file[PATH_MAX];
    assert(!strstr(path->below, "/../") && !starts_with(path->below, "../") && *path->below != '/');
    if (!join_path(file, "/root", path->named, path->below))
        assert(strlen(file) >= strlen(path->below));
}

static void file_request(uint8_t *data, size_t size) {
    static struct request request;
    if (!size || !decode_request(*data, data + 1, size - 1, &request))
        return;
    for (size_t i = 0; i < request.count; i++)
        check_path(&request.items[i].path);
    if (*data == ADD || *data == CLOSE)
        within(request.data, *data == ADD ? request.size : SHA256_SIZE, data, size);
}

static void small_changes(uint8_t *data, size_t size) {
    static struct changes changes;
    if (!decode_changes(data, size, &changes))
        return;
    while (next_change(&changes)) {
        check_path(&changes.path);
        within(changes.data, changes.size, data, size);
        assert(changes.stamp.nanoseconds < NANOSECONDS && !changes.heads.bad);
    }
}

static void copy_report(uint8_t *data, size_t size) {
    struct report report;
    if (decode_report(data, size, &report))
        within(report.text, strlen(report.text) + 1, data, size);
}

static void signature(uint8_t *data, size_t size) {
    static struct basis basis;
    basis_begin(&basis);
    basis_add(&basis, data, size / 2);
    basis_add(&basis, data + size / 2, size - size / 2);
    if (!basis_is_whole(&basis) || !basis.count)
        return;
    const struct chunk *last = &basis.chunks[basis.count];
    assert(last->end - last[-1].end <= MAX_CHUNK);
    assert(basis_find(&basis, last->mark, last->end - last[-1].end, 0, 1));
}

static void terminal(uint8_t *data, size_t size) {
    static struct editor editor;
    struct window window;
    char echo[8];
    if (decode_window(data, size, &window))
        assert(strlen(window.term) < sizeof window.term && !strchr(window.term, '/'));
    for (size_t i = 0; i < size; i++)
        if (edit_line(&editor, data[i], echo) == EDIT_LINE)
            editor.size = 0;
    assert(editor.size < sizeof editor.line);
}

static void address(uint8_t *data, size_t size) {
    struct place place = {.host = "db"};
    decode_place(data, size, &place);
    take_hosts_line(&place, (char *)data);
    assert(strlen(place.host) <= MAX_HOST && place.count <= MAX_ADDRESSES);
}

static jmp_buf left;
static void leave(void) { longjmp(left, 1); }

static void file_records(uint8_t *data, size_t size) {
    static int ends[2];
    static struct desk desk;
    if (!ends[0])
        assert(pipe2(ends, O_NONBLOCK) == 0);
    write_all(ends[1], data, smaller(size, PIPE_BUF));
    channel_open(&(struct worker){.channel = ends[0], .desk = &desk}, leave);
    if (setjmp(left))
        return;
    for (size_t length;;) {
        assert(read_head(&length) <= RESULT && length <= MAX_LONG_BODY);
        while (length)
            length -= read_some(data, smaller(length, size));
    }
}

/* In place of the core, a stream that holds the input and gives a few bytes at a time. */
static struct fields arriving;
#pragma GCC diagnostic ignored "-Wunused-parameter"
size_t mowse_stream_unread(const struct mowse *m, int stream) { return arriving.end - arriving.at; }
bool mowse_stream_at_end(const struct mowse *m, int stream) { return true; }
const char *mowse_stream_error(const struct mowse *m, int stream) { return NULL; }
size_t mowse_stream_room(const struct mowse *m, int stream) { return 0; }
size_t mowse_stream_write(struct mowse *m, int stream, const uint8_t *data, size_t size) {
    return 0;
}
size_t mowse_stream_read(struct mowse *m, int stream, uint8_t *data, size_t size) {
    size = smaller(smaller(size, 7), mowse_stream_unread(m, stream));
    memcpy(data, arriving.at, size);
    arriving.at += size;
    return size;
}

static void first_record(uint8_t *data, size_t size) {
    struct first_record record = {0};
    enum progress progress;
    arriving = (struct fields){data, data + size, false};
    while ((progress = collect(NULL, 0, &record, MAX_PLACE)) == GOING)
        continue;
    if (progress == FINISHED)
        assert(!memcmp(record.data, arriving.at - record.size, record.size));
    free(record.data);
}

const struct target targets[] = {
    {"command_line", command_line, 1},
    {"run_json", run_json, 1},
    {"file_request", file_request, 0},
    {"small_changes", small_changes, 0},
    {"copy_report", copy_report, 0},
    {"signature", signature, 0},
    {"terminal", terminal, 0},
    {"address", address, 1},
    {"file_records", file_records, 0},
    {"first_record", first_record, 0},
    {0},
};
