/* A block is a polynomial with its highest power first. The others here have their lowest first. */
#include "reed_solomon.h"

#include <string.h>

enum { POLYNOMIAL = 0x11d, ORDER = 255, LOG_OF_ZERO = 2 * ORDER };

/* Past two rounds the powers are zero, so a product needs no test for a zero factor. */
static uint8_t powers[2 * LOG_OF_ZERO + 1];
static uint16_t logs[256];

static void fill_tables(void) {
    if (powers[0])
        return;
    logs[0] = LOG_OF_ZERO;
    for (unsigned exponent = 0, value = 1; exponent < ORDER; exponent++) {
        powers[exponent] = powers[exponent + ORDER] = (uint8_t)value;
        logs[value] = (uint16_t)exponent;
        value = value & 0x80 ? value << 1 ^ POLYNOMIAL : value << 1;
    }
}

static uint8_t times(uint8_t a, uint8_t b) { return powers[logs[a] + logs[b]]; }

static uint8_t over(uint8_t a, uint8_t nonzero) { return powers[logs[a] + ORDER - logs[nonzero]]; }

static uint8_t value_at(const uint8_t *polynomial, size_t terms, uint8_t x) {
    uint8_t value = 0;
    while (terms--)
        value = times(value, x) ^ polynomial[terms];
    return value;
}

void rs_protect(uint8_t *block, size_t size, size_t parity) {
    uint8_t generator[RS_MAX_PARITY + 1] = {1}, rest[RS_MAX_PARITY + 1] = {0}; /* highest first */
    uint16_t generator_logs[RS_MAX_PARITY];
    fill_tables();
    for (size_t root = 0; root < parity; root++)
        for (size_t at = root + 1; at; at--)
            generator[at] ^= times(generator[at - 1], powers[root]);
    for (size_t at = 0; at < parity; at++)
        generator_logs[at] = logs[generator[at + 1]];
    for (size_t taken = 0; taken < size; taken++) {
        const uint8_t *multiples = powers + logs[block[taken] ^ rest[0]];
        for (size_t at = 0; at < parity; at++)
            rest[at] = rest[at + 1] ^ multiples[generator_logs[at]];
    }
    memcpy(block + size, rest, parity);
}

/* By Berlekamp and Massey. Returns the number of errors that the locator stands for. */
static size_t find_locator(const uint8_t *syndromes, size_t parity, uint8_t *locator) {
    uint8_t earlier[RS_MAX_PARITY + 1] = {1}, before[RS_MAX_PARITY + 1], earlier_miss = 1;
    size_t errors = 0, shift = 1;
    for (size_t step = 0; step < parity; step++, shift++) {
        uint8_t miss = 0;
        for (size_t at = 0; at <= errors; at++)
            miss ^= times(locator[at], syndromes[step - at]);
        if (!miss)
            continue;
        memcpy(before, locator, sizeof before);
        for (size_t at = shift; at <= parity; at++)
            locator[at] ^= times(over(miss, earlier_miss), earlier[at - shift]);
        if (2 * errors <= step) {
            memcpy(earlier, before, sizeof earlier);
            errors = step + 1 - errors, earlier_miss = miss, shift = 0;
        }
    }
    return errors;
}

int rs_repair(uint8_t *block, size_t size, size_t parity) {
    uint8_t syndromes[RS_MAX_PARITY] = {0}, locator[RS_MAX_PARITY + 1] = {1};
    uint8_t evaluator[RS_MAX_PARITY / 2] = {0}, slope[RS_MAX_PARITY / 2] = {0};
    fill_tables();
    for (size_t at = 0; at < size; at++)
        for (size_t root = 0; root < parity; root++)
            syndromes[root] = powers[logs[syndromes[root]] + root] ^ block[at];
    size_t errors = find_locator(syndromes, parity, locator), found = 0;
    if (2 * errors > parity)
        return -1;
    for (size_t term = 0; term < errors; term++) {
        slope[term] = term % 2 ? 0 : locator[term + 1];
        for (size_t at = 0; at <= term; at++)
            evaluator[term] ^= times(locator[at], syndromes[term - at]);
    }
    /* Try each place as a root of the locator, and size its error by Forney's rule. */
    for (size_t power = 0; power < size && found < errors; power++) {
        uint8_t inverse = powers[ORDER - power];
        if (value_at(locator, errors + 1, inverse))
            continue;
        uint8_t divisor = value_at(slope, errors, inverse);
        if (!divisor)
            return -1;
        block[size - 1 - power] ^=
            times(powers[power], over(value_at(evaluator, errors, inverse), divisor));
        found++;
    }
    return found == errors ? (int)errors : -1;
}
