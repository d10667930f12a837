#include "services/streams.h"
#include "posix/waiting.h"

enum { PUMP_SIZE = 32768, LONGEST_SHIFT = 21 };

static bool nothing_will_come(const struct mowse *core, int stream) {
    return !mowse_stream_unread(core, stream) &&
           (mowse_stream_at_end(core, stream) || mowse_stream_error(core, stream));
}

enum progress feed(struct mowse *core, int stream, struct feed *held, int fd) {
    for (;;) {
        if (held->at == held->size) {
            held->at = 0;
            held->size = mowse_stream_read(core, stream, held->data, sizeof held->data);
        }
        if (!held->size)
            return nothing_will_come(core, stream) ? FINISHED : GOING;
        size_t size = held->size - held->at;
        ssize_t written = fd < 0 ? (ssize_t)size : write(fd, held->data + held->at, size);
        if (would_wait(written)) {
            ready(fd, POLLOUT);
            return GOING;
        }
        if (written < 0)
            return BROKE;
        held->at += (size_t)written;
    }
}

enum progress pump(struct mowse *core, int stream, int fd) {
    static uint8_t data[PUMP_SIZE];
    bool failed = mowse_stream_error(core, stream);
    size_t room = failed ? sizeof data : smaller(mowse_stream_room(core, stream), sizeof data);
    if (!room || !ready(fd, POLLIN))
        return GOING;
    ssize_t size = read(fd, data, room);
    if (size > 0 && !failed)
        mowse_stream_write(core, stream, data, (size_t)size);
    return size > 0 || would_wait(size) ? GOING : size ? BROKE : FINISHED;
}

enum progress collect(struct mowse *core, int stream, struct first_record *record, size_t most) {
    for (uint8_t byte; !record->data && mowse_stream_read(core, stream, &byte, 1);) {
        record->size |= (size_t)(byte & 0x7f) << record->shift;
        record->shift += 7;
        if (record->size > most || record->shift > LONGEST_SHIFT)
            return BROKE;
        if (byte < 0x80 && !(record->data = calloc(record->size + 1, 1)))
            return BROKE;
    }
    if (record->data) {
        record->got += mowse_stream_read(core, stream, (uint8_t *)record->data + record->got,
                                         record->size - record->got);
        if (record->got == record->size)
            return FINISHED;
    }
    return nothing_will_come(core, stream) ? BROKE : GOING;
}
