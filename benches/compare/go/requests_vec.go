package main

// An account's values are {earlier, item}, and an item's are {text, next}.
type object struct {
	values []any
}

func newItemObject(number int) *object {
	return &object{[]any{newText(number), nil}}
}

func (o *object) child(index int) *object {
	child, _ := o.values[index].(*object)
	return child
}

func (o *object) digest() uint64 {
	return o.values[0].(*itemText).digest()
}

func (o *object) read() uint64 {
	return o.child(1).digest()
}

func requestsVec(count, hot, steps int) {
	var random rng
	accounts := make([]*object, count)
	for id := range accounts {
		accounts[id] = &object{[]any{accounts[random.below(id)], newItemObject(id)}}
	}
	clock, checksum := serve(&random, hot, steps, func(at, seed int, stores bool) uint64 {
		first := newItemObject(0)
		last := first
		for index := 1; index < listItems; index++ {
			item := newItemObject(seed * index)
			last.values[1] = item
			last = item
		}
		var sum uint64
		for item := first; item != nil; item = item.child(1) {
			sum += item.digest()
		}
		account := accounts[at]
		sum += account.read()
		if earlier := account.child(0); earlier != nil {
			sum += earlier.read()
		}
		if stores {
			account.values[1] = last
		}
		return sum
	})
	for _, it := range accounts {
		checksum += it.read()
	}
	clock.report(checksum)
}
