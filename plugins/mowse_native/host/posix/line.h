/* The line: standard input and output, or a serial port. */
#ifndef MOWSE_LINE_H
#define MOWSE_LINE_H

#include "posix/options.h"

struct line {
    int input, output;
    bool is_console, is_terminal;
    int flags[2];         /* that standard input and output had */
    struct termios saved; /* the settings to give back */
    struct termios raw;   /* those of the link, at its first speed */
};

/* This changes no setting yet. It exits if the line cannot be used. */
void line_open(struct line *line, const struct options *options);
void line_make_raw(const struct line *line);
/* Its speed as it was found, or 0 if that says nothing. */
uint32_t line_usual_baud(const struct line *line);
uint32_t line_max_baud(const struct line *line);
/* 0 is the first speed, which is also set if the port cannot do this one. */
bool line_set_baud(const struct line *line, uint32_t baud);
/* Write it all, waiting a moment at most. */
void line_write_now(const struct line *line, const uint8_t *data, size_t size);
/* Drop the frames still on their way, which the user's shell would take for commands. */
void line_swallow_input(const struct line *line);
/* The same, when that shell is awake and reading already. */
void line_seal_input(struct line *line, mowse_time round_trip);
void line_restore(const struct line *line);

#endif
