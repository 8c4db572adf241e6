package sqldb

import (
	"database/sql"
	"testing"
)

type manyWriters struct{ Sessions }

func (manyWriters) OneWriter() bool { return false }

func TestBorrowersDivideHalfOfThePool(t *testing.T) {
	for _, tt := range []struct{ pool, borrowers, each int }{
		{1, 1, 1}, {2, 1, 1}, {3, 1, 1}, {4, 1, 2}, {10, 1, 4}, {20, 1, 9}, {50, 1, 24}, {0, 1, 8},
		{4, 2, 1}, {4, 5, 1}, {20, 3, 3}, {0, 2, 4},
	} {
		db := New(new(sql.DB), manyWriters{})
		db.SetSize(tt.pool)
		db.NewBorrower().Close()
		var last *Borrower
		for range tt.borrowers {
			last = db.NewBorrower()
		}
		if got := last.Limit(); got != tt.each {
			t.Errorf("each of %d borrowers gets %d of a pool of %d, want %d", tt.borrowers, got, tt.pool, tt.each)
		}
	}
}
