/* A worker's end of its stream: records in, and answers out. */
#include "posix/text.h"
#include "services/file_worker.h"

#include "lib/varint.h"

enum { HEAD_ROOM = 1 + VARINT_MAX, ANSWER_SIZE = 16384, INPUT_SIZE = 32768 };
enum { NOTHING_TYPE, FILE_TYPE, FOLDER_TYPE, LINK_TYPE, BLOCK_TYPE, OTHER_TYPE };

static int channel;
static struct desk *desk;
static void (*leave)(void);
static uint8_t input[INPUT_SIZE], answer[ANSWER_SIZE];
static size_t input_at, input_size, answer_size;
static struct sha256 *answer_hash;

void channel_open(const struct worker *worker, void (*on_leaving)(void)) {
    channel = worker->channel;
    desk = worker->desk;
    leave = on_leaving;
    input_at = input_size = 0;
}

static _Noreturn void finish(const char *failure) {
    format(desk->failure, sizeof desk->failure, "%s", failure);
    leave();
    _exit(0);
}

void abort_as_damaged(const char *reason) { finish(sentence("StreamDamaged %s", reason)); }

void leave_if_ended(void) {
    if (desk->ended)
        finish("");
}

static void await_input(const char *failure) {
    if (input_at < input_size)
        return;
    ssize_t size = read(channel, input, sizeof input);
    if (size <= 0)
        finish(failure);
    input_at = 0;
    input_size = (size_t)size;
}

size_t read_some(uint8_t *data, size_t size) {
    await_input("StreamDamaged it ended within a record");
    size = smaller(size, input_size - input_at);
    memcpy(data, input + input_at, size);
    input_at += size;
    return size;
}

void read_exactly(uint8_t *data, size_t size) {
    for (size_t got = 0; got < size;)
        got += read_some(data + got, size - got);
}

enum record read_head(size_t *size) {
    uint8_t kind, length[VARINT_MAX];
    size_t used = 0;
    uint64_t value = 0;
    await_input("");
    read_exactly(&kind, 1);
    do
        read_exactly(length + used, 1);
    while (length[used++] >= 0x80 && used < sizeof length);
    bool may_be_long = kind == BEGIN || kind == BASIS || kind == DATA;
    if (kind > RESULT || !varint_get(length, used, &value) ||
        value > (may_be_long ? MAX_LONG_BODY : MAX_BODY))
        abort_as_damaged("a record is unknown or too long");
    *size = (size_t)value;
    return (enum record)kind;
}

void put_record(enum record kind, const uint8_t *body, size_t size) {
    uint8_t head[HEAD_ROOM] = {kind};
    struct iovec pieces[] = {{head, 1 + varint_put(head + 1, size)}, {(void *)body, size}};
    leave_if_ended();
    ssize_t written = writev(channel, pieces, COUNT(pieces)); /* short if we were stopped */
    size_t sent = (size_t)written - pieces[0].iov_len;
    if (written < (ssize_t)pieces[0].iov_len || write_all(channel, body + sent, size - sent))
        finish("StreamClosed the host's file worker lost its socket");
}

void answer_into(struct sha256 *hash) { answer_hash = hash; }

void answer_flush(void) {
    put_record(MORE, answer, answer_size);
    answer_size = 0;
}

void answer_bytes(const void *data, size_t size) {
    if (answer_hash)
        sha256_add(answer_hash, data, size);
    for (size_t at = 0, some; at < size; at += some, answer_size += some) {
        if (answer_size == sizeof answer)
            answer_flush();
        some = smaller(size - at, sizeof answer - answer_size);
        memcpy(answer + answer_size, (const uint8_t *)data + at, some);
    }
}

void answer_number(uint64_t number) {
    uint8_t bytes[VARINT_MAX];
    answer_bytes(bytes, varint_put(bytes, number & INT64_MAX));
}

static uint8_t code_of(int fault) {
    switch (fault) {
    case ENOENT:
    case PART_REMOVED:
        return 2;
    case ENOTDIR:
    case NO_FOLDER:
        return 3;
    case ENOSPC:
        return 4;
    case EFBIG:
    case DEVICE_TOO_SMALL:
        return 5;
    default:
        return fault != 0;
    }
}

void answer_result(int fault) {
    answer_number(code_of(fault));
    if (fault)
        answer_bytes(fault_text(fault), strlen(fault_text(fault)) + 1);
}

void put_fault(enum record kind, int fault) {
    answer_size = 0;
    answer_result(fault);
    put_record(kind, answer, answer_size);
    answer_size = 0;
}

void answer_end(int fault) {
    if (fault)
        put_fault(FAILED, fault);
    else
        put_record(DONE, answer, answer_size);
    answer_size = 0;
}

void answer_info(const struct stat *about, const char *link) {
    mode_t mode = about->st_mode;
    int64_t seconds = about->st_mtim.tv_sec;
    answer_number(!mode           ? NOTHING_TYPE
                  : S_ISREG(mode) ? FILE_TYPE
                  : S_ISDIR(mode) ? FOLDER_TYPE
                  : S_ISLNK(mode) ? LINK_TYPE
                  : S_ISBLK(mode) ? BLOCK_TYPE
                                  : OTHER_TYPE);
    if (!mode)
        return;
    answer_number(mode & PERMISSIONS);
    if (about->st_mtim.tv_nsec == UTIME_OMIT) {
        answer_number(0);
    } else {
        answer_number((seconds < 0 ? 2 * (uint64_t)~seconds + 1 : 2 * (uint64_t)seconds) + 1);
        answer_number((uint64_t)about->st_mtim.tv_nsec);
    }
    if (S_ISLNK(mode)) {
        answer_bytes(link, strlen(link) + 1);
    } else if (S_ISDIR(mode)) {
        answer_number(about->st_dev);
        answer_number(about->st_ino);
    } else {
        answer_number((uint64_t)about->st_size);
    }
}
