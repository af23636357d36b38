package main

// These and serve mirror common/src/requests.rs.
const (
	listItems     = 32
	batchRequests = 16
)

type itemText [16]byte

func newText(number int) *itemText {
	text := itemText(alphabet[number&31:])
	return &text
}

func (text *itemText) digest() uint64 {
	return uint64(text[15])
}

func serve(random *rng, hot, steps int, handle func(account, seed int, stores bool) uint64) (*stepClock, uint64) {
	var checksum uint64
	clock := startSteps()
	for range steps {
		for range batchRequests {
			account, seed := random.below(hot), random.below(32*32)
			checksum += handle(account, seed, seed < 32)
		}
		clock.tick()
	}
	return clock, checksum
}

type listItem struct {
	text *itemText
	next *listItem
}

type account struct {
	earlier *account
	item    *listItem
	id      uint64
}

func (a *account) read() uint64 {
	sum := a.item.text.digest()
	if a.earlier != nil {
		sum += a.earlier.id
	}
	return sum
}

func requests(count, hot, steps int) {
	var random rng
	accounts := make([]*account, count)
	for id := range accounts {
		accounts[id] = &account{accounts[random.below(id)], &listItem{text: newText(id)}, uint64(id)}
	}
	clock, checksum := serve(&random, hot, steps, func(at, seed int, stores bool) uint64 {
		first := &listItem{text: newText(0)}
		last := first
		for index := 1; index < listItems; index++ {
			item := &listItem{text: newText(seed * index)}
			last.next = item
			last = item
		}
		var sum uint64
		for item := first; item != nil; item = item.next {
			sum += item.text.digest()
		}
		sum += accounts[at].read()
		if stores {
			accounts[at].item = last
		}
		return sum
	})
	for _, it := range accounts {
		checksum += it.read()
	}
	clock.report(checksum)
}
