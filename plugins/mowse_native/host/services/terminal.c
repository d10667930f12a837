#include "services/terminal.h"
#include "posix/text.h"

enum { WINDOW_HEAD = 9, CONTROL_C = 3, CONTROL_D = 4, DELETE = 0x7f };

bool decode_window(const uint8_t *control, size_t size, struct window *window) {
    if (size < WINDOW_HEAD || memcmp(control, "WIN", 3) != 0)
        return false;
    *window = (struct window){control[5] * 256U + control[6], control[7] * 256U + control[8], ""};
    const char *term = (const char *)control + WINDOW_HEAD;
    if (is_word(term, size - WINDOW_HEAD, sizeof window->term - 1, "_.+-"))
        memcpy(window->term, term, size - WINDOW_HEAD);
    return true;
}

enum edit edit_line(struct editor *editor, uint8_t key, char echo[8]) {
    memset(echo, 0, 8);
    if (key == '\r' || key == '\n') {
        editor->line[editor->size++] = '\n';
        format(echo, 8, "\r\n");
        return EDIT_LINE;
    }
    if (key == CONTROL_C) {
        editor->size = 0;
        format(echo, 8, "^C");
        return EDIT_INTERRUPT;
    }
    if (key == CONTROL_D && !editor->size)
        return EDIT_END;
    if ((key == '\b' || key == DELETE) && editor->size) {
        while (--editor->size && (editor->line[editor->size] & 0xc0) == 0x80)
            continue; /* the rest of a UTF-8 character */
        format(echo, 8, "\b \b");
    } else if ((key >= ' ' || key == '\t') && key != DELETE &&
               editor->size < sizeof editor->line - 1) {
        editor->line[editor->size++] = key;
        *echo = (char)key;
    }
    return EDIT_GOING;
}
