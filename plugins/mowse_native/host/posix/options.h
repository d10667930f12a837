/* The command line. Reading it touches nothing outside. */
#ifndef MOWSE_OPTIONS_H
#define MOWSE_OPTIONS_H

#include "posix/system.h"

enum command { ATTACH = 1, CP = 2, STATUS = 4, DETACH = 8, HELP = 16 };
enum flow { FLOW_NONE, FLOW_HARD, FLOW_SOFT };
enum parity { PARITY_NONE, PARITY_EVEN, PARITY_ODD };
enum { MAX_SESSION = 60 };

/* The first five are the flags of BFT's COMMAND record. */
enum switches {
    RECURSIVE = 1,
    NO_CLOBBER = 2,
    FOLLOW_NAMED = 4,
    FOLLOW_ALL = 8,
    CP_IN_PLACE = 16,
    COPY_FLAGS = 31,
    QUIET = 32,
    JSON = 64,
    FORCE = 128,
    WAIT = 256,
    NETWORK = 512,
};

struct options {
    enum command command;
    unsigned switches;
    char **words; /* those that are not options */
    size_t word_count;
    const char *session, *root, *shell_command;
    mowse_time timeout;
    uint32_t baud; /* 0 if none was given */
    bool seven_bit, two_stop_bits;
    enum flow flow;
    enum parity parity;
    uint8_t escapes[32];
};

/* `words` follow the program's name and end in NULL; they are rearranged. Returns NULL, or what
 * is wrong with them. */
const char *read_options(struct options *options, char **words);

#endif
