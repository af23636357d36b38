#include "rng.h"
#include "steps.h"

enum { ITEMS = 32, NUMBERS = 10 };

typedef struct {
    uint32_t *numbers;
    const char *text;
} Item;

typedef struct Node {
    Item **payload;
    struct Node *children[2]; /* the smaller keys, then the larger */
    uint64_t key;
} Node;

/* Top-down: brings key, or a neighbour of it, to the top. */
static Node *splay_to(Node *top, uint64_t key) {
    Node *heads[2] = {0}, **tails[2] = {&heads[0], &heads[1]};
    while (key != top->key) {
        int side = key > top->key;
        Node *next = top->children[side];
        if (next && key != next->key && (key > next->key) == side) {
            top->children[side] = next->children[!side];
            next->children[!side] = top;
            top = next;
            next = top->children[side];
        }
        if (!next)
            break;
        *tails[!side] = top;
        tails[!side] = &top->children[side];
        top = next;
    }
    for (int side = 0; side < 2; side++) {
        *tails[side] = top->children[side];
        top->children[side] = heads[side];
    }
    return top;
}

static uint64_t insert_node(Node **tree, Rng *rng) {
    Node *node = GC_NEW(Node);
    uint64_t key = node->key = rng_bits(rng);
    node->payload = GC_MALLOC(ITEMS * sizeof(Item *));
    for (int i = 0; i < ITEMS; i++) {
        Item *item = node->payload[i] = GC_NEW(Item);
        item->numbers = GC_MALLOC_ATOMIC(NUMBERS * sizeof(uint32_t));
        for (int j = 0; j < NUMBERS; j++)
            item->numbers[j] = (uint32_t)key;
        item->text = rng_text(rng);
    }
    if (*tree) {
        Node *top = splay_to(*tree, key);
        int side = key > top->key;
        node->children[side] = top->children[side];
        node->children[!side] = top;
        top->children[side] = NULL;
    }
    *tree = node;
    return key;
}

static uint64_t remove_node(Node **tree, uint64_t key) {
    Node *node = splay_to(*tree, key);
    *tree = node->children[1];
    if (node->children[0]) {
        *tree = splay_to(node->children[0], key);
        (*tree)->children[1] = node->children[1];
    }
    const Item *item = node->payload[key % ITEMS];
    return item->numbers[0] + text_digest(item->text);
}

void splay(size_t nodes, size_t steps) {
    Rng rng = 0;
    Node *tree = NULL;
    uint64_t *keys = GC_MALLOC_ATOMIC(nodes * sizeof *keys);
    for (size_t i = 0; i < nodes; i++)
        keys[i] = insert_node(&tree, &rng);
    uint64_t checksum = 0;
    Steps clock = {.last = now_nanos()};
    for (size_t step = 0; step < steps; step++) {
        size_t i = rng_below(&rng, nodes);
        checksum += remove_node(&tree, keys[i]);
        keys[i] = insert_node(&tree, &rng);
        steps_tick(&clock);
    }
    steps_report(&clock, checksum);
}
