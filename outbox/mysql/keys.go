package mysql

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// An idempotency key is taken by inserting its row into hookbus_keys. That waits for an open
// transaction which has inserted the same. If that one rolls back, the row vanishes, and InnoDB gives
// each waiter a lock on the gap that is left. Two waiters then deadlock, and even one keeps other
// keys out of the gap until it commits. So there are two precautions:
//
//   - A gate, which is a named lock, lets one transaction at a time wait for a key's row. It is
//     taken and freed within the statement that inserts the row.
//   - Two fences, which are rows of the connection's own on either side of the key's, are inserted first.
//     They leave no room in the gap for any other key.
//
// The fences also show that a connection has been at a key before. It may hold the row then, for which
// the gate's holder waits, and so it waits only briefly for the gate.

// digest stands for a key, and spreads the keys over the table.
type digest [16]byte

func digestOf(parts ...string) digest {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return digest(sum[:len(digest{})])
}

// A claim asks for a key on behalf of an event, or of none.
type claim struct {
	digest  digest
	eventID string
	// length is that of the key.
	length int
}

// byLockOrder is the order in which every call takes its keys. An event's is shorter than its twin's.
func byLockOrder(a, b claim) int {
	return cmp.Or(cmp.Compare(a.length, b.length), bytes.Compare(a.digest[:], b.digest[:]))
}

const (
	keyPlace              = int64(0)
	upperFence expression = `connection_id()`
	lowerFence expression = `-connection_id()`
	insertKeys            = `INSERT IGNORE INTO hookbus_keys`
	keyColumns            = `digest, place`
)

// gate names a key's lock. The names are shared by all databases of a server.
func (w *writer) gate(c claim) string {
	return fmt.Sprintf(`'hookbus.%08x.%x'`, crc32.ChecksumIEEE([]byte(w.server.database)), c.digest)
}

// gated returns the rows that insert a key between opening and closing its gate. If the gate stays
// shut, the first gets the given place. The second is always a repeat of a fence.
func (w *writer) gated(c claim, patience string, otherwise any) []row {
	return []row{
		{c.digest[:], expression(`if(get_lock(` + w.gate(c) + `, ` + patience + `), 0, ` + literal(otherwise) + `)`), c.eventID},
		{c.digest[:], `if(release_lock(` + expression(w.gate(c)) + `), ` + upperFence + `, ` + upperFence + `)`, ""},
	}
}

