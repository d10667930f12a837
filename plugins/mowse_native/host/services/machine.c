#include "services/machine.h"
#include "posix/text.h"
#include "posix/waiting.h"
#include "services/file_paths.h"

#include "lib/sha256.h"

static bool add_file(struct sha256 *hash, const char *path, size_t most) {
    uint8_t data[256];
    int fd = open(path, O_RDONLY | O_NONBLOCK);
    ssize_t size = read(fd, data, smaller(most, sizeof data));
    discard(&fd);
    if (size > 0)
        sha256_add(hash, data, (size_t)size);
    return size > 0;
}

static void finish(const struct sha256 *hash, char id[MACHINE_ID_SIZE + 1]) {
    uint8_t digest[SHA256_SIZE];
    sha256_digest(hash, digest);
    put_hex(id, digest, MACHINE_ID_SIZE / 2);
}

/* Add the id that is kept under `state`, making it first if need be. */
static bool add_kept(struct sha256 *hash, const char *state, const char *fresh) {
    char path[PATH_MAX];
    struct stat about;
    if (!format(path, sizeof path, "%s/bft/machine", state))
        return false;
    for (char *slash = path; (slash = strchr(slash + 1, '/')) != NULL; *slash = '/') {
        *slash = '\0';
        mkdir(path, S_IRWXU);
        if (same(path, state) && (lstat(path, &about) < 0 || about.st_uid != geteuid()))
            return false;
    }
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    if (fd >= 0 && write_all(fd, sentence("1 %s\n", fresh), MACHINE_ID_SIZE + 3))
        unlink(path);
    discard(&fd);
    return add_file(hash, path, SIZE_MAX);
}

void machine_id(char id[MACHINE_ID_SIZE + 1], uint32_t seed) {
    const char *base = getenv("XDG_STATE_HOME"), *home = getenv("HOME"), *tmp = getenv("TMPDIR");
    char state[PATH_MAX], spare[PATH_MAX];
    if (base && *base)
        format(state, sizeof state, "%s/mowse", base);
    else
        format(state, sizeof state, "%s/.local/state/mowse", home ? home : "");
    format(spare, sizeof spare, "%s/mowse-%u", tmp && *tmp ? tmp : "/tmp", (unsigned)geteuid());
    struct sha256 hash;
    sha256_begin(&hash);
    sha256_add(&hash, (const uint8_t *)&seed, sizeof seed);
    add_file(&hash, "/dev/urandom", SHA256_SIZE);
    finish(&hash, id);
    sha256_begin(&hash);
    if (add_kept(&hash, state, id) || add_kept(&hash, spare, id)) {
        add_file(&hash, "/etc/machine-id", SIZE_MAX); /* so that cloned disks differ */
        finish(&hash, id);
    }
}
