//go:build linux

package faults

import (
	"hash/fnv"
	"math/rand/v2"
	"time"
)

// seeded returns a generator that depends only on the seed and the name, and so
// not on the order in which goroutines come to draw.
func seeded(seed uint64, name string) *rand.Rand {
	h := fnv.New64a()
	h.Write([]byte(name))
	return rand.New(rand.NewPCG(seed, h.Sum64()))
}

func upTo(r *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(r.Int64N(int64(limit)))
}
