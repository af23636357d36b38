#include "steps.h"

enum { MESSAGE = 1024 };

void queue(size_t live_leaves, size_t slots, size_t steps) {
    Tree *live = build_tree(live_leaves);
    uint8_t **ring = GC_MALLOC(slots * sizeof *ring);
    uint8_t buffer[MESSAGE] = {0};
    uint64_t checksum = 0;
    Steps clock = {.last = now_nanos()};
    for (size_t step = 0; step < steps; step++) {
        size_t at = step % MESSAGE;
        buffer[at] = step % 251;
        uint8_t **slot = &ring[step % slots];
        if (*slot)
            checksum += (*slot)[at];
        *slot = memcpy(GC_MALLOC_ATOMIC(MESSAGE), buffer, MESSAGE);
        steps_tick(&clock);
    }
    steps_report(&clock, checksum + count_tree(live));
}
