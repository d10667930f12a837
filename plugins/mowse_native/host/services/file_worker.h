/* A worker is a process that serves one stream of file operations. It may block as it likes.
 *
 * The host passes the stream's bytes through a socket. All else that they tell each other is on
 * the worker's desk, in memory that they share. */
#ifndef MOWSE_FILE_WORKER_H
#define MOWSE_FILE_WORKER_H

#include "services/file_paths.h"

#include "lib/sha256.h"

enum { MAX_WORKERS = 24 };

struct desk {
    /* From the host */
    volatile uint32_t stop; /* 1 + the token of a READ to end */
    volatile bool ended;    /* the stream has, and `ending` is its error */
    char ending[MOWSE_MAX_REASON];
    /* From the worker */
    volatile uint32_t writing; /* 1 + a hash of the path that it is writing, or 0 */
    char failure[100];         /* what to abort the stream with once it has gone, if anything */
};

struct worker {
    const char *root;
    int channel, caller; /* the latter is a `mowse cp`, or -1 */
    struct desk *desk, *all_desks;
    const uint8_t *command;
    size_t command_size;
};

/* file_server.c */
_Noreturn void serve_files(const struct worker *worker);
/* Give a `mowse cp` a RESULT of our own. */
void tell_caller(int caller, const char *failure);

/* file_channel.c. If the stream has ended, these exit through `leave`. */
void channel_open(const struct worker *worker, void (*leave)(void));
enum record read_head(size_t *size);
size_t read_some(uint8_t *data, size_t size);
void read_exactly(uint8_t *data, size_t size);
void put_record(enum record kind, const uint8_t *body, size_t size);
void put_fault(enum record kind, int fault);
void leave_if_ended(void);
_Noreturn void abort_as_damaged(const char *reason);
/* An answer is sent as it grows, and ends with DONE or, if there is a fault, with FAILED. */
void answer_bytes(const void *data, size_t size);
void answer_number(uint64_t number);
void answer_result(int fault);
void answer_info(const struct stat *about, const char *link);
void answer_flush(void);
void answer_end(int fault);
/* Also add all that is answered to this hash, or with NULL stop doing so. */
void answer_into(struct sha256 *hash);

/* file_reading.c. Those that take a request answer it. */
int hash_file(int fd, uint64_t size, struct sha256 *hash);
void answer_digest(const char *root, const struct request *request);
void answer_sign(const char *root, const struct request *request);
void answer_get(const char *root, const struct request *request);
void take_basis(size_t size);
void answer_read(const char *root, const struct request *request, struct desk *desk);

/* file_writing.c. Until landing_finish(), the destination is untouched, unless it is in place. */
struct landing {
    char file[PATH_MAX], part[PATH_MAX];
    int fd, old_fd;
    unsigned flags;
    mowse_time sync_at;
    struct sha256 hash;
};

/* `file` is set already. Whatever these return, landing_close() must follow. */
int landing_open(struct landing *landing, unsigned flags, uint64_t size, uint64_t offset);
int landing_write(struct landing *landing, const uint8_t *data, size_t size);
/* Bytes of the old version, each plus one of `plus` unless that is NULL. */
int landing_reuse(struct landing *landing, uint64_t offset, uint64_t size, const uint8_t *plus);
int landing_finish(struct landing *landing, struct stamp stamp);
void landing_close(struct landing *landing, bool keep);
int check_replaceable(const char *file, struct stat *old);
int put_in_place(const char *part, const char *file, bool replace);

/* file_changes.c */
void answer_apply(const char *root, struct changes *changes);

#endif
