/* APPLY: small files, folders, links, stamps and marks. */
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/file_worker.h"

static int make_file(const char *file, const struct changes *change) {
    struct landing landing;
    format(landing.file, PATH_MAX, "%s", file);
    int fault = landing_open(&landing, change->flags, 0, 0);
    if (!fault)
        fault = write_all(landing.fd, change->data, change->size);
    if (!fault)
        fault = landing_finish(&landing, change->stamp);
    landing_close(&landing, false);
    return fault;
}

static int stamp_existing(const char *file, const struct stamp *stamp) {
    int fd, fault = open_file(file, O_RDONLY, false, &fd);
    if (fault == IS_FOLDER)
        fault = fault_of(fd = open(file, O_RDONLY | O_DIRECTORY | O_NOFOLLOW));
    if (!fault)
        set_stamp(fd, stamp);
    discard(&fd);
    return fault == EACCES || fault == EPERM ? 0 : fault;
}

static int make_folder(const char *file, const struct stamp *stamp) {
    struct stat about;
    if (mkdir(file, S_IRWXU) == 0)
        return stamp_existing(file, stamp);
    int fault = errno;
    if (lstat(file, &about) < 0)
        return fault;
    return S_ISDIR(about.st_mode) ? 0 : NO_FOLDER;
}

static int make_link(const char *file, const struct changes *change) {
    char part[PATH_MAX], target[PATH_MAX] = "";
    struct stat old;
    struct timespec times[2];
    if (change->size >= sizeof target || memchr(change->data, '\0', change->size))
        return EINVAL;
    memcpy(target, change->data, change->size);
    int fault = check_replaceable(file, &old);
    if (fault || (fault = part_of(part, file, "link/")) != 0)
        return fault;
    unlink(part);
    if (symlink(target, part) < 0)
        return errno;
    if (times_of(&change->stamp, times))
        utimensat(AT_FDCWD, part, times, AT_SYMLINK_NOFOLLOW);
    if ((fault = put_in_place(part, file, change->flags & REPLACE)) != 0)
        unlink(part);
    return fault;
}

static int mark(const char *file, bool wanted) {
    const char *name = name_of(file), *start = ".mowse-";
    if (!starts_with(name, start) || strspn(name + strlen(start), "0123456789abcdef") != 16 ||
        !same(name + strlen(start) + 16, ".part"))
        return NO_PART_NAME;
    if (!wanted)
        return unlink(file) < 0 && errno != ENOENT ? errno : 0;
    int fd = open(file, O_RDONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    return fd >= 0 ? fault_of(close(fd)) : errno == EEXIST ? 0 : errno;
}

static int make_change(const char *file, const struct changes *change) {
    switch (change->action) {
    case MAKE_FILE:
        return make_file(file, change);
    case MAKE_FOLDER:
        return make_folder(file, &change->stamp);
    case MAKE_LINK:
        return make_link(file, change);
    case STAMP:
        return stamp_existing(file, &change->stamp);
    default:
        return mark(file, change->action == MARK);
    }
}

/* A folder is synced when the changes move on from it. If that fails, so have those made in it. */
void answer_apply(const char *root, struct changes *changes) {
    char file[PATH_MAX], folder[PATH_MAX], unsynced[PATH_MAX] = "";
    int faults[MAX_ITEMS];
    size_t count = 0, synced = 0;
    for (bool more = true; more;) {
        more = next_change(changes);
        int fault = more ? locate(file, root, &changes->path) : 0;
        folder_of(folder, more ? file : "");
        if (!same(folder, unsynced)) {
            int sync_fault = *unsynced ? sync_folder(unsynced) : 0;
            for (*unsynced = '\0'; synced < count; synced++)
                faults[synced] = faults[synced] ? faults[synced] : sync_fault;
        }
        if (more && !(faults[count++] = fault ? fault : make_change(file, changes)))
            folder_of(unsynced, file);
    }
    for (size_t i = 0; i < count; i++)
        answer_result(faults[i]);
    answer_end(0);
}
