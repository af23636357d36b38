#include <stdlib.h>

#include "bench.h"

/* Ends the run in one place, so that no allocation has to check for NULL. */
static void *out_of_memory(size_t bytes) {
    fprintf(stderr, "out of memory for %zu bytes\n", bytes);
    exit(1);
}

int main(int argc, char **argv) {
    GC_set_all_interior_pointers(0);
    GC_INIT();
    GC_set_oom_fn(out_of_memory);
    /* Otherwise the parallel markers start only with the program's first thread. */
    GC_start_mark_threads();

    const char *name = argc > 1 ? argv[1] : "";
    size_t size[4] = {0};
    int sizes = 0;
    while (sizes < 4 && sizes + 2 < argc && (size[sizes] = strtoul(argv[sizes + 2], NULL, 10)))
        sizes++;

    if (!strcmp(name, "trees") && sizes == 2)
        trees(size[0], size[1]);
    else if (!strcmp(name, "records") && sizes == 2)
        records(size[0], size[1]);
    else if (!strcmp(name, "queue") && sizes == 3)
        queue(size[0], size[1], size[2]);
    else if (!strcmp(name, "graph") && sizes == 3)
        graph(size[0], size[1], size[2]);
    else if (!strcmp(name, "splay") && sizes == 2)
        splay(size[0], size[1]);
    else if (!strcmp(name, "requests") && sizes == 3)
        requests(size[0], size[1], size[2]);
    else if (!strcmp(name, "requests-vec") && sizes == 3)
        requests_vec(size[0], size[1], size[2]);
    else if (!strcmp(name, "gcbench") && sizes == 4)
        gcbench(size[0], size[1], size[2], size[3]);
    else {
        fprintf(stderr, "usage: %s WORKLOAD SIZE...\n", argv[0]);
        return 64;
    }
    return 0;
}
