package main

import "fmt"

type tree struct{ left, right *tree }

func buildTree(leaves int) *tree {
	if leaves == 1 {
		return &tree{}
	}
	return &tree{buildTree(leaves / 2), buildTree(leaves - leaves/2)}
}

func (t *tree) count() uint64 {
	if t.left == nil {
		return 1
	}
	return 1 + t.left.count() + t.right.count()
}

func trees(liveLeaves, leavesPerDepth int) {
	live := buildTree(liveLeaves)
	var checksum uint64
	for depth := 4; depth <= 18; depth += 2 {
		for range leavesPerDepth >> depth {
			checksum += buildTree(1 << depth).count()
		}
	}
	fmt.Printf("checksum=%d\n", checksum+live.count())
}