// fence inserts the fences for some keys, and then more rows. It returns how many are new.
func (w *writer) fence(ctx context.Context, claims []claim, more ...row) (int64, error) {
	var rows []row
	for _, c := range claims {
		rows = append(rows, row{c.digest[:], lowerFence, ""}, row{c.digest[:], upperFence, ""})
	}
	result, err := w.insertAtHome(ctx, insertKeys, append(rows, more...))
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// A holding says that a transaction has a key from [writer.hold]. It is remembered for a while, since
// the usual next step is to publish under that key, and fences may be an earlier transaction's.
type holding struct {
	tx  backend.Tx
	key digest
}

// patience returns how many seconds to wait at a claim's gate before going on without it.
func (w *writer) patience(c claim, allFencesNew bool) string {
	if _, held := w.holdings.Load(holding{w.id, c.digest}); held {
		return `0`
	} else if !allFencesNew {
		return `1`
	}
	return `@@innodb_lock_wait_timeout`
}

// take gets the keys that are free, and a shared lock on the others. It reports whether all were free.
func (w *writer) take(ctx context.Context, claims []claim) (all bool, err error) {
	defer func() { err = w.openGates(ctx, claims, err) }()
	// As a rule there is one key and its gate is open, so that this statement is enough.
	n, err := w.fence(ctx, claims, w.gated(claims[0], `0`, upperFence)...)
	// Any lower count may or may not include the key, since a sweep can leave one fence of a pair.
	fences, rest := int64(2*len(claims)), claims
	if n > fences {
		rest = claims[1:]
	}
	if err != nil || len(rest) == 0 {
		return true, err
	}
	var rows []row
	for _, c := range rest {
		rows = append(rows, w.gated(c, w.patience(c, n >= fences), keyPlace)...)
	}
	n, err = w.Exec(ctx, insertKeys+values(rows))
	return n == int64(len(rest)), err
}

// hold locks a key against all others until the transaction ends, whether or not an event has it.
// It returns the id of the one that does.
func (w *writer) hold(ctx context.Context, key digest) (eventID string, err error) {
	claims := []claim{{digest: key}}
	n, err := w.fence(ctx, claims)
	if err != nil {
		return "", err
	}
	_, err = w.Exec(ctx, `INSERT INTO hookbus_keys`+values(w.gated(claims[0], w.patience(claims[0], n == 2), keyPlace))+` ON DUPLICATE KEY UPDATE place = place`)
	if err != nil {
		return "", w.openGates(ctx, claims, err)
	}
	if h, all := (holding{w.id, key}), w.holdings; w.id != nil {
		all.Store(h, true)
		time.AfterFunc(10*time.Second, func() { all.Delete(h) })
	}
	err = w.Row(ctx, `SELECT event_id FROM hookbus_keys WHERE place = 0 AND digest = `+literal(key[:])+forUpdate).Scan(&eventID)
	if err == nil && eventID == "" {
		err = w.free(ctx, claims[0])
	}
	return eventID, err
}

// free gives up a key, if the claim's event has it.
func (w *writer) free(ctx context.Context, c claim) error {
	_, err := w.Exec(ctx, `DELETE FROM hookbus_keys WHERE place = 0 AND digest = `+literal(c.digest[:])+` AND event_id = $1`, c.eventID)
	return err
}

// openGates follows a statement that may have failed between taking a gate and freeing it.
func (w *writer) openGates(ctx context.Context, claims []claim, failure error) error {
	if failure == nil || errors.Is(failure, backend.ErrForeignTx) {
		return failure
	}
	calls := make([]string, len(claims))
	for i, c := range claims {
		calls[i] = `release_lock(` + w.gate(c) + `)`
	}
	ctx, cancel := afterFailure(ctx)
	defer cancel()
	_, _ = w.Exec(ctx, `DO `+strings.Join(calls, ", ")) // It fails if the session has ended, and its locks with it.
	return failure
}

func keyRows(claims []claim) []row {
	return rowsOf(claims, func(c *claim) row { return row{c.digest[:], keyPlace} })
}

// DeleteEvents waits for no key, since the publisher that has one may be about to want another.
func (e *engine) DeleteEvents(ctx context.Context, tx sqldb.Tx, ids []string) error {
	keys, err := selectRows(ctx, tx, 2, `SELECT digest, place FROM `+lookUp(`hookbus_events`, `id`, idRows(ids))+`
		STRAIGHT_JOIN hookbus_keys FORCE INDEX (PRIMARY) ON digest = key_digest WHERE place <> 0 OR event_id = id`+forUpdate+noWait)
	if err == nil {
		_, err = deleteRows(ctx, tx, keysTable, keys, `true`)
	}
	if err == nil {
		_, err = deleteRows(ctx, tx, eventsTable, idRows(ids), `true`)
	}
	return err
}

// Vacuum deletes, in a random stretch of the table, the fences of keys that no event has. Those are
// left by alerts, and by calls that cancel. InnoDB reclaims deleted rows by itself.
func (e *engine) Vacuum(ctx context.Context) error {
	var from digest
	rand.Read(from[:])
	return e.sweepFences(ctx, from)
}

func (e *engine) sweepFences(ctx context.Context, from digest) error {
	stray, err := selectRows(ctx, e.db, 2, `
		SELECT digest, place FROM (SELECT digest, place FROM hookbus_keys WHERE digest >= `+literal(from[:])+` ORDER BY digest, place LIMIT 4096) f
		WHERE (SELECT place FROM hookbus_keys WHERE digest = f.digest AND place = 0) IS NULL`)
	if err != nil || len(stray) == 0 {
		return err
	}
	return e.db.Transact(ctx, func(tx sqldb.Tx) error {
		idle, err := selectRows(ctx, tx, 2, `SELECT digest, place FROM `+lookUp(`hookbus_keys`, keyColumns, stray)+forUpdate+` SKIP LOCKED`)
		if err == nil {
			_, err = deleteRows(ctx, tx, keysTable, idle, `true`)
		}
		return err
	})
}

// distinct puts claims in the order in which to take them, and keeps only the first for each key.
func distinct(claims []claim) []claim {
	slices.SortStableFunc(claims, byLockOrder)
	return slices.CompactFunc(claims, func(a, b claim) bool { return a.digest == b.digest })
}
