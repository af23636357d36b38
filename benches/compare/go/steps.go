package main

import (
	"fmt"
	"math/bits"
	"time"
)

// stepClock mirrors common/src/steps.rs.
type stepClock struct {
	start              time.Time
	last, worst, count uint64
	buckets            [2048]uint64
}

func startSteps() *stepClock {
	return &stepClock{start: time.Now()}
}

func (s *stepClock) tick() {
	// Since reads the monotonic clock alone; Now would read two clocks.
	now := uint64(time.Since(s.start))
	nanos := now - s.last
	s.last = now
	s.worst = max(s.worst, nanos)
	s.count++
	shift := bits.Len64(nanos|32) - 6
	s.buckets[shift*32+int(nanos>>shift)]++
}

func (s *stepClock) report(checksum uint64) {
	bucket := len(s.buckets)
	for slower := uint64(0); slower <= s.count/10000; slower += s.buckets[bucket] {
		bucket--
	}
	shift := max(bucket/32-1, 0)
	fmt.Printf("checksum=%d worst_ns=%d tail_ns=%d\n", checksum, s.worst, (bucket-shift*32)<<shift)
}
