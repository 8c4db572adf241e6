package scene

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
)

// Books is a bus with the table "postings". That has no unique key, so whatever is applied twice shows.
type Books struct {
	*rig.Rig
	T *testing.T
}

type (
	// NoteMessage is what a subscriber of notes gets.
	NoteMessage = bus.Message[rig.Note]
	// TxHandler is a transactional subscriber of notes.
	TxHandler = func(context.Context, *sql.Tx, NoteMessage) error
)

// Tests wait out BriefTry's time-out. Its retries are for a machine that is busy.
var (
	OneTry   = retry.Policy{Name: "one-try", Timeout: time.Minute}
	BriefTry = retry.Policy{Name: "brief-try", Timeout: 500 * time.Millisecond, Delays: slices.Repeat([]time.Duration{time.Millisecond}, 20)}
)

// OpenBooks returns a running bus that has both policies.
func OpenBooks(t *testing.T, w World) Books {
	w.Config.Policies = []retry.Policy{OneTry, BriefTry}
	w.Admin(t).Exec(`CREATE TABLE IF NOT EXISTS postings (n integer)`)
	return Books{rig.Start(t, w.Config), t}
}

// Post is a [TxHandler] that adds the note's number to the postings.
func Post(ctx context.Context, tx *sql.Tx, m NoteMessage) error {
	return rig.ErrorOf(tx.ExecContext(ctx, fmt.Sprintf(`INSERT INTO postings VALUES (%d)`, m.Event.N)))
}

// PostThen returns a handler that posts, and then goes on as next does.
func PostThen(next TxHandler) TxHandler {
	return func(ctx context.Context, tx *sql.Tx, m NoteMessage) error {
		if err := Post(ctx, tx, m); err != nil {
			return err
		}
		return next(ctx, tx, m)
	}
}

// Subscribe adds the subscriber "ledger", under [OneTry] unless an option names another policy.
func (b Books) Subscribe(handle TxHandler, options ...bus.SubscribeOption) {
	b.T.Helper()
	options = append([]bus.SubscribeOption{bus.Policy(OneTry.Name)}, options...)
	b.Check(bus.SubscribeTx(b.T.Context(), b.Bus, "ledger", handle, options...))
}

// AwaitLedger waits until an event's delivery has the status, and returns it.
func (b Books) AwaitLedger(eventID string, status bus.DeliveryStatus) bus.Delivery {
	b.T.Helper()
	return b.Await(bus.DeliveryQuery{Subscriber: "ledger", EventID: eventID, Status: status}, 1)[0]
}

// Settled returns an event's delivery once nothing is pending.
func (b Books) Settled(eventID string) bus.Delivery {
	b.T.Helper()
	b.Settle()
	return b.AwaitLedger(eventID, "")
}

// WantPostings checks how many there are.
func (b Books) WantPostings(n int) {
	b.T.Helper()
	rig.Equal(b.T, "postings", b.Count("postings"), n)
}

// WantEnd checks a delivery's status and its number of attempts.
func (b Books) WantEnd(d bus.Delivery, status bus.DeliveryStatus, attempts int) {
	b.T.Helper()
	if d.Status != status || len(d.Attempts) != attempts {
		b.T.Errorf("the delivery is %s (%s) after %d attempts, want %s after %d", d.Status, d.Reason, len(d.Attempts), status, attempts)
	}
}
