/* The workstation's terminal: what it says of itself, and line editing where there is no pty. */
#ifndef MOWSE_TERMINAL_H
#define MOWSE_TERMINAL_H

#include "posix/system.h"

struct window {
    unsigned rows, columns;
    char term[65];
};

/* Returns false if this is some other control than WIN. */
bool decode_window(const uint8_t *control, size_t size, struct window *window);

struct editor {
    size_t size;
    uint8_t line[1024];
};

enum edit { EDIT_GOING, EDIT_LINE, EDIT_INTERRUPT, EDIT_END };

/* Take one key. `echo` gets the text to show. After EDIT_LINE the caller empties the line. */
enum edit edit_line(struct editor *editor, uint8_t key, char echo[8]);

#endif
