package main

import "fmt"

type benchNode struct {
	left, right *benchNode
	weight      uint64
}

func populate(parent *benchNode, leaves int) {
	if leaves > 1 {
		parent.left = &benchNode{weight: 1}
		parent.right = &benchNode{weight: 1}
		populate(parent.left, leaves/2)
		populate(parent.right, leaves-leaves/2)
	}
}

func topDown(leaves int) *benchNode {
	top := &benchNode{weight: 1}
	populate(top, leaves)
	return top
}

func bottomUp(leaves int) *benchNode {
	if leaves == 1 {
		return &benchNode{weight: 1}
	}
	return &benchNode{bottomUp(leaves / 2), bottomUp(leaves - leaves/2), 1}
}

func spine(node *benchNode) (weight uint64) {
	for ; node != nil; node = node.left {
		weight += node.weight
	}
	return weight
}

func mutate(liveLeaves, length, leavesPerDepth int) uint64 {
	checksum := spine(bottomUp(4 * liveLeaves))
	live := topDown(liveLeaves)
	doubles := make([]float64, length)
	for i := range doubles {
		doubles[i] = 1 / float64(i+1)
	}
	for depth := 4; depth <= 16; depth += 2 {
		for range leavesPerDepth >> depth {
			checksum += spine(topDown(1 << depth))
			checksum += spine(bottomUp(1 << depth))
		}
	}
	var sum float64
	for _, value := range doubles {
		sum += value
	}
	return checksum + spine(live) + uint64(sum*1e6)
}

func gcbench(threads, liveLeaves, length, leavesPerDepth int) {
	results := make(chan uint64)
	for range threads {
		go func() { results <- mutate(liveLeaves, length, leavesPerDepth) }()
	}
	var checksum uint64
	for range threads {
		checksum += <-results
	}
	fmt.Printf("checksum=%d\n", checksum)
}
