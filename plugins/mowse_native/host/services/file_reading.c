/* DIGEST, SIGN, GET and READ. */
#include "posix/waiting.h"
#include "services/delta.h"
#include "services/file_worker.h"

#include "lib/varint.h"

enum { DIGEST_SIZE = 16, STEP = 16384 };
enum { LONGEST_COPY = 1 << 20 }; /* so that the other side has work, and progress to show */

/* A file that is being read as it was when opened. */
struct source {
    int fd;
    struct stat opened;
    uint64_t at;
    struct sha256 hash;
};

/* Turns the new version into DATA and COPY records. */
struct matcher {
    struct cutter cutter;
    bool in_place;
    unsigned likely;
    uint64_t at, copy_start, copy_size;
    size_t size;
};

static uint8_t buffer[SMALL_FILE + 1], chunk[MAX_CHUNK];
static struct basis basis;
static bool has_basis;

/* Fewer bytes only at the end. Some files in /proc would wait for more. */
static int read_fully(int fd, uint8_t *data, size_t room, size_t *size) {
    for (*size = 0; *size < room;) {
        ssize_t got = read(fd, data + *size, room - *size);
        if (got <= 0)
            return got && errno != EAGAIN ? errno : 0;
        *size += (size_t)got;
    }
    return 0;
}

int hash_file(int fd, uint64_t size, struct sha256 *hash) {
    uint8_t data[STEP];
    sha256_begin(hash);
    if (size)
        lseek(fd, 0, SEEK_SET); /* what cannot seek is at its start, or fails the hash */
    for (size_t got; hash->size < size; sha256_add(hash, data, got)) {
        leave_if_ended();
        int fault = read_fully(fd, data, smaller(size - hash->size, sizeof data), &got);
        if (fault || !got)
            return fault ? fault : size == TO_THE_END ? 0 : CHANGED;
    }
    return 0;
}

static void answer_hash(const struct sha256 *hash, size_t size) {
    uint8_t digest[SHA256_SIZE];
    sha256_digest(hash, digest);
    answer_bytes(digest, size);
}

static int source_open(struct source *source, const char *root, const struct item *item,
                       bool devices) {
    char file[PATH_MAX], part[PATH_MAX];
    *source = (struct source){.fd = -1};
    sha256_begin(&source->hash);
    int fault = locate(file, root, &item->path);
    if (!fault && item->part)
        fault = part_of(part, file, "");
    if (!fault)
        fault = open_file(item->part ? part : file, O_RDONLY, devices, &source->fd);
    if (!fault)
        fault = fault_of(fstat(source->fd, &source->opened));
    if (!fault && S_ISBLK(source->opened.st_mode)) {
        source->opened.st_mode = S_IFBLK | S_IRUSR | S_IWUSR;
        source->opened.st_mtim.tv_nsec = UTIME_OMIT;
        fault = fault_of(source->opened.st_size = lseek(source->fd, 0, SEEK_END));
        lseek(source->fd, 0, SEEK_SET);
    }
    return fault;
}

/* Fewer bytes than `room` only at the end. */
static int source_read(struct source *source, size_t room, size_t *size) {
    uint64_t whole = (uint64_t)source->opened.st_size;
    struct stat about;
    int fault =
        read_fully(source->fd, buffer, whole ? smaller(room, whole - source->at) : room, size);
    if (!whole && fstat(source->fd, &about) == 0 && about.st_size)
        *size = 0; /* it was empty, and has grown */
    sha256_add(&source->hash, buffer, *size);
    source->at += *size;
    return fault;
}

