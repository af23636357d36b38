/* Mirrors common/src/steps.rs. */
#ifndef STEPS_H
#define STEPS_H

#include <time.h>

#include "bench.h"

enum { BUCKETS = 2048 };

typedef struct {
    uint64_t last, worst, count, buckets[BUCKETS];
} Steps;

static inline uint64_t now_nanos(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * UINT64_C(1000000000) + now.tv_nsec;
}

static inline void steps_tick(Steps *steps) {
    uint64_t now = now_nanos(), nanos = now - steps->last;
    steps->last = now;
    if (nanos > steps->worst)
        steps->worst = nanos;
    steps->count++;
    int shift = 58 - __builtin_clzll(nanos | 32);
    steps->buckets[shift * 32 + (nanos >> shift)]++;
}

static inline void steps_report(const Steps *steps, uint64_t checksum) {
    uint64_t bucket = BUCKETS;
    for (uint64_t slower = 0; slower <= steps->count / 10000;)
        slower += steps->buckets[--bucket];
    uint64_t shift = bucket < 32 ? 0 : bucket / 32 - 1;
    printf("checksum=%" PRIu64 " worst_ns=%" PRIu64 " tail_ns=%" PRIu64 "\n", checksum,
           steps->worst, (bucket - shift * 32) << shift);
}

#endif
