/* Runs the target that $FUZZ_TARGET names: under libFuzzer, or else on each file given. */
#include "targets.h"

#include <stdio.h>
#include <string.h>

enum { LONGEST_FILE = 4096 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct target *named_target(void) {
    const char *name = getenv("FUZZ_TARGET");
    for (const struct target *it = targets; name && it->name; it++)
        if (strcmp(it->name, name) == 0)
            return it;
    fputs("FUZZ_TARGET names no target of this program\n", stderr);
    exit(2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct target *target;
    if (!target)
        target = named_target();
    uint8_t *copy = calloc(size + target->nuls, 1);
    target->run(memcpy(copy, data, size), size);
    free(copy);
    return 0;
}

#ifndef WITH_LIBFUZZER
int main(int count, char **paths) {
    for (int at = 1; at < count; at++) {
        uint8_t data[LONGEST_FILE];
        FILE *file = fopen(paths[at], "rb");
        assert(file);
        LLVMFuzzerTestOneInput(data, fread(data, 1, sizeof data, file));
        fclose(file);
        puts(paths[at]);
        fflush(stdout);
    }
    return 0;
}
#endif
