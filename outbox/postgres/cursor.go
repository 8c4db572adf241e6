package postgres

import (
	"math"
	"slices"
)

// maxSpans bounds the work of a poll. Past it, the oldest spans are joined.
const maxSpans = 64

// cursor knows which numbers of a table may still have a row, now or in the future.
//
// Reading from the lowest number would step over every deleted row that an open snapshot
// keeps, however many hours' worth that is. Reading from the highest would miss a
// transaction that commits late. So a number is dropped only when its row has come and
// gone, or when every transaction that could have drawn it has ended.
type cursor struct {
	// spans are in order, and the last has no end.
	spans []span
	// found are the numbers that the last poll returned.
	found []int64
}

// span is a range of numbers, both ends included.
type span struct {
	from, to int64
	// drawnBefore is above the id of every transaction that drew one of them.
	drawnBefore int64
}

// snapshot describes the transactions at a poll. All below xmin had ended, and xmax is
// above all that had ended.
type snapshot struct{ xmin, xmax int64 }

// newCursor returns one that has every number.
func newCursor() cursor { return cursor{spans: []span{{0, math.MaxInt64, math.MaxInt64}}} }

func (c *cursor) has(n int64) bool {
	return slices.ContainsFunc(c.spans, func(s span) bool { return s.from <= n && n <= s.to })
}

func (c *cursor) bounds() (from, to []int64) {
	for _, s := range c.spans {
		from, to = append(from, s.from), append(to, s.to)
	}
	return from, to
}

// advance takes the numbers that a poll has found, in order. If the poll was
// cut short, it says nothing of the numbers above those. One that the cursor had dropped
// shows that the sequence was set back.
func (c *cursor) advance(found []int64, cutShort bool, now snapshot) {
	if slices.ContainsFunc(found, func(n int64) bool { return !c.has(n) }) {
		*c = newCursor()
	}
	covered := int64(math.MaxInt64)
	if cutShort {
		covered = found[len(found)-1]
	}
	gone := slices.DeleteFunc(c.found, func(n int64) bool { return n > covered || holds(found, n, n) })

	var spans []span
	keep := func(s span) {
		if s.from <= s.to && (s.to > covered || now.xmin < s.drawnBefore || holds(found, s.from, s.to)) {
			spans = append(spans, s)
		}
	}
	for _, s := range c.spans {
		for ; len(gone) > 0 && gone[0] <= s.to; gone = gone[1:] {
			// Whoever drew a lower number had its id before this row was found, and so
			// before the transaction that has since deleted it.
			keep(span{s.from, gone[0] - 1, min(s.drawnBefore, now.xmax)})
			s.from = gone[0] + 1
		}
		keep(s)
	}
	if extra := len(spans) - maxSpans; extra > 0 {
		spans[extra].from = spans[0].from
		spans = spans[extra:]
	}
	c.spans, c.found = spans, found
}

// holds reports whether one of the sorted numbers is in the range.
func holds(numbers []int64, from, to int64) bool {
	i, _ := slices.BinarySearch(numbers, from)
	return i < len(numbers) && numbers[i] <= to
}
