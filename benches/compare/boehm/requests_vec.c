#include "requests.h"

/* A growable array. An account is {earlier, item}, and an item is {text, next}. */
typedef struct {
    void **values;
    uint32_t length, capacity;
} Object;

static Object *new_object(void *first, void *second) {
    Object *object = GC_NEW(Object);
    *object = (Object){GC_MALLOC(2 * sizeof *object->values), 2, 2};
    object->values[0] = first;
    object->values[1] = second;
    return object;
}

static Object *new_item(size_t number) {
    return new_object(new_text(number), NULL);
}

static uint64_t read_account(const Object *account) {
    if (!account)
        return 0;
    const Object *item = account->values[1];
    return digest(item->values[0]);
}

static uint64_t handle(void *chosen, size_t seed, int stores) {
    Object *account = chosen;
    Object *first = new_item(0), *last = first;
    for (size_t index = 1; index < ITEMS; index++) {
        Object *item = new_item(seed * index);
        last->values[1] = item;
        last = item;
    }
    uint64_t sum = 0;
    for (const Object *item = first; item; item = item->values[1])
        sum += digest(item->values[0]);
    sum += read_account(account) + read_account(account->values[0]);
    if (stores)
        account->values[1] = last;
    return sum;
}

void requests_vec(size_t count, size_t hot, size_t steps) {
    Rng rng = 0;
    void **accounts = GC_MALLOC(count * sizeof *accounts);
    for (size_t id = 0; id < count; id++)
        accounts[id] = new_object(accounts[rng_below(&rng, id)], new_item(id));
    Steps clock = {.last = now_nanos()};
    uint64_t checksum = serve(&rng, &clock, accounts, hot, steps, handle);
    for (size_t id = 0; id < count; id++)
        checksum += read_account(accounts[id]);
    steps_report(&clock, checksum);
}