static bool same_time(struct timespec a, struct timespec b) {
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

/* What was read of a file that has changed is good only if the file still begins with it. */
static int source_check(const struct source *source) {
    const struct stat *then = &source->opened;
    struct stat is;
    if (fstat(source->fd, &is) < 0)
        return errno;
    if (S_ISBLK(is.st_mode) ||
        (is.st_size == then->st_size && is.st_nlink == then->st_nlink &&
         same_time(is.st_mtim, then->st_mtim) && same_time(is.st_ctim, then->st_ctim)))
        return 0;
    struct sha256 again;
    uint8_t first[SHA256_SIZE], second[SHA256_SIZE];
    int fault = hash_file(source->fd, source->at, &again);
    sha256_digest(&source->hash, first);
    sha256_digest(&again, second);
    bool intact = is.st_nlink && source->at >= (uint64_t)then->st_size &&
                  memcmp(first, second, sizeof first) == 0;
    return fault ? fault : intact ? 0 : CHANGED;
}

void answer_digest(const char *root, const struct request *request) {
    for (const struct item *item = request->items; item < request->items + request->count; item++) {
        struct source source;
        int fault = source_open(&source, root, item, false);
        if (!fault)
            fault = hash_file(source.fd, item->size, &source.hash);
        discard(&source.fd);
        answer_result(fault);
        if (!fault)
            answer_hash(&source.hash, DIGEST_SIZE);
    }
    answer_end(0);
}

void answer_get(const char *root, const struct request *request) {
    struct sha256 seal;
    sha256_begin(&seal);
    answer_into(&seal);
    for (const struct item *item = request->items; item < request->items + request->count; item++) {
        struct source source;
        size_t size = 0;
        int fault = source_open(&source, root, item, false);
        if (!fault)
            fault = source_read(&source, SMALL_FILE + 1, &size);
        if (!fault)
            fault = size > SMALL_FILE ? EFBIG : source_check(&source);
        discard(&source.fd);
        answer_result(fault);
        if (!fault) {
            answer_number(size);
            answer_bytes(buffer, size);
        }
    }
    answer_into(NULL);
    answer_hash(&seal, SHA256_SIZE);
    answer_end(0);
}

/* Each chunk is then about the root of the file's size long. */
static unsigned bits_for(uint64_t size) {
    unsigned length = 0;
    while (size >> length)
        length++;
    unsigned bits = length / 2 > LEAST_BITS ? length / 2 - (length <= 28) : LEAST_BITS;
    return bits < MOST_BITS ? bits : MOST_BITS;
}

static void sign_chunk(struct sha256 *hash) {
    answer_number(hash->size);
    answer_hash(hash, MARK_SIZE);
    sha256_begin(hash);
}

void answer_sign(const char *root, const struct request *request) {
    struct source source;
    struct cutter cutter;
    int fault = source_open(&source, root, request->items, false);
    cutter_begin(&cutter, bits_for((uint64_t)source.opened.st_size));
    answer_number(cutter.bits);
    unsigned count = 0;
    for (size_t size = STEP; !fault && size && count < MAX_SIGNED; leave_if_ended()) {
        fault = read_fully(source.fd, buffer, STEP, &size);
        for (size_t at = 0, taken; at < size && count < MAX_SIGNED; at += taken) {
            taken = cutter_take(&cutter, buffer + at, size - at);
            sha256_add(&source.hash, buffer + at, taken);
            if (!cutter.size) {
                sign_chunk(&source.hash);
                count++;
            }
        }
    }
    if (source.hash.size)
        sign_chunk(&source.hash);
    discard(&source.fd);
    answer_end(fault);
}

void take_basis(size_t size) {
    basis_begin(&basis);
    for (size_t got; size; size -= got)
        basis_add(&basis, buffer, got = read_some(buffer, smaller(size, STEP)));
    if (!(has_basis = basis_is_whole(&basis)))
        abort_as_damaged("a signature is malformed");
}

static void send_copy(struct matcher *matcher) {
    uint8_t body[2 * VARINT_MAX];
    size_t size = varint_put(body, matcher->copy_start);
    if (matcher->copy_size)
        put_record(COPY, body, size + varint_put(body + size, matcher->copy_size));
    matcher->copy_size = 0;
}

static void send_chunk(struct matcher *matcher) {
    struct sha256 hash;
    uint8_t mark[SHA256_SIZE];
    sha256_begin(&hash);
    sha256_add(&hash, chunk, matcher->size);
    sha256_digest(&hash, mark);
    uint64_t least = matcher->in_place ? matcher->at : 0;
    unsigned number = basis_find(&basis, mark, matcher->size, least, matcher->likely);
    uint64_t start = number ? basis.chunks[number - 1].end : 0;
    if (!number || start != matcher->copy_start + matcher->copy_size ||
        matcher->copy_size >= LONGEST_COPY) {
        send_copy(matcher);
        matcher->copy_start = start;
    }
    if (number) {
        matcher->copy_size += matcher->size;
        matcher->likely = number + 1;
    } else {
        put_record(DATA, chunk, matcher->size);
    }
    matcher->at += matcher->size;
    matcher->size = 0;
}

/* With a `size` of 0, the file has ended. */
static void match(struct matcher *matcher, size_t size) {
    for (size_t at = 0, taken; at < size; at += taken) {
        taken = cutter_take(&matcher->cutter, buffer + at, size - at);
        memcpy(chunk + matcher->size, buffer + at, taken);
        matcher->size += taken;
        if (!matcher->cutter.size)
            send_chunk(matcher);
    }
    if (!size && matcher->size)
        send_chunk(matcher);
    if (!size)
        send_copy(matcher);
}

void answer_read(const char *root, const struct request *request, struct desk *desk) {
    struct source source;
    struct matcher matcher = {.in_place = request->flags, .likely = 1, .at = request->offset};
    desk->stop = 0;
    int fault = source_open(&source, root, request->items, request->flags);
    if (!fault && request->offset > (uint64_t)source.opened.st_size)
        fault = CHANGED;
    if (!fault)
        fault = hash_file(source.fd, source.at = request->offset, &source.hash);
    if (!fault) {
        answer_info(&source.opened, "");
        answer_flush();
    }
    if (has_basis)
        cutter_begin(&matcher.cutter, basis.bits);
    for (size_t size = STEP; !fault && size;) {
        bool stop = desk->stop && desk->stop == (uint32_t)request->token + 1;
        fault = stop ? STOPPED : source_read(&source, STEP, &size);
        if (!fault && has_basis)
            match(&matcher, size);
        else if (!fault && size)
            put_record(DATA, buffer, size);
    }
    if (!fault)
        fault = source_check(&source);
    has_basis = false;
    discard(&source.fd);
    answer_hash(&source.hash, SHA256_SIZE);
    answer_end(fault);
}
