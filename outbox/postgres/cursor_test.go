package postgres

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// table is a model of the intake: transactions draw numbers, and end in any order.
type table struct {
	nextID, lastNumber int64
	// open holds the running transactions, oldest first.
	open []transaction
	rows []int64
	// ended is the highest id of a transaction that has ended.
	ended int64
}

type transaction struct{ id, number int64 }

func (t *table) begin() {
	t.nextID++
	t.lastNumber++
	t.open = append(t.open, transaction{t.nextID, t.lastNumber})
}

func (t *table) end(i int, commit bool) {
	if tx := t.open[i]; commit {
		at, _ := slices.BinarySearch(t.rows, tx.number)
		t.rows = slices.Insert(t.rows, at, tx.number)
	}
	t.ended = max(t.ended, t.open[i].id)
	t.open = slices.Delete(t.open, i, i+1)
}

// serve deletes rows, in a transaction of its own.
func (t *table) serve(numbers []int64) {
	t.nextID++
	t.ended = t.nextID
	t.rows = slices.DeleteFunc(t.rows, func(n int64) bool { return slices.Contains(numbers, n) })
}

func (t *table) poll(c *cursor, limit int) (found []int64) {
	for _, n := range t.rows {
		if len(found) < limit && c.has(n) {
			found = append(found, n)
		}
	}
	now := snapshot{xmin: t.ended + 1, xmax: t.ended + 1}
	if len(t.open) > 0 {
		now.xmin = min(now.xmin, t.open[0].id)
	}
	c.advance(slices.Clone(found), len(found) == limit, now)
	return found
}

func TestACursorMissesNoRowHoweverLateItCommits(t *testing.T) {
	for seed := range uint64(200) {
		r, db, c := rand.New(rand.NewPCG(seed, 0)), new(table), new(newCursor())
		limit := 1 + r.IntN(20)
		for step := range 2000 {
			switch n := r.IntN(10); {
			case n < 4:
				db.begin()
			case n < 8 && len(db.open) > 0:
				// The young end first, so a few stay open for long.
				db.end(len(db.open)-1-r.IntN(min(len(db.open), 3)), r.IntN(5) > 0)
			default:
				want := slices.Clone(db.rows[:min(len(db.rows), limit)])
				found := db.poll(c, limit)
				if !slices.Equal(found, want) {
					t.Fatalf("seed %d, step %d: found %v, want %v", seed, step, found, want)
				}
				db.serve(slices.DeleteFunc(found, func(int64) bool { return r.IntN(4) == 0 }))
			}
		}
	}
}

func TestACursorLeavesDeletedRowsBehindWhileATransactionStaysOpen(t *testing.T) {
	db, c := new(table), new(newCursor())
	db.begin()
	for range 1000 {
		db.begin()
		db.end(1, true)
		db.serve(db.poll(c, 10))
	}
	db.poll(c, 10)
	if from, to := c.bounds(); !slices.Equal(from, []int64{0, 1002}) || to[0] != 1 {
		t.Errorf("it reads from %v to %v, want only the open transaction's number and the new ones", from, to)
	}

	db.end(0, false)
	db.poll(c, 10)
	if from, _ := c.bounds(); !slices.Equal(from, []int64{1002}) {
		t.Errorf("after the rollback it reads from %v, want only the new numbers", from)
	}
}

func TestACursorStartsAgainWhenARescanFindsANumberThatItHadDropped(t *testing.T) {
	db, c := new(table), new(newCursor())
	for range 10 {
		db.begin()
		db.end(0, true)
		db.serve(db.poll(c, 10))
	}
	if c.has(4) {
		t.Fatal("it has kept a number whose row has come and gone")
	}
	if c.advance([]int64{3}, false, snapshot{db.ended + 1, db.ended + 1}); !c.has(3) || !c.has(4) {
		t.Errorf("it reads only %v", c.spans)
	}
}
