package main

import "bytes"

const messageBytes = 1024

func queue(liveLeaves, slots, steps int) {
	live := buildTree(liveLeaves)
	ring := make([][]byte, slots)
	buffer := make([]byte, messageBytes)
	var checksum uint64
	clock := startSteps()
	for step := range steps {
		at := step % messageBytes
		buffer[at] = byte(step % 251)
		slot := &ring[step%slots]
		if *slot != nil {
			checksum += uint64((*slot)[at])
		}
		*slot = bytes.Clone(buffer)
		clock.tick()
	}
	clock.report(checksum + live.count())
}
