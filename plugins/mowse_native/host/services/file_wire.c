#include "services/file_wire.h"

#include "lib/sha256.h"
#include "lib/varint.h"

enum { ALL_SCOPES = 31 };

static uint64_t take_number(struct fields *fields, uint64_t most) {
    uint64_t value = 0;
    size_t size = varint_get(fields->at, (size_t)(fields->end - fields->at), &value);
    fields->at += size;
    fields->bad |= !size || value > most;
    return fields->bad ? 0 : value;
}

static const uint8_t *take_bytes(struct fields *fields, size_t size) {
    const uint8_t *start = fields->at;
    fields->bad |= size > (size_t)(fields->end - start);
    fields->at += fields->bad ? 0 : size;
    return start;
}

static const char *take_text(struct fields *fields) {
    size_t most = smaller((size_t)(fields->end - fields->at), MAX_TEXT + 1);
    size_t size = strnlen((const char *)fields->at, most);
    fields->bad |= size == most;
    return fields->bad ? "" : (const char *)take_bytes(fields, size + 1);
}

static bool more(const struct fields *fields) { return !fields->bad && fields->at < fields->end; }

static struct path take_path(struct fields *fields) {
    struct path path;
    path.follow = take_number(fields, 1);
    path.named = take_text(fields);
    path.below = take_text(fields);
    for (const char *name = path.below; *path.below; name++) {
        size_t size = strcspn(name, "/");
        fields->bad |= size <= 2 && strspn(name, ".") == size; /* empty, . or .. */
        name += size;
        if (!*name)
            break;
    }
    return path;
}

static struct stamp take_stamp(struct fields *fields) {
    struct stamp stamp = {.mode = (unsigned)take_number(fields, NO_MODE)};
    uint64_t zigzag = take_number(fields, INT64_MAX);
    stamp.timed = zigzag-- != 0;
    if (stamp.timed) {
        stamp.seconds = zigzag % 2 ? -(int64_t)(zigzag / 2) - 1 : (int64_t)(zigzag / 2);
        stamp.nanoseconds = (uint32_t)take_number(fields, NANOSECONDS - 1);
    }
    return stamp;
}

static void take_items(struct fields *fields, enum record kind, struct request *request) {
    size_t most = kind == LOOK || kind == DIGEST || kind == GET ? MAX_ITEMS : 1 + (kind == CREATE);
    for (; more(fields) && request->count < most; request->count++) {
        struct item *item = &request->items[request->count];
        item->path = take_path(fields);
        item->part = kind == DIGEST && take_number(fields, 1);
        item->size = kind == DIGEST ? take_number(fields, INT64_MAX) - 1 : TO_THE_END;
    }
    fields->bad |= most < MAX_ITEMS && !request->count;
}

bool decode_request(enum record kind, const uint8_t *body, size_t size, struct request *request) {
    struct fields fields = {body, body + size, false};
    request->count = 0;
    switch (kind) {
    case BEGIN:
        fields.bad = take_number(&fields, BFT_VERSION) != BFT_VERSION;
        take_number(&fields, ALL_SCOPES);
        return !fields.bad;
    case READ:
        request->token = take_number(&fields, INT64_MAX);
        request->flags = take_number(&fields, 1) ? IN_PLACE : 0;
        request->offset = take_number(&fields, INT64_MAX);
        take_items(&fields, kind, request);
        break;
    case CREATE:
        request->flags = (unsigned)take_number(&fields, REPLACE | TEXT | IN_PLACE | BLIND);
        request->size = take_number(&fields, INT64_MAX);
        request->offset = take_number(&fields, INT64_MAX);
        take_items(&fields, kind, request);
        break;
    case LOOK:
    case LIST:
    case DIGEST:
    case SIGN:
    case GET:
        take_items(&fields, kind, request);
        break;
    case COPY:
        request->offset = take_number(&fields, INT64_MAX);
        request->size = take_number(&fields, INT64_MAX - request->offset);
        request->data = NULL;
        break;
    case ADD:
        request->offset = take_number(&fields, INT64_MAX - MAX_BODY);
        request->size = (uint64_t)(fields.end - fields.at);
        request->data = take_bytes(&fields, (size_t)request->size);
        break;
    case CLOSE:
        request->stamp = take_stamp(&fields);
        request->data = take_bytes(&fields, SHA256_SIZE);
        break;
    default:
        return kind == ABANDON;
    }
    return !fields.bad && fields.at == fields.end;
}

static void add_time(struct stamp *stamp, struct stamp *last) {
    last->nanoseconds += stamp->nanoseconds;
    uint64_t carry = last->nanoseconds / NANOSECONDS; /* a sum that is absurd anyway may wrap */
    stamp->seconds = (int64_t)((uint64_t)last->seconds + (uint64_t)stamp->seconds + carry);
    stamp->nanoseconds = last->nanoseconds % NANOSECONDS;
    *last = *stamp;
}

static void take_head(struct changes *changes) {
    struct fields *fields = &changes->heads;
    changes->action = (enum action)take_number(fields, UNMARK);
    changes->flags = (unsigned)take_number(fields, REPLACE | TEXT);
    size_t shared = (size_t)take_number(fields, changes->path_size);
    size_t rest = (size_t)take_number(fields, sizeof changes->path_bytes - shared);
    const uint8_t *bytes = take_bytes(fields, rest);
    if (fields->bad)
        return;
    memcpy(changes->path_bytes + shared, bytes, rest);
    changes->path_size = shared + rest;
    struct fields path = {changes->path_bytes, changes->path_bytes + changes->path_size, false};
    changes->path = take_path(&path);
    fields->bad |= path.bad || more(&path);
    changes->stamp = take_stamp(fields);
    if (changes->stamp.timed)
        add_time(&changes->stamp, &changes->last_time);
    changes->size = (size_t)take_number(fields, SMALL_FILE);
}

static void rewind_changes(struct changes *changes, const uint8_t *body, size_t size) {
    changes->heads = (struct fields){body, body + size, false};
    changes->left = (size_t)take_number(&changes->heads, MAX_ITEMS);
    changes->last_time = (struct stamp){0};
    changes->path_size = changes->size = 0;
}

/* The data starts where the last head ends, so all the heads are read twice. */
bool decode_changes(const uint8_t *body, size_t size, struct changes *changes) {
    size_t total = 0;
    for (rewind_changes(changes, body, size); changes->left--; total += changes->size)
        take_head(changes);
    changes->data = take_bytes(&changes->heads, total);
    bool whole = !changes->heads.bad && !more(&changes->heads);
    rewind_changes(changes, body, size);
    return whole;
}

bool next_change(struct changes *changes) {
    if (!changes->left)
        return false;
    changes->left--;
    changes->data += changes->size;
    take_head(changes);
    return true;
}

bool decode_report(const uint8_t *packet, size_t size, struct report *report) {
    struct fields fields = {packet, packet + size, false};
    uint64_t kind = take_number(&fields, RESULT);
    *report = (struct report){0};
    if (kind == RESULT)
        report->files = take_number(&fields, INT64_MAX);
    if (kind != NOTE) {
        report->bytes = take_number(&fields, INT64_MAX);
        *(kind == RESULT ? &report->unchanged : &report->total) = take_number(&fields, INT64_MAX);
    }
    report->text = take_text(&fields);
    return kind >= PROGRESS && !fields.bad;
}
