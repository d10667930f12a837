/* A forward's addresses. Names come from /etc/hosts alone, since a resolver is large. */
#ifndef MOWSE_ADDRESSES_H
#define MOWSE_ADDRESSES_H

#include "posix/system.h"

#include <netinet/in.h>

enum { MAX_HOST = 253, MAX_PLACE = 2 + MAX_HOST, MAX_ADDRESSES = 4 };

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct place {
    char host[MAX_HOST + 1];
    uint16_t port;
    size_t count;
    char numbers[MAX_ADDRESSES][INET6_ADDRSTRLEN]; /* the host's addresses, as text */
};

bool decode_place(const uint8_t *record, size_t size, struct place *place);
/* Add what this line of a hosts file says of the place. The line is overwritten. */
void take_hosts_line(struct place *place, char *line);
void look_up(struct place *place);
/* Returns the size of the address, or 0 if `number` is none. */
socklen_t make_address(const char *number, uint16_t port, union address *address);

#endif
