// The workloads on Go's collector. The runner passes the sizes; common/ describes them.
package main

import (
	"fmt"
	"os"
	"strconv"
)

func size(index int) int {
	if index+2 >= len(os.Args) {
		usage()
	}
	value, err := strconv.Atoi(os.Args[index+2])
	if err != nil || value < 1 {
		usage()
	}
	return value
}

func usage() {
	fmt.Fprintln(os.Stderr, "usage:", os.Args[0], "WORKLOAD SIZE...")
	os.Exit(64)
}

func main() {
	if len(os.Args) < 2 {
		usage()
	}
	switch os.Args[1] {
	case "trees":
		trees(size(0), size(1))
	case "records":
		records(size(0), size(1))
	case "queue":
		queue(size(0), size(1), size(2))
	case "graph":
		graph(size(0), size(1), size(2))
	case "splay":
		splay(size(0), size(1))
	case "requests":
		requests(size(0), size(1), size(2))
	case "requests-vec":
		requestsVec(size(0), size(1), size(2))
	case "gcbench":
		gcbench(size(0), size(1), size(2), size(3))
	default:
		usage()
	}
}
