/* The workloads on the Boehm collector. The runner passes the sizes; common/ describes them. */
#ifndef BENCH_H
#define BENCH_H

#define GC_THREADS
#include <gc.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

typedef struct Tree {
    struct Tree *left, *right;
} Tree;

Tree *build_tree(size_t leaves);
uint64_t count_tree(const Tree *tree);

void trees(size_t live_leaves, size_t leaves_per_depth);
void records(size_t slots, size_t steps);
void queue(size_t live_leaves, size_t slots, size_t steps);
void graph(size_t vertices, size_t collections, size_t walk);
void splay(size_t nodes, size_t steps);
void requests(size_t count, size_t hot, size_t steps);
void requests_vec(size_t count, size_t hot, size_t steps);
void gcbench(size_t threads, size_t live_leaves, size_t doubles, size_t leaves_per_depth);

#endif
