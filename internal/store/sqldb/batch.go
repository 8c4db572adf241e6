package sqldb

import "iter"

// batchSize keeps a statement well within a packet of MySQL's, even in hexadecimal.
const batchSize = 512 << 10

// Batches splits items into those that go into one statement. Only a batch of one can be larger than half a MiB.
func Batches[T any](items []T, size func(T) int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for rest := items; len(rest) > 0; {
			n, total := 1, size(rest[0])
			for ; n < len(rest); n++ {
				if total += size(rest[n]); total > batchSize {
					break
				}
			}
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

// Size is about how many bytes the values have.
func (a Args) Size() (n int) {
	for _, value := range a {
		switch v := value.(type) {
		case string:
			n += len(v)
		case []byte:
			n += len(v)
		}
		n += 8
	}
	return n
}
