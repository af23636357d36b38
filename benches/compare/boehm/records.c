#include "rng.h"

typedef struct {
    const char *name, *other;
    uint64_t id;
} Record;

static Record *new_record(const char *name, const char *other, uint64_t id) {
    Record *record = GC_NEW(Record);
    *record = (Record){name, other, id};
    return record;
}

void records(size_t slots, size_t steps) {
    Rng rng = 0;
    Record **table = GC_MALLOC(slots * sizeof *table);
    for (size_t id = 0; id < slots; id++) {
        const char *name = rng_text(&rng);
        table[id] = new_record(name, name, id);
    }
    for (size_t id = 0; id < steps; id++) {
        const char *name = rng_text(&rng);
        const char *other = table[rng_below(&rng, slots)]->name;
        table[rng_below(&rng, slots)] = new_record(name, other, id);
    }
    uint64_t checksum = 0;
    for (size_t i = 0; i < slots; i++)
        checksum += table[i]->id + text_digest(table[i]->name) + text_digest(table[i]->other);
    printf("checksum=%" PRIu64 "\n", checksum);
}
