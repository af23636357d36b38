#include <pthread.h>
#include <stdlib.h>

#include "bench.h"

typedef struct Node {
    struct Node *left, *right;
    uint64_t weight;
} Node;

typedef struct {
    size_t live_leaves, doubles, leaves_per_depth;
    _Atomic uint64_t checksum;
} Job;

static Node *new_node(Node *left, Node *right) {
    Node *node = GC_NEW(Node);
    *node = (Node){left, right, 1};
    return node;
}

static void populate(Node *parent, size_t leaves) {
    if (leaves > 1) {
        parent->left = new_node(NULL, NULL);
        parent->right = new_node(NULL, NULL);
        populate(parent->left, leaves / 2);
        populate(parent->right, leaves - leaves / 2);
    }
}

static Node *top_down(size_t leaves) {
    Node *top = new_node(NULL, NULL);
    populate(top, leaves);
    return top;
}

static Node *bottom_up(size_t leaves) {
    if (leaves == 1)
        return new_node(NULL, NULL);
    Node *left = bottom_up(leaves / 2);
    return new_node(left, bottom_up(leaves - leaves / 2));
}

static uint64_t spine(const Node *node) {
    return node ? node->weight + spine(node->left) : 0;
}

static void *mutate(void *argument) {
    Job *job = argument;
    uint64_t checksum = spine(bottom_up(4 * job->live_leaves));
    Node *live = top_down(job->live_leaves);
    double *doubles = GC_MALLOC_ATOMIC(job->doubles * sizeof *doubles);
    for (size_t i = 0; i < job->doubles; i++)
        doubles[i] = 1.0 / (i + 1);
    for (int depth = 4; depth <= 16; depth += 2) {
        for (size_t i = 0; i < job->leaves_per_depth >> depth; i++) {
            checksum += spine(top_down((size_t)1 << depth));
            checksum += spine(bottom_up((size_t)1 << depth));
        }
    }
    double sum = 0;
    for (size_t i = 0; i < job->doubles; i++)
        sum += doubles[i];
    job->checksum += checksum + spine(live) + (uint64_t)(sum * 1e6);
    return NULL;
}

void gcbench(size_t threads, size_t live_leaves, size_t doubles, size_t leaves_per_depth) {
    Job job = {live_leaves, doubles, leaves_per_depth, 0};
    pthread_t ids[threads];
    for (size_t i = 0; i < threads; i++) {
        if (pthread_create(&ids[i], NULL, mutate, &job)) {
            fputs("cannot start a thread\n", stderr);
            exit(1);
        }
    }
    for (size_t i = 0; i < threads; i++)
        pthread_join(ids[i], NULL);
    printf("checksum=%" PRIu64 "\n", (uint64_t)job.checksum);
}
