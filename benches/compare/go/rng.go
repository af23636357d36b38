package main

var alphabet = []byte("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789")

// rng mirrors common/src/rng.rs.
type rng uint64

func (r *rng) bits() uint64 {
	*r += 0x9e3779b97f4a7c15
	z := uint64(*r)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func (r *rng) below(bound int) int {
	return int((r.bits() >> 32) * uint64(bound) >> 32)
}

// text allocates a string of 8 to 40 bytes.
func (r *rng) text() string {
	start := r.below(16)
	return string(alphabet[start : start+8+r.below(33)])
}

func textDigest(text string) uint64 {
	return uint64(len(text)) + uint64(text[len(text)-1])
}
