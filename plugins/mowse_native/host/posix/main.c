#include "posix/commands.h"
#include "posix/text.h"

static const char help[] =
    "mowse, the native host: the far end of a link, for a machine with no Python.\n\n"
    "mowse attach [PORT]     Be the host, on this terminal or on a serial port\n"
    "    -b BAUD  -d 7|8  -p none|even|odd  -s 1|2  -f none|hard|soft  --network\n"
    "    --escape BYTE  --root DIR  --command CMD  --timeout SECONDS\n"
    "mowse cp SRC... DEST    Copy files; a leading : marks the workstation\n"
    "    -r  -H  -L  -n  -q  --in-place  --timeout SECONDS\n"
    "mowse status            Show the link:  --json  --wait SECONDS\n"
    "mowse detach            Go back to the plain console:  --force\n\n"
    "Each takes --session NAME, for when there are several hosts.\n";

int main(int count, char **words) {
    /* With a standard descriptor closed, the next thing opened would take its place. */
    int spare;
    while ((spare = open("/", O_RDONLY)) >= 0 && spare <= STDERR_FILENO)
        continue;
    close(spare);
    struct options options;
    const char *wrong = read_options(&options, words + (count > 0));
    if (wrong)
        die(EXIT_MISUSED, wrong);
    signal(SIGPIPE, SIG_IGN);
    switch (options.command) {
    case ATTACH:
        return attach_command(&options);
    case CP:
        return copy_command(&options);
    case STATUS:
        return status_command(&options);
    case DETACH:
        return detach_command(&options);
    default:
        print(STDOUT_FILENO, help);
        return 0;
    }
}
