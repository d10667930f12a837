/* The commands. Each returns its exit status. */
#ifndef MOWSE_COMMANDS_H
#define MOWSE_COMMANDS_H

#include "posix/options.h"

int attach_command(const struct options *options);
int copy_command(const struct options *options);
int status_command(const struct options *options);
int detach_command(const struct options *options);

#endif
