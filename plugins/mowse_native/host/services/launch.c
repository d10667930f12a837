#include "services/launch.h"
#include "posix/children.h"
#include "posix/text.h"
#include "services/file_paths.h"

#define USUAL_PATH "/bin:/usr/bin"
enum { HEAD_SIZE = 256 }; /* as much of a file as Linux reads to tell how to run it */

static _Noreturn void fail(int report, int status, const char *reason) {
    print(report, sentence("%s%s", (char[]){(char)status, '\0'}, reason));
    _exit(status);
}

/* The first executable file of that name. Returns 0, or why there is none. */
static int find_program(const char *name, char program[PATH_MAX]) {
    const char *folders = strchr(name, '/') ? "" : getenv("PATH");
    int error = ENOENT;
    for (const char *at = folders ? folders : USUAL_PATH; *name; at++) {
        size_t size = strcspn(at, ":");
        struct stat about;
        format(program, smaller(size + 1, PATH_MAX), "%s", at);
        at += size;
        if (append(program, PATH_MAX, "%s%s", size ? "/" : "", name) && !stat(program, &about)) {
            if (S_ISREG(about.st_mode) && access(program, X_OK) == 0)
                return 0;
            error = EACCES;
        } else if (strchr(name, '/')) {
            error = errno;
        }
        if (!*at)
            break;
    }
    return error;
}

/* Why a program that is there did not start. NULL means that it is a script with no #! line. */
static const char *diagnose(const char *program, int error) {
    char head[HEAD_SIZE + 1] = "";
    int fd = open(program, O_RDONLY | O_CLOEXEC);
    ssize_t size = read(fd, head, HEAD_SIZE);
    bool names_interpreter = starts_with(head, "#!");
    if (error == ENOEXEC && !names_interpreter && size == (ssize_t)strlen(head))
        return NULL;
    if (error == ENOEXEC)
        return "it is not a program for this kind of CPU";
    if (error != ENOENT)
        return strerror(error);
    if (!names_interpreter)
        return "its dynamic loader is missing: build it for this system, or link it statically";
    if (head[strcspn(head, "\n") - 1] == '\r')
        return "it has Windows line endings: convert it with dos2unix, or sed -i 's/\\r$//'";
    char *interpreter = head + 2 + strspn(head + 2, " \t");
    interpreter[strcspn(interpreter, " \t\n")] = '\0';
    return sentence("its #! line names %s, which is not there", interpreter);
}

static char *after(char *string) { return string + strlen(string) + 1; }

static void set_environment(const struct run_request *request) {
    char folder[PATH_MAX];
    if (getcwd(folder, sizeof folder))
        setenv("PWD", folder, true);
    if (*request->terminal)
        setenv("TERM", request->terminal, true);
    char *name = request->env.first;
    for (size_t i = 0; i < request->env.count; i += 2, name = after(after(name)))
        setenv(name, after(name), true);
}

void launch(const struct run_request *request, const char *root, int report) {
    char path[PATH_MAX], *name = request->argv.first;
    int error = join_path(path, root, request->cwd, "");
    if (error || chdir(path) < 0)
        fail(report, CANNOT_START,
             sentence("cannot enter the folder %s: %s", path, strerror(error ? error : errno)));
    set_environment(request);
    char **words = calloc(request->argv.count + 2, sizeof *words); /* a shell may go first */
    error = words ? find_program(name, path) : ENOMEM;
    if (error == ENOENT)
        fail(report, NOT_FOUND,
             sentence("%s: command not found%s", name,
                      strchr(name, ' ') ? " (no shell splits it: use sh -c '...')" : ""));
    const char *reason = strerror(error);
    if (!error) {
        for (size_t i = 0; i < request->argv.count; i++)
            words[i + 1] = i ? after(words[i]) : name;
        execv(path, words + 1);
        if (!(reason = diagnose(path, errno))) {
            words[0] = (char *)default_shell();
            words[1] = path;
            execv(words[0], words);
            reason = strerror(errno);
        }
    }
    fail(report, CANNOT_START, sentence("cannot run %s: %s", name, reason));
}
