# What the tests and the linters need of the C sources. It runs in the host's folder:
#   make -C plugins/mowse_native/host -f $PWD/tests/plugins/native/Makefile O=FOLDER GOAL

TESTS := $(dir $(lastword $(MAKEFILE_LIST)))
include Makefile

# The protocol core, which the tests drive in virtual time.
$(O)/libmowse.so: $(CORE:%.c=$(O)/%.o)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $^

# A fuzzing program takes from an archive only what it does not supply itself.
$(O)/host.a: $(SOURCES:%.c=$(O)/%.o)
	rm -f $@
	$(AR) rcs $@ $(filter-out %/main.o,$^)

$(O)/fuzz-%: $(TESTS)fuzz/%.c $(TESTS)fuzz/entry.c $(TESTS)fuzz/targets.h $(O)/host.a
	$(CC) $(REQUIRED) $(CFLAGS) $(LDFLAGS) -o $@ $(filter-out %.h,$^)

LOADER := $(wildcard ../loader/*.[ch] ../support/*.c)
FORMATTED := $(SOURCES) $(HEADERS) $(LOADER) $(wildcard $(TESTS)fuzz/*.[ch])
TIDIED := $(addprefix tidy/,$(SOURCES) $(filter %.c,$(LOADER)))

lint: layout $(TIDIED)

layout:
	clang-format --style=file:.clang-format --dry-run --Werror $(FORMATTED)

$(TIDIED): tidy/%:
	clang-tidy --quiet --config-file=.clang-tidy $* -- $(REQUIRED) -fno-caret-diagnostics

format:
	clang-format --style=file:.clang-format -i $(FORMATTED)

.PHONY: lint layout format $(TIDIED)
