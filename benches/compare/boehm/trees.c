#include "bench.h"

Tree *build_tree(size_t leaves) {
    Tree *tree = GC_NEW(Tree);
    if (leaves > 1) {
        tree->left = build_tree(leaves / 2);
        tree->right = build_tree(leaves - leaves / 2);
    }
    return tree;
}

uint64_t count_tree(const Tree *tree) {
    return tree->left ? 1 + count_tree(tree->left) + count_tree(tree->right) : 1;
}

void trees(size_t live_leaves, size_t leaves_per_depth) {
    Tree *live = build_tree(live_leaves);
    uint64_t checksum = 0;
    for (int depth = 4; depth <= 18; depth += 2)
        for (size_t i = 0; i < leaves_per_depth >> depth; i++)
            checksum += count_tree(build_tree((size_t)1 << depth));
    printf("checksum=%" PRIu64 "\n", checksum + count_tree(live));
}
