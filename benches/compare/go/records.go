package main

import "fmt"

type record struct {
	name, other string
	id          uint64
}

func records(slots, steps int) {
	var random rng
	table := make([]*record, slots)
	for id := range table {
		name := random.text()
		table[id] = &record{name, name, uint64(id)}
	}
	for id := range steps {
		name := random.text()
		other := table[random.below(slots)].name
		table[random.below(slots)] = &record{name, other, uint64(id)}
	}
	var checksum uint64
	for _, it := range table {
		checksum += it.id + textDigest(it.name) + textDigest(it.other)
	}
	fmt.Printf("checksum=%d\n", checksum)
}
