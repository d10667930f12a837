# The native host. `make` honours CC, CFLAGS, LDFLAGS and O, the folder that it builds in.
#   make SANITIZE=1   the same under ASan and UBSan
#   make lint         clang-format and clang-tidy; `make format` mends the layout

O ?= build
CFLAGS ?= -Os
PREFIX ?= /usr
WERROR ?= -Werror

REQUIRED := -std=c11 -D_FILE_OFFSET_BITS=64 -I. -Wall -Wextra -Wshadow -Wvla \
	-Wstrict-prototypes -Wmissing-prototypes $(WERROR)
ifdef SANITIZE
REQUIRED += -g -fsanitize=address,undefined -fno-sanitize-recover=all
endif

CORE := $(wildcard lib/*.c core/*.c)
SOURCES := $(CORE) $(wildcard posix/*.c services/*.c)
HEADERS := $(wildcard lib/*.h core/*.h posix/*.h services/*.h)

$(O)/mowse-host: $(SOURCES:%.c=$(O)/%.o)
	$(CC) $(REQUIRED) $(CFLAGS) $(LDFLAGS) -o $@ $^

$(O)/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(REQUIRED) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

# The protocol core, which the tests drive in virtual time, with any EXTRA sources of theirs.
$(O)/libmowse.so: $(CORE) $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(REQUIRED) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -shared -fPIC -o $@ $(CORE) $(EXTRA)

install: $(O)/mowse-host
	install -D $< $(DESTDIR)$(PREFIX)/bin/mowse-host

lint:
	clang-format --dry-run --Werror $(SOURCES) $(HEADERS)
	clang-tidy --quiet $(SOURCES) -- $(REQUIRED)

format:
	clang-format -i $(SOURCES) $(HEADERS)

clean:
	rm -rf $(O)

.PHONY: install lint format clean
