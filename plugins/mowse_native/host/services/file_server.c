/* A worker's loop, which performs the file operations in order. The workstation has the rules. */
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/file_worker.h"

#include "lib/crc32.h"

#include <dirent.h>

#define WRITER_PATIENCE (10 * SECOND) /* for a stream that a repeat has overtaken */
#define LOOK_AGAIN (20 * MILLISECOND)

static const struct worker *worker;
static struct landing landing;
static bool creating, has_result; /* the former from CREATE until CLOSE or ABANDON */
static int write_fault;
static uint8_t packet[1 + MAX_BODY], *const body = packet + 1;

static uint32_t sign_of(const char *file) {
    return crc32_add(0, (const uint8_t *)file, strlen(file)) | 1;
}

static void stop_writing(bool keep) {
    landing_close(&landing, keep);
    worker->desk->writing = 0;
}

static void leave(void) {
    const struct desk *desk = worker->desk;
    stop_writing(!(desk->ended && starts_with(desk->ending, "Refused")));
    const char *text = strchr(desk->ended ? desk->ending : desk->failure, ' ');
    if (worker->caller >= 0 && !has_result)
        tell_caller(worker->caller, text && text[1] ? text + 1 : "the copy was cut short");
}

void tell_caller(int caller, const char *failure) {
    char result[4 + MOWSE_MAX_REASON] = {RESULT};
    format(result + 4, sizeof result - 4, "%s", failure);
    send(caller, result, 4 + strlen(result + 4) + 1, 0);
}

static int look_at(int folder, const char *name, struct stat *about, char link[PATH_MAX]) {
    if (fstatat(folder, name, about, AT_SYMLINK_NOFOLLOW) < 0) {
        about->st_mode = 0;
        return errno == ENOENT ? 0 : errno;
    }
    ssize_t size = S_ISLNK(about->st_mode) ? readlinkat(folder, name, link, PATH_MAX - 1) : 0;
    link[size > 0 ? size : 0] = '\0';
    return 0; /* some links in /proc cannot be read, and must not spoil their folder's listing */
}

static void await_other_writers(const char *file, mowse_time limit) {
    uint32_t sign = sign_of(file);
    for (const struct desk *it = worker->all_desks; it < worker->all_desks + MAX_WORKERS; it++)
        while (it != worker->desk && it->writing == sign && now() < limit)
            pause_for(LOOK_AGAIN);
}

static void answer_look(const struct request *request) {
    mowse_time limit = now() + WRITER_PATIENCE;
    for (const struct item *item = request->items; item < request->items + request->count; item++) {
        char file[PATH_MAX], other[PATH_MAX];
        struct stat about;
        int fault = locate(file, worker->root, &item->path);
        await_other_writers(file, limit);
        if (!fault)
            fault = look_at(AT_FDCWD, file, &about, other);
        answer_result(fault);
        if (fault)
            continue;
        answer_info(&about, other);
        answer_number(!S_ISREG(about.st_mode) || access(file, W_OK) == 0);
        bool held =
            !part_of(other, file, "") && !lstat(other, &about) && part_is_ours(other, &about);
        answer_number(held ? (uint64_t)about.st_size : 0);
    }
    answer_end(0);
}

