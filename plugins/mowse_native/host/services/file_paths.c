#include "services/file_paths.h"
#include "posix/text.h"
#include "posix/waiting.h"

#include "lib/sha256.h"

enum { MAX_LINKS = 40, PART_HASH = 8 };

const char *fault_text(int fault) {
    static const char *const texts[] = {
        "it changed or vanished while it was being copied",
        "it is a folder",
        "it is a device, pipe or socket, not a file",
        "it is read-only",
        "another file took that name meanwhile",
        "a part is held for it",
        "another transfer is writing it",
        "the part to resume from has gone",
        "its temporary file was removed meanwhile",
        "it is no temporary name",
        "it is a file or a link, not a folder",
        "the device is too small for it",
        "it was stopped",
    };
    _Static_assert(COUNT(texts) == STOPPED - CHANGED + 1, "each fault has its text");
    return fault >= CHANGED ? texts[fault - CHANGED] : strerror(fault);
}

int join_path(char out[PATH_MAX], const char *root, const char *named, const char *below) {
    const char *home = getenv("HOME");
    if (home && (same(named, "~") || starts_with(named, "~/"))) {
        root = home;
        named += 1 + strspn(named + 1, "/");
    }
    bool whole = *named == '/' ? format(out, PATH_MAX, "%s", named)
                               : format(out, PATH_MAX, "%s/%s", root, named);
    if (*below)
        whole &= append(out, PATH_MAX, "%s%s", *name_of(out) ? "/" : "", below);
    return whole ? 0 : ENAMETOOLONG;
}

const char *name_of(const char *file) {
    const char *slash = strrchr(file, '/');
    return slash ? slash + 1 : file;
}

int locate(char file[PATH_MAX], const char *root, const struct path *path) {
    int fault = join_path(file, root, path->named, path->below);
    char target[PATH_MAX];
    for (int links = 0; !fault && path->follow; links++) {
        ssize_t size = readlink(file, target, sizeof target - 1);
        if (size < 0)
            break;
        target[size] = '\0';
        file[*target == '/' ? 0 : name_of(file) - file] = '\0';
        fault = links == MAX_LINKS                     ? ELOOP
                : append(file, PATH_MAX, "%s", target) ? 0
                                                       : ENAMETOOLONG;
    }
    return fault;
}

void folder_of(char folder[PATH_MAX], const char *file) {
    format(folder, (size_t)(name_of(file) - file) + 1, "%s", file);
}

void put_hex(char *out, const uint8_t *data, size_t size) {
    for (size_t i = 0; i < 2 * size; i++)
        out[i] = "0123456789abcdef"[i % 2 ? data[i / 2] % 16 : data[i / 2] / 16];
    out[2 * size] = '\0';
}

int part_of(char part[PATH_MAX], const char *file, const char *prefix) {
    struct sha256 hash;
    uint8_t digest[SHA256_SIZE];
    char hex[2 * PART_HASH + 1];
    sha256_begin(&hash);
    sha256_add(&hash, (const uint8_t *)prefix, strlen(prefix));
    sha256_add(&hash, (const uint8_t *)name_of(file), strlen(name_of(file)));
    sha256_digest(&hash, digest);
    put_hex(hex, digest, PART_HASH);
    folder_of(part, file);
    return append(part, PATH_MAX, ".mowse-%s.part", hex) ? 0 : ENAMETOOLONG;
}

/* On FAT all has the folder's owner, who elsewhere could replace the finished file anyway. */
bool part_is_ours(const char *part, const struct stat *about) {
    char folder[PATH_MAX];
    struct stat outer;
    folder_of(folder, part);
    return S_ISREG(about->st_mode) && about->st_nlink == 1 && about->st_mode & S_IWUSR &&
           (about->st_uid == geteuid() || (!stat(folder, &outer) && about->st_uid == outer.st_uid));
}

int need_file(const struct stat *about, bool devices) {
    if (S_ISREG(about->st_mode) || (devices && S_ISBLK(about->st_mode)))
        return 0;
    return S_ISDIR(about->st_mode) ? IS_FOLDER : IS_SPECIAL;
}

/* It looks first, since opening a device can disturb it. */
int open_file(const char *file, int flags, bool devices, int *fd) {
    struct stat about;
    *fd = -1;
    int fault = lstat(file, &about) < 0 ? errno : need_file(&about, devices);
    if (fault)
        return fault;
    if (S_ISBLK(about.st_mode) && flags != O_RDONLY)
        flags |= O_EXCL; /* refused while it is mounted */
    *fd = open(file, flags | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
    fault = *fd < 0 || fstat(*fd, &about) < 0 ? errno : need_file(&about, devices);
    if (fault)
        discard(fd);
    return fault;
}

void set_stamp(int fd, const struct stamp *stamp) {
    struct stat about;
    if (fstat(fd, &about) < 0)
        return;
    mode_t kept = S_ISDIR(about.st_mode) ? about.st_mode & (S_ISGID | S_ISVTX) : 0;
    if (stamp->mode != NO_MODE && (about.st_mode & ~(mode_t)S_IFMT) != (stamp->mode | kept))
        fchmod(fd, stamp->mode | kept);
    struct timespec times[2];
    if (times_of(stamp, times))
        futimens(fd, times);
}

bool times_of(const struct stamp *stamp, struct timespec times[2]) {
    times[0] = (struct timespec){.tv_nsec = UTIME_OMIT};
    times[1] =
        (struct timespec){.tv_sec = (time_t)stamp->seconds, .tv_nsec = (long)stamp->nanoseconds};
    return stamp->timed && times[1].tv_sec == stamp->seconds;
}

int sync_file(int fd) { return fsync(fd) < 0 && errno != EINVAL && errno != ENOTSUP ? errno : 0; }

int sync_folder(const char *folder) {
    int fd = open(folder, O_RDONLY | O_DIRECTORY);
    if (fd < 0) {
        sync(); /* a folder that may not be listed cannot be synced by itself */
        return 0;
    }
    int fault = sync_file(fd);
    close(fd);
    return fault;
}
