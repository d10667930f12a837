#include "services/addresses.h"
#include "posix/text.h"

#include <arpa/inet.h>
#include <strings.h>

#define BLANKS " \t\r"

bool decode_place(const uint8_t *record, size_t size, struct place *place) {
    if (size < 2 || !is_word((const char *)record + 2, size - 2, MAX_HOST, "_.%:-"))
        return false;
    *place = (struct place){.port = (uint16_t)(record[0] << 8 | record[1])};
    memcpy(place->host, record + 2, size - 2);
    return true;
}

socklen_t make_address(const char *number, uint16_t port, union address *address) {
    *address = (union address){.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)}};
    if (inet_pton(AF_INET6, number, &address->v6.sin6_addr) == 1)
        return sizeof address->v6;
    address->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port)};
    return inet_pton(AF_INET, number, &address->v4.sin_addr) == 1 ? sizeof address->v4 : 0;
}

static void add_number(struct place *place, const char *number) {
    union address address;
    if (place->count < MAX_ADDRESSES && make_address(number, 0, &address))
        format(place->numbers[place->count++], INET6_ADDRSTRLEN, "%s", number);
}

void take_hosts_line(struct place *place, char *line) {
    char *rest;
    line[strcspn(line, "#")] = '\0';
    const char *number = strtok_r(line, BLANKS, &rest);
    for (const char *name; number && (name = strtok_r(NULL, BLANKS, &rest)) != NULL;)
        if (strcasecmp(name, place->host) == 0)
            add_number(place, number);
}

void look_up(struct place *place) {
    add_number(place, place->host);
    if (strcasecmp(place->host, "localhost") == 0) {
        add_number(place, "127.0.0.1");
        add_number(place, "::1");
    }
    int fd = place->count ? -1 : open("/etc/hosts", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return;
    char data[1024], line[1024];
    size_t used = 0;
    for (ssize_t size; (size = read(fd, data, sizeof data)) > 0;) {
        for (ssize_t i = 0; i < size; i++) {
            if (data[i] == '\n') {
                line[used] = '\0';
                take_hosts_line(place, line);
                used = 0;
            } else if (used < sizeof line - 1) {
                line[used++] = data[i];
            }
        }
    }
    line[used] = '\0';
    take_hosts_line(place, line);
    close(fd);
}
