package main

import (
	"fmt"
	"runtime"
	"time"
)

type vertex struct {
	edges [2]*vertex
	id    uint64
}

func buildGraph(random *rng, vertices int) *vertex {
	all := make([]*vertex, vertices)
	for id := range all {
		all[id] = &vertex{id: uint64(id)}
	}
	for _, it := range all {
		it.edges[0] = all[random.below(vertices)]
		it.edges[1] = all[random.below(vertices)]
	}
	return all[0]
}

func graph(vertices, collections, walk int) {
	var random rng
	at := buildGraph(&random, vertices)
	runtime.GC()
	start := time.Now()
	for range collections {
		runtime.GC()
	}
	nanos := time.Since(start).Nanoseconds() / int64(collections)
	var checksum uint64
	for range walk {
		at = at.edges[random.below(2)]
		checksum += at.id
	}
	fmt.Printf("checksum=%d collection_ns=%d\n", checksum, nanos)
}