static int list_folder(const struct path *path) {
    char text[PATH_MAX];
    int fault = locate(text, worker->root, path);
    int fd = fault ? -1 : open(text, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    DIR *folder = fd < 0 ? NULL : fdopendir(fd);
    if (!folder) {
        fault = fault ? fault : errno == ELOOP || errno == ENOTDIR ? NO_FOLDER : errno;
        discard(&fd);
        return fault;
    }
    while (!fault) {
        struct stat about;
        errno = 0;
        const struct dirent *entry = readdir(folder);
        if (!entry) {
            fault = errno;
            break;
        }
        const char *name = entry->d_name;
        if (!same(name, ".") && !same(name, "..") && !(fault = look_at(fd, name, &about, text)) &&
            about.st_mode) {
            answer_bytes(name, strlen(name) + 1);
            answer_info(&about, text);
        }
    }
    closedir(folder);
    return fault;
}

static void create(const struct request *request) {
    size_t taken = 0;
    for (creating = true;; taken++) {
        write_fault = locate(landing.file, worker->root, &request->items[taken].path);
        worker->desk->writing = sign_of(landing.file);
        if (!write_fault)
            write_fault = landing_open(&landing, request->flags, request->size, request->offset);
        if (write_fault)
            stop_writing(false);
        if (taken + 1 == request->count || (write_fault != ENOENT && write_fault != ENOTDIR))
            break;
    }
    answer_number(taken);
    answer_end(write_fault);
}

static void wrote(int fault) {
    if ((write_fault = fault) != 0) {
        stop_writing(false);
        put_fault(BROKEN, fault);
    }
}

static bool has_digest(const struct sha256 *hash, const uint8_t *expected) {
    uint8_t digest[SHA256_SIZE];
    sha256_digest(hash, digest);
    return memcmp(digest, expected, sizeof digest) == 0;
}

static void close_file(const struct request *request) {
    char folder[PATH_MAX];
    int fault = write_fault;
    if (!fault && !has_digest(&landing.hash, request->data)) {
        stop_writing(false);
        abort_as_damaged("SHA-256 differs");
    }
    if (!fault)
        fault = landing_finish(&landing, request->stamp);
    folder_of(folder, landing.file);
    if (!fault && !(landing.flags & IN_PLACE))
        fault = sync_folder(folder);
    stop_writing(false);
    creating = false;
    answer_end(fault);
}

static void apply(size_t size) {
    static struct changes changes;
    struct sha256 hash;
    size_t sealed = size > SHA256_SIZE ? size - SHA256_SIZE : 0;
    sha256_begin(&hash);
    sha256_add(&hash, body, sealed);
    if (!has_digest(&hash, body + sealed) || !decode_changes(body, sealed, &changes))
        abort_as_damaged("a batch of changes is damaged");
    answer_apply(worker->root, &changes);
}

static void perform(enum record kind, size_t size) {
    static struct request request;
    if (!decode_request(kind, body, size, &request))
        abort_as_damaged("a record is malformed");
    if (kind == LOOK)
        answer_look(&request);
    else if (kind == LIST)
        answer_end(list_folder(&request.items[0].path));
    else if (kind == DIGEST)
        answer_digest(worker->root, &request);
    else if (kind == SIGN)
        answer_sign(worker->root, &request);
    else if (kind == GET)
        answer_get(worker->root, &request);
    else if (kind == READ)
        answer_read(worker->root, &request, worker->desk);
    else if (kind == CREATE)
        create(&request);
    else if (kind == CLOSE)
        close_file(&request);
    else if ((kind == COPY || kind == ADD) && !write_fault)
        wrote(landing_reuse(&landing, request.offset, request.size, request.data));
    else if (kind == ABANDON) {
        stop_writing(false);
        creating = false;
        answer_end(0);
    }
}

/* Progress may be dropped, so that a command which was stopped does not hold up its copy. */
static void pass_to_caller(enum record kind, size_t size) {
    struct pollfd caller = {.fd = worker->caller, .events = POLLOUT};
    *packet = kind;
    if (poll(&caller, 1, kind == PROGRESS ? 0 : -1) > 0)
        send(worker->caller, packet, 1 + size, 0);
    has_result |= kind == RESULT;
}

static bool is_in_turn(enum record kind, bool begun) {
    if (kind >= PROGRESS)
        return worker->caller >= 0;
    if (kind == DATA || kind == COPY || kind == ADD || kind == CLOSE)
        return creating;
    return kind == PULSE || (kind == BEGIN ? !begun : begun && !(kind == CREATE && creating));
}

void serve_files(const struct worker *given) {
    worker = given;
    landing.fd = landing.old_fd = -1;
    channel_open(worker, leave);
    if (worker->caller >= 0)
        put_record(COMMAND, worker->command, worker->command_size);
    for (bool begun = false;;) {
        size_t size;
        enum record kind = read_head(&size);
        if (!is_in_turn(kind, begun))
            abort_as_damaged("a record came out of turn");
        begun |= kind == BEGIN;
        if (kind == BASIS) {
            take_basis(size);
            continue;
        }
        size_t held = kind == DATA ? 0 : smaller(size, MAX_BODY);
        read_exactly(body, held);
        if (kind == APPLY)
            apply(held);
        else if (kind >= PROGRESS)
            pass_to_caller(kind, held);
        else if (kind != DATA && kind != PULSE)
            perform(kind, held);
        for (size_t got; held < size; held += got) { /* as it comes, so that a cut loses none */
            got = read_some(body, smaller(size - held, MAX_BODY));
            if (kind == DATA && !write_fault)
                wrote(landing_write(&landing, body, got));
        }
    }
}
