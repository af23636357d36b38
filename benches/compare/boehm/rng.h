/* Mirrors common/src/rng.rs. */
#ifndef RNG_H
#define RNG_H

#include "bench.h"

static const char ALPHABET[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

typedef uint64_t Rng;

static inline uint64_t rng_bits(Rng *rng) {
    uint64_t z = *rng += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

static inline size_t rng_below(Rng *rng, size_t bound) {
    return (rng_bits(rng) >> 32) * bound >> 32;
}

/* Allocates a string of 8 to 40 bytes. */
static inline char *rng_text(Rng *rng) {
    size_t start = rng_below(rng, 16);
    size_t length = 8 + rng_below(rng, 33);
    char *text = GC_MALLOC_ATOMIC(length + 1);
    memcpy(text, ALPHABET + start, length);
    text[length] = '\0';
    return text;
}

static inline uint64_t text_digest(const char *text) {
    size_t length = strlen(text);
    return length + text[length - 1];
}

#endif
