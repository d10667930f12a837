/* The host's one wait. Each turn, every part asks again about all that it is waiting for. */
#ifndef MOWSE_WAITING_H
#define MOWSE_WAITING_H

#include "posix/system.h"

mowse_time now(void);
void pause_for(mowse_time time);

/* Whether the last wait found this, or an error. Either way, the next wait watches for it. */
bool ready(int fd, short events);
/* Whether the time has come. If not, the next wait ends then. */
bool due(mowse_time time);
/* The next wait ends at once, for a part that has more to do. */
void hurry(void);
void wait_for_work(void);

/* From now on this signal ends the wait. next_signal() gives each that came, and then 0. */
void watch_signal(int number);
int next_signal(void);

/* Make a descriptor non-blocking and close-on-exec. It returns `fd`, which may be -1. */
int adopt(int fd);
void discard(int *fd);
/* For a forked worker: close all that was adopted, except for these two. */
void close_adopted(int kept, int also_kept);

#endif
