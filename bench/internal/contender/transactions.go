package contender

import (
	"bytes"
	"io"
	"sync/atomic"

	"github.com/jackc/pgx/v5/pgproto3"
)

// readyAndIdle is PostgreSQL's ReadyForQuery message outside a transaction.
var readyAndIdle = []byte("Z\x00\x00\x00\x05I")

var transactions atomic.Int64

// Transactions returns how many this process's pools have ended, the drivers' own included. The
// server's statistics would lag by seconds. They also count one whenever a listener reads a
// NOTIFY, so they show more for River than this does.
func Transactions() int64 { return transactions.Load() }

// countingFrontend counts a transaction for each answer that leaves a connection idle.
func countingFrontend(r io.Reader, w io.Writer) *pgproto3.Frontend {
	return pgproto3.NewFrontend(answers{r}, w)
}

type answers struct{ io.Reader }

func (a answers) Read(p []byte) (int, error) {
	n, err := a.Reader.Read(p)
	transactions.Add(int64(bytes.Count(p[:n], readyAndIdle)))
	return n, err
}
