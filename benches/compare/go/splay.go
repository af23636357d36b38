package main

const payloadItems = 32

type item struct {
	numbers *[10]uint32
	text    string
}

type splayNode struct {
	payload  *[payloadItems]*item
	children [2]*splayNode // the smaller keys, then the larger
	key      uint64
}

func (n *splayNode) side(key uint64) int {
	if key > n.key {
		return 1
	}
	return 0
}

// raise splays top-down: it brings key, or a neighbour of it, to the top.
func raise(top *splayNode, key uint64) *splayNode {
	var heads, tails [2]*splayNode
	for key != top.key {
		side := top.side(key)
		next := top.children[side]
		if next != nil && key != next.key && next.side(key) == side {
			top.children[side] = next.children[1-side]
			next.children[1-side] = top
			top, next = next, next.children[side]
		}
		if next == nil {
			break
		}
		if tail := tails[1-side]; tail != nil {
			tail.children[side] = top
		} else {
			heads[1-side] = top
		}
		tails[1-side] = top
		top = next
	}
	for side, tail := range tails {
		if tail != nil {
			tail.children[1-side] = top.children[side]
			top.children[side] = heads[side]
		}
	}
	return top
}

type splayTree struct{ top *splayNode }

func (t *splayTree) insert(random *rng) uint64 {
	key := random.bits()
	node := &splayNode{key: key, payload: new([payloadItems]*item)}
	for i := range node.payload {
		n := uint32(key)
		node.payload[i] = &item{&[10]uint32{n, n, n, n, n, n, n, n, n, n}, random.text()}
	}
	if t.top != nil {
		top := raise(t.top, key)
		side := top.side(key)
		node.children[side] = top.children[side]
		node.children[1-side] = top
		top.children[side] = nil
	}
	t.top = node
	return key
}

func (t *splayTree) remove(key uint64) uint64 {
	node := raise(t.top, key)
	t.top = node.children[1]
	if smaller := node.children[0]; smaller != nil {
		t.top = raise(smaller, key)
		t.top.children[1] = node.children[1]
	}
	it := node.payload[key%payloadItems]
	return uint64(it.numbers[0]) + textDigest(it.text)
}

func splay(nodes, steps int) {
	var random rng
	var tree splayTree
	keys := make([]uint64, nodes)
	for i := range keys {
		keys[i] = tree.insert(&random)
	}
	var checksum uint64
	clock := startSteps()
	for range steps {
		i := random.below(nodes)
		checksum += tree.remove(keys[i])
		keys[i] = tree.insert(&random)
		clock.tick()
	}
	clock.report(checksum)
}
