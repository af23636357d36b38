#include "rng.h"
#include "steps.h"

typedef struct Vertex {
    struct Vertex *edges[2];
    uint64_t id;
} Vertex;

static Vertex *build_graph(Rng *rng, size_t vertices) {
    Vertex **all = GC_MALLOC(vertices * sizeof *all);
    for (size_t id = 0; id < vertices; id++) {
        all[id] = GC_NEW(Vertex);
        all[id]->id = id;
    }
    for (size_t id = 0; id < vertices; id++)
        for (int edge = 0; edge < 2; edge++)
            all[id]->edges[edge] = all[rng_below(rng, vertices)];
    Vertex *first = all[0];
    /* A stale word on the stack could otherwise keep the table, and every vertex, alive. */
    GC_FREE(all);
    return first;
}

void graph(size_t vertices, size_t collections, size_t walk) {
    Rng rng = 0;
    Vertex *vertex = build_graph(&rng, vertices);
    GC_gcollect();
    uint64_t start = now_nanos();
    for (size_t i = 0; i < collections; i++)
        GC_gcollect();
    uint64_t nanos = (now_nanos() - start) / collections;
    uint64_t checksum = 0;
    for (size_t i = 0; i < walk; i++) {
        vertex = vertex->edges[rng_below(&rng, 2)];
        checksum += vertex->id;
    }
    printf("checksum=%" PRIu64 " collection_ns=%" PRIu64 "\n", checksum, nanos);
}
