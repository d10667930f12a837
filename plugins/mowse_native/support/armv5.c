/* ARMv5 has no atomic instructions, and zig's runtime lacks these stand-ins, which its malloc
 * calls. The host has one thread, and its signal handlers do not allocate, so plain ones do. */
#include <stdint.h>

#if defined(__arm__) && __ARM_ARCH < 6

uint8_t swap_byte(uint8_t *place, uint8_t value) __asm__("__sync_lock_test_and_set_1");
uint8_t replace_byte(uint8_t *place, uint8_t expected,
                     uint8_t value) __asm__("__sync_val_compare_and_swap_1");
uint32_t replace_word(uint32_t *place, uint32_t expected,
                      uint32_t value) __asm__("__sync_val_compare_and_swap_4");

__attribute__((weak)) uint8_t swap_byte(uint8_t *place, uint8_t value) {
    uint8_t old = *place;
    *place = value;
    return old;
}

__attribute__((weak)) uint8_t replace_byte(uint8_t *place, uint8_t expected, uint8_t value) {
    return *place == expected ? swap_byte(place, value) : *place;
}

__attribute__((weak)) uint32_t replace_word(uint32_t *place, uint32_t expected, uint32_t value) {
    uint32_t old = *place;
    if (old == expected)
        *place = value;
    return old;
}

#endif
