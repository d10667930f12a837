#include "posix/options.h"
#include "posix/text.h"

#define NEEDS_PYTHON "that needs the Python host (`mowse connect --host python`)"
enum { XON = 0x11, XOFF = 0x13 };

/* clang-format off */
enum value {
    NO_VALUE, BAUD, DATA_BITS, PARITY, STOP_BITS, FLOW, PROFILE, ESCAPE, ROOT, SHELL_COMMAND,
    SESSION, SECONDS,
};
/* clang-format on */

static const struct option {
    char name[14], letter;
    uint8_t commands, value;
    uint16_t switches;
} known[] = {
    {"baud", 'b', ATTACH, BAUD, 0},
    {"data-bits", 'd', ATTACH, DATA_BITS, 0},
    {"parity", 'p', ATTACH, PARITY, 0},
    {"stop-bits", 's', ATTACH, STOP_BITS, 0},
    {"flow", 'f', ATTACH, FLOW, 0},
    {"profile", 0, ATTACH, PROFILE, 0},
    {"network", 0, ATTACH, NO_VALUE, NETWORK},
    {"escape", 0, ATTACH, ESCAPE, 0},
    {"root", 0, ATTACH, ROOT, 0},
    {"command", 0, ATTACH, SHELL_COMMAND, 0},
    {"timeout", 0, ATTACH | CP, SECONDS, 0},
    {"session", 0, ATTACH | CP | STATUS | DETACH, SESSION, 0},
    {"recursive", 'r', CP, NO_VALUE, RECURSIVE},
    {"", 'R', CP, NO_VALUE, RECURSIVE},
    {"no-clobber", 'n', CP, NO_VALUE, NO_CLOBBER},
    {"", 'H', CP, NO_VALUE, FOLLOW_NAMED},
    {"dereference", 'L', CP, NO_VALUE, FOLLOW_ALL},
    {"in-place", 0, CP, NO_VALUE, CP_IN_PLACE},
    {"quiet", 'q', CP, NO_VALUE, QUIET},
    {"json", 0, STATUS, NO_VALUE, JSON},
    {"wait", 0, STATUS, SECONDS, WAIT},
    {"force", 0, DETACH, NO_VALUE, FORCE},
};

/* The place of `word` among choices that each end in a blank, or -1. */
static int choice(const char *word, const char *choices) {
    size_t size = strlen(word);
    for (int place = 0; *choices; place++, choices += strcspn(choices, " ") + 1)
        if (size == strcspn(choices, " ") && starts_with(choices, word))
            return place;
    return -1;
}

static void forbid(struct options *options, uint32_t byte) {
    options->escapes[byte / 8] |= (uint8_t)(1U << byte % 8);
}

static bool take_escapes(struct options *options, const char *text) {
    do {
        bool prefixed = starts_with(text, "0x") || starts_with(text, "0o");
        unsigned base = starts_with(text, "0x") ? 16 : *text == '0' ? 8 : 10;
        uint32_t byte;
        text += prefixed ? 2 : 0;
        if (!read_number(&text, base, &byte) || byte > UINT8_MAX)
            return false;
        forbid(options, byte);
    } while (*text++ == ',');
    return !text[-1];
}

/* Returns NULL, or what would have been right. */
static const char *take_value(struct options *options, enum value kind, const char *text) {
    int place;
    switch (kind) {
    case BAUD:
        return read_number(&text, 10, &options->baud) && !*text && options->baud
                   ? NULL
                   : "a speed such as 115200";
    case DATA_BITS:
        options->seven_bit = same(text, "7");
        return choice(text, "7 8 ") < 0 ? "7 or 8" : NULL;
    case STOP_BITS:
        options->two_stop_bits = same(text, "2");
        return choice(text, "1 2 ") < 0 ? "1 or 2" : NULL;
    case PARITY:
        options->parity = (enum parity)(place = choice(text, "none even odd "));
        return place < 0 ? "none, even or odd" : NULL;
    case FLOW:
        options->flow = (enum flow)(place = choice(text, "none hard soft "));
        return place < 0 ? "none, hard or soft" : NULL;
    case PROFILE:
        return choice(text, "auto extended ") < 0
                   ? "auto or extended here; as for the classic link, " NEEDS_PYTHON
                   : NULL;
    case ESCAPE:
        return take_escapes(options, text) ? NULL : "bytes such as 29, 0x1d or 035";
    case SESSION:
        options->session = text;
        return is_word(text, strlen(text), MAX_SESSION, "_.-") ? NULL : "a short, plain name";
    case SECONDS:
        return read_seconds(&text, &options->timeout) && !*text ? NULL : "a number of seconds";
    case ROOT:
        options->root = text;
        return NULL;
    default:
        options->shell_command = text;
        return NULL;
    }
}

static const struct option *find(enum command command, const char *name, size_t size) {
    for (const struct option *it = known; it < known + COUNT(known); it++) {
        bool named = size == 1 ? it->letter == *name
                               : size && strlen(it->name) == size && starts_with(name, it->name);
        if (named && it->commands & command)
            return it;
    }
    return NULL;
}

/* Take the word at `*at`, and the next too if that is its value. */
static const char *take_option(struct options *options, char ***at) {
    const char *word = **at;
    bool is_long = word[1] == '-';
    for (const char *rest = word + 1 + is_long; *rest;) {
        size_t size = is_long ? strcspn(rest, "=") : 1;
        const struct option *option = find(options->command, rest, size);
        if (!option)
            return sentence("this native host has no option %s: `mowse --help` lists what it has",
                            word);
        options->switches |= option->switches;
        rest += size;
        if (option->value != NO_VALUE) {
            const char *text = *rest ? rest + is_long : *++*at;
            const char *right = text ? take_value(options, option->value, text) : "a value";
            return right ? sentence("--%s takes %s", option->name, right) : NULL;
        }
        if (is_long && *rest)
            return sentence("--%s takes no value", option->name);
    }
    return NULL;
}

const char *read_options(struct options *options, char **words) {
    *options = (struct options){.command = HELP, .words = words, .root = "."};
    if (!*words || choice(*words, "--help -h --version ") >= 0)
        return NULL;
    int place = choice(*words, "attach cp status detach ");
    if (place < 0)
        return sentence("this native host has attach, cp, status and detach, but no `%s`: "
                        "type it on the workstation, or else " NEEDS_PYTHON,
                        *words);
    options->command = (enum command)(1U << place);
    bool plain = false;
    for (char **at = words + 1; *at; at++) {
        const char *wrong = NULL;
        if (plain || **at != '-' || same(*at, "-")) {
            words[options->word_count++] = *at;
        } else if (same(*at, "--")) {
            plain = true;
        } else if (choice(*at, "--help -h ") >= 0) {
            options->command = HELP;
            return NULL;
        } else if ((wrong = take_option(options, &at)) != NULL) {
            return wrong;
        }
    }
    if (options->flow == FLOW_SOFT) {
        forbid(options, XON);
        forbid(options, XOFF);
    }
    size_t most = options->command == CP ? SIZE_MAX : options->command == ATTACH;
    return options->word_count > most ? sentence("%s is a word too many", words[most]) : NULL;
}
