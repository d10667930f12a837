/* A file being received: written under a temporary name, synced, and then renamed. */
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/file_worker.h"

#include <stdio.h>
#include <sys/vfs.h>

#define SYNC_EVERY SECOND /* so that the last sync is short, and a power cut loses little */
enum { STEP = 16384, USUAL_MODE = 0644 };

int check_replaceable(const char *file, struct stat *old) {
    if (lstat(file, old) < 0) {
        old->st_mode = 0;
        return errno == ENOENT ? 0 : errno;
    }
    int fault = S_ISLNK(old->st_mode) ? 0 : need_file(old, false);
    if (!fault && S_ISREG(old->st_mode) && access(file, W_OK) < 0)
        return errno == EROFS ? EROFS : READ_ONLY;
    return fault;
}

int put_in_place(const char *part, const char *file, bool replace) {
    struct stat about;
    if (!replace && linkat(AT_FDCWD, part, AT_FDCWD, file, 0) == 0)
        return fault_of(unlink(part));
    if (!replace && lstat(file, &about) == 0) /* or else this file system has no hard links */
        return NAME_TAKEN;
    return fault_of(rename(part, file));
}

/* Refuse at once what is sure not to fit. Others may compress, as UBIFS and JFFS2 do. */
static int check_room(int fd, uint64_t size) {
    static const uint32_t never_compress[] = {0xEF53 /* ext */, 0x58465342 /* xfs */,
                                              0x4D44 /* fat */, 0x2011BAB0 /* exfat */,
                                              0x01021994 /* tmpfs */};
    struct statfs disk;
    if (!size || fstatfs(fd, &disk) < 0 || !disk.f_blocks)
        return 0;
    uint64_t room = (uint64_t)disk.f_bsize * (geteuid() ? disk.f_bavail : disk.f_bfree);
    for (size_t i = 0; i < COUNT(never_compress); i++)
        if (room < size && (uint32_t)disk.f_type == never_compress[i])
            return ENOSPC;
    return 0;
}

static bool has_name(int fd, const char *name) {
    struct stat opened, named;
    return fstat(fd, &opened) == 0 && lstat(name, &named) == 0 && opened.st_dev == named.st_dev &&
           opened.st_ino == named.st_ino;
}

