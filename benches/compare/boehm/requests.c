#include "requests.h"

typedef struct Item {
    const char *text;
    struct Item *next;
} Item;

typedef struct Account {
    struct Account *earlier;
    Item *item;
    uint64_t id;
} Account;

static Item *new_item(size_t number) {
    Item *item = GC_NEW(Item);
    item->text = new_text(number);
    return item;
}

static uint64_t read_account(const Account *account) {
    return digest(account->item->text) + (account->earlier ? account->earlier->id : 0);
}

static uint64_t handle(void *chosen, size_t seed, int stores) {
    Account *account = chosen;
    Item *first = new_item(0), *last = first;
    for (size_t index = 1; index < ITEMS; index++) {
        last->next = new_item(seed * index);
        last = last->next;
    }
    uint64_t sum = 0;
    for (const Item *item = first; item; item = item->next)
        sum += digest(item->text);
    sum += read_account(account);
    if (stores)
        account->item = last;
    return sum;
}

void requests(size_t count, size_t hot, size_t steps) {
    Rng rng = 0;
    void **accounts = GC_MALLOC(count * sizeof *accounts);
    for (size_t id = 0; id < count; id++) {
        Account *account = GC_NEW(Account);
        *account = (Account){accounts[rng_below(&rng, id)], new_item(id), id};
        accounts[id] = account;
    }
    Steps clock = {.last = now_nanos()};
    uint64_t checksum = serve(&rng, &clock, accounts, hot, steps, handle);
    for (size_t id = 0; id < count; id++)
        checksum += read_account(accounts[id]);
    steps_report(&clock, checksum);
}
