/* Reading the records of docs/protocol-bft.md. Nothing here touches a file. */
#ifndef MOWSE_FILE_WIRE_H
#define MOWSE_FILE_WIRE_H

#include "posix/system.h"

/* clang-format off */
enum record {
    BEGIN, LOOK, LIST, DIGEST, SIGN, GET, BASIS, READ, APPLY, CREATE, DATA, COPY, ADD, CLOSE,
    ABANDON, PULSE, MORE, DONE, FAILED, BROKEN, COMMAND, PROGRESS, NOTE, RESULT,
};
/* clang-format on */
enum write_flag { REPLACE = 1, TEXT = 2, IN_PLACE = 4, BLIND = 8 };
enum action { MAKE_FILE, MAKE_FOLDER, MAKE_LINK, STAMP, MARK, UNMARK };
enum {
    BFT_VERSION = 2,
    MAX_TEXT = 4096,
    MAX_ITEMS = 64,
    SMALL_FILE = 32768,
    MAX_BODY = 65536,
    MAX_LONG_BODY = 1 << 20,
    PERMISSIONS = 0777,
    NO_MODE = 512,
    NANOSECONDS = 1000000000,
};
#define TO_THE_END UINT64_MAX

struct path {
    bool follow;
    const char *named, *below;
};

struct stamp {
    unsigned mode;
    bool timed;
    int64_t seconds;
    uint32_t nanoseconds;
};

/* Each kind fills only the fields that it has. They point into the record. */
struct request {
    size_t count;
    struct item {
        struct path path;
        bool part;
        uint64_t size;
    } items[MAX_ITEMS];
    unsigned flags;
    uint64_t token, offset, size;
    struct stamp stamp;
    const uint8_t *data;
};

struct fields {
    const uint8_t *at, *end;
    bool bad;
};

/* The changes of an APPLY, one at a time. */
struct changes {
    size_t left;
    enum action action;
    unsigned flags;
    struct path path;
    struct stamp stamp;
    const uint8_t *data;
    size_t size;
    /* What each carries over to the next: */
    struct fields heads;
    struct stamp last_time;
    size_t path_size;
    uint8_t path_bytes[2 * MAX_TEXT + 3];
};

/* A PROGRESS, NOTE or RESULT. */
struct report {
    uint64_t files, bytes, total, unchanged;
    const char *text;
};

/* Each returns false if the record is malformed. APPLY comes without its hash. */
bool decode_request(enum record kind, const uint8_t *body, size_t size, struct request *request);
bool decode_changes(const uint8_t *body, size_t size, struct changes *changes);
/* `packet` is the kind, and then the body. */
bool decode_report(const uint8_t *packet, size_t size, struct report *report);
/* Returns false after the last. */
bool next_change(struct changes *changes);

#endif
