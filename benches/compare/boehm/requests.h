/* Mirrors common/src/requests.rs. */
#ifndef REQUESTS_H
#define REQUESTS_H

#include "rng.h"
#include "steps.h"

enum { ITEMS = 32, BATCH = 16, TEXT = 16 };

typedef uint64_t Handler(void *account, size_t seed, int stores);

static inline char *new_text(size_t number) {
    return memcpy(GC_MALLOC_ATOMIC(TEXT), &ALPHABET[number % 32], TEXT);
}

static inline uint64_t digest(const char *text) {
    return text[TEXT - 1];
}

static inline uint64_t serve(Rng *rng, Steps *clock, void **accounts, size_t hot, size_t steps,
                             Handler *handle) {
    uint64_t checksum = 0;
    for (size_t step = 0; step < steps; step++) {
        for (int request = 0; request < BATCH; request++) {
            void *account = accounts[rng_below(rng, hot)];
            size_t seed = rng_below(rng, 32 * 32);
            checksum += handle(account, seed, seed < 32);
        }
        steps_tick(clock);
    }
    return checksum;
}

#endif
