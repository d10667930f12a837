/* Finding out what a path does to bytes. The sender shows cells; the receiver decides. */
#ifndef MOWSE_SURVEY_H
#define MOWSE_SURVEY_H

#include "coding.h"
#include "signals.h"

enum {
    CELLS = 197,
    FIRST_PAIR = 64,
    FIRST_HIGH = 69,
    XOFF_CELL = 18,
    XON_CELL = 19,
    MAX_CELL = 5,
    CELL_SET = (CELLS + 7) / 8,
    CELL_REPEATS = 3,  /* in a later round */
    RECENT = 4096,     /* bytes of input in which cells are looked for */
    TIMED_BYTES = 350, /* the end of a first round, which gives the rate */
    UNTIMED = 1,
};
enum { REPORT_EPOCH, REPORT_REVISION, REPORT_SEVEN_BIT, REPORT_RATE, REPORT_HEAD };
enum { PROBED_EPOCH, PROBED_REVISION, PROBED_RETRY, PROBED_SIZE };

/* Write a cell: a value between two tags. Returns its size. */
size_t cell_bytes(unsigned cell, uint8_t out[MAX_CELL]);
void all_cells(uint8_t cells[CELL_SET]);
/* The least that gets round the failed cells. False, with no change, if too many have. */
bool coding_for(struct coding *coding, bool seven_bit, const uint8_t failed[CELL_SET]);
/* A report gives a rate as twelve times its logarithm. */
line_rate reported_rate(unsigned code);

/* The sending half. */
struct prober {
    struct outbox *outbox;
    uint8_t allowed[CELL_SET], wanted[CELL_SET];
    mowse_time round_trip, due; /* never, once there is a verdict */
    line_rate nominal, rate;    /* the second as the receiver saw it; 0 if too fast to tell */
    uint8_t epoch, revision;
    unsigned rounds;
    unsigned tries; /* the rounds, less those that only checked a few cells again */
    bool rechecking;
    uint32_t random;
    bool waiting; /* for a report */
    size_t size, sent;
    uint8_t round[CELLS * (MAX_CELL + 1) * CELL_REPEATS];
};

void prober_init(struct prober *prober, struct outbox *outbox, const uint8_t *forbidden,
                 line_rate nominal, mowse_time round_trip);
void prober_restart(struct prober *prober, bool prompted);
void prober_step(struct prober *prober, mowse_time now);
/* True if the report is a verdict, which has been put in `coding`. */
bool prober_reported(struct prober *prober, const uint8_t *body, size_t size,
                     struct coding *coding);

/* The receiving half. A cell that arrives whole even once is proven. */
struct judge {
    struct outbox *outbox;
    struct coding *coding; /* where the verdict goes */
    bool decided, seven_bit;
    bool retested;  /* the peer doubts its direction, so ours may have changed too */
    mowse_time due; /* when to repeat a revised verdict */
    int epoch;
    uint8_t revision, rate;
    unsigned fruitless; /* rounds in a row that proved nothing */
    unsigned stripped;  /* high cells seen without their top bits */
    unsigned left;      /* unproven, counted both ways */
    bool without_ctrl_a;
    unsigned inserted; /* frames seen that XON or XOFF had spoilt */
    uint8_t unproven[CELL_SET], unproven_masked[CELL_SET];
    size_t size;
    uint8_t recent[2 * RECENT];
    uint32_t arrived[TIMED_BYTES + 1]; /* the clock's low bits for the last bytes, as a ring */
    size_t next_arrival;
};

void judge_init(struct judge *judge, struct outbox *outbox, struct coding *coding);
void judge_saw(struct judge *judge, const uint8_t *data, size_t size, mowse_time now);
void judge_probed(struct judge *judge, const uint8_t *body, size_t size);
/* A path may pass XON and XOFF, and still add its own once it is busy. */
void judge_flow_control_inserted(struct judge *judge);
void judge_report(struct judge *judge);

#endif
