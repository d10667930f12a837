# The native host. `make` honours CC, CFLAGS, LDFLAGS and O, the folder that it builds in.

O ?= build
CFLAGS ?= -Os
PREFIX ?= /usr
WERROR ?= -Werror

REQUIRED := -std=c11 -D_FILE_OFFSET_BITS=64 -I. -Wall -Wextra -Wshadow -Wvla \
	-Wstrict-prototypes -Wmissing-prototypes $(WERROR)

CORE := $(wildcard lib/*.c core/*.c)
SOURCES := $(CORE) $(wildcard posix/*.c services/*.c)
HEADERS := $(wildcard lib/*.h core/*.h posix/*.h services/*.h)

$(O)/mowse-host: $(SOURCES:%.c=$(O)/%.o)
	$(CC) $(REQUIRED) $(CFLAGS) $(LDFLAGS) -o $@ $^

$(O)/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(REQUIRED) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

install: $(O)/mowse-host
	install -D $< $(DESTDIR)$(PREFIX)/bin/mowse

clean:
	rm -rf $(O)

.PHONY: install clean