static int take_part(struct landing *landing) {
    struct stat about;
    int fault = check_replaceable(landing->file, &about);
    if (about.st_mode && !(landing->flags & REPLACE))
        return NAME_TAKEN;
    if (fault || (fault = part_of(landing->part, landing->file, "")) != 0)
        return fault;
    if (lstat(landing->part, &about) == 0) {
        if (landing->flags & BLIND)
            return PART_HELD;
        if (!part_is_ours(landing->part, &about) && unlink(landing->part) < 0)
            return errno;
    }
    landing->fd =
        open(landing->part, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK, S_IRUSR | S_IWUSR);
    if (landing->fd < 0)
        return errno;
    bool locked = flock(landing->fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK;
    if (!locked && has_name(landing->fd, landing->part))
        return 0;
    discard(&landing->fd);
    return PART_BUSY;
}

static int open_in_place(struct landing *landing, uint64_t size) {
    struct stat about;
    int fault = open_file(landing->file, O_WRONLY, true, &landing->fd);
    if (fault || fstat(landing->fd, &about) < 0 || !S_ISBLK(about.st_mode))
        return fault;
    if (lseek(landing->fd, 0, SEEK_END) < (off_t)size)
        return DEVICE_TOO_SMALL;
    return fault_of(lseek(landing->fd, 0, SEEK_SET));
}

int landing_open(struct landing *landing, unsigned flags, uint64_t size, uint64_t offset) {
    landing->fd = landing->old_fd = -1;
    landing->flags = flags;
    landing->sync_at = now() + SYNC_EVERY;
    *landing->part = '\0';
    sha256_begin(&landing->hash);
    if (flags & IN_PLACE)
        return open_in_place(landing, size);
    struct stat about;
    int fault = take_part(landing);
    if (fault || (fault = fault_of(fstat(landing->fd, &about))) != 0)
        return fault;
    if ((uint64_t)about.st_size < offset)
        return PART_GONE;
    if ((uint64_t)about.st_size > offset && ftruncate(landing->fd, (off_t)offset) < 0)
        return errno;
    fault = check_room(landing->fd, size > offset ? size - offset : 0);
    return fault ? fault : hash_file(landing->fd, offset, &landing->hash);
}

int landing_write(struct landing *landing, const uint8_t *data, size_t size) {
    sha256_add(&landing->hash, data, size);
    int fault = write_all(landing->fd, data, size);
    if (!fault && now() >= landing->sync_at) {
        fault = sync_file(landing->fd);
        landing->sync_at = now() + SYNC_EVERY;
    }
    return fault;
}

int landing_reuse(struct landing *landing, uint64_t offset, uint64_t size, const uint8_t *plus) {
    uint8_t data[STEP];
    int fault = 0;
    if (landing->old_fd < 0)
        fault = open_file(landing->file, O_RDONLY, landing->flags & IN_PLACE, &landing->old_fd);
    for (uint64_t at = 0; !fault && at < size;) {
        leave_if_ended();
        ssize_t got = pread(landing->old_fd, data, smaller(size - at, STEP), (off_t)(offset + at));
        if (got <= 0)
            return got ? errno : CHANGED;
        for (size_t i = 0; plus && i < (size_t)got; i++)
            data[i] += plus[at + i];
        fault = landing_write(landing, data, (size_t)got);
        at += (uint64_t)got;
    }
    return fault;
}

/* Turn CR LF into LF. The text only shrinks, so it is done within the part. */
static int convert_line_ends(int fd) {
    uint8_t data[STEP + 1];
    int fault = fault_of(lseek(fd, 0, SEEK_SET));
    for (off_t at = 0; !fault; at += STEP) {
        ssize_t got = pread(fd, data, sizeof data, at);
        if (got <= 0)
            return fault_of(got ? got : ftruncate(fd, lseek(fd, 0, SEEK_CUR)));
        size_t kept = 0;
        for (ssize_t i = 0; i < got && i < STEP; i++)
            if (data[i] != '\r' || i + 1 == got || data[i + 1] != '\n')
                data[kept++] = data[i];
        fault = write_all(fd, data, kept);
    }
    return fault;
}

static int finish_in_place(const struct landing *landing, const struct stamp *stamp) {
    struct stat about;
    if (fstat(landing->fd, &about) == 0 && S_ISREG(about.st_mode)) {
        if (ftruncate(landing->fd, (off_t)landing->hash.size) < 0)
            return errno;
        set_stamp(landing->fd, stamp);
    }
    return sync_file(landing->fd);
}

static bool keep_owner(int fd, const struct stat *old) {
    return fchown(fd, old->st_uid, old->st_gid) == 0 ||
           fchown(fd, (uid_t)-1, old->st_gid) == 0; /* a user may keep the group at least */
}

int landing_finish(struct landing *landing, struct stamp stamp) {
    if (landing->flags & IN_PLACE)
        return finish_in_place(landing, &stamp);
    struct stat old;
    int fault = check_replaceable(landing->file, &old);
    if (!fault && landing->flags & TEXT)
        fault = convert_line_ends(landing->fd);
    if (fault)
        return fault;
    mode_t mask = umask(0);
    umask(mask);
    if (S_ISREG(old.st_mode))
        keep_owner(landing->fd, &old);
    if (stamp.mode == NO_MODE)
        stamp.mode = S_ISREG(old.st_mode) ? old.st_mode & PERMISSIONS : USUAL_MODE & ~mask;
    set_stamp(landing->fd, &stamp);
    if ((fault = sync_file(landing->fd)) != 0)
        return fault;
    if (!has_name(landing->fd, landing->part))
        return PART_REMOVED;
    return put_in_place(landing->part, landing->file, landing->flags & REPLACE);
}

/* What has the part's name is ours to remove only while it is the file that we have open. */
void landing_close(struct landing *landing, bool keep) {
    if (!keep && has_name(landing->fd, landing->part))
        unlink(landing->part);
    discard(&landing->fd);
    discard(&landing->old_fd);
}
