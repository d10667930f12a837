/* Paths, parts and stamps. Each function that returns an int gives 0 or a fault. */
#ifndef MOWSE_FILE_PATHS_H
#define MOWSE_FILE_PATHS_H

#include "services/file_wire.h"

/* A fault is an errno, or one of these. */
enum fault {
    CHANGED = 10000,
    IS_FOLDER,
    IS_SPECIAL,
    READ_ONLY,
    NAME_TAKEN,
    PART_HELD,
    PART_BUSY,
    PART_GONE,
    PART_REMOVED,
    NO_PART_NAME,
    NO_FOLDER,
    DEVICE_TOO_SMALL,
    STOPPED,
};

const char *fault_text(int fault);
/* 0, or errno if a system call's result is negative. */
static inline int fault_of(int64_t result) { return result < 0 ? errno : 0; }

int join_path(char out[PATH_MAX], const char *root, const char *named, const char *below);
/* The file that a path means: with `follow`, the final target of a link at its end. */
int locate(char file[PATH_MAX], const char *root, const struct path *path);
const char *name_of(const char *file);
void folder_of(char folder[PATH_MAX], const char *file);
int part_of(char part[PATH_MAX], const char *file, const char *prefix);
/* Whether this part is one that we left, and not one planted there. */
bool part_is_ours(const char *part, const struct stat *about);
/* Whether it is an ordinary file or, if those are wanted, a block device. */
int need_file(const struct stat *about, bool devices);
int open_file(const char *file, int flags, bool devices, int *fd);
/* Set what differs. FAT, and files of other owners, refuse: the contents matter more. */
void set_stamp(int fd, const struct stamp *stamp);
/* Returns false if it has no time, or one that this system cannot hold. */
bool times_of(const struct stamp *stamp, struct timespec times[2]);
int sync_file(int fd);
int sync_folder(const char *folder);
void put_hex(char *out, const uint8_t *data, size_t size);

#endif
