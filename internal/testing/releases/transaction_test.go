package releases

import (
	"context"
	"database/sql"
	"errors"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/transport/nats"
)

// posted is the replica's event.
type posted struct {
	Account string `json:"account"`
	N       int    `json:"n"`
}

func (posted) EventType() string { return "ledger.posted" }

func TestATransactionalSubscriberCommitsUnderAReleasesLeases(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		d := newDeployment(t)
		_, err := d.db.ExecContext(t.Context(), `CREATE TABLE postings (account text, n integer)`)
		must(t, err)
		broker, err := nats.Connect(d.natsURL)
		must(t, err)
		t.Cleanup(func() { broker.Close() })
		b := rig.New(t, bus.Config{Store: d.database.Open(), Transport: broker, Events: []events.Event{posted{}}, NoRelay: true, NoDispatch: true})
		must(t, bus.SubscribeTx(t.Context(), b.Bus, "bookkeeper", post, bus.Policy(rig.Quick), bus.MaxConcurrency(2)))
		b.Start()

		leader := d.start(buildRelease(t, r))
		d.await("the release's leases to be used", func() bool { return b.Count("postings") >= 40 })
		d.stopPublishing(leader)
		b.Settle()
		for _, delivery := range b.List(bus.DeliveryQuery{Tenant: "tenant-0", Subscriber: "bookkeeper"}) {
			must(t, b.Replay(t.Context(), "tenant-0", delivery.ID))
		}
		b.Settle()
		d.finish(leader)

		published := b.Count("accounts, generate_series(1, events)")
		if all, distinct := b.Count("postings"), b.Count("(SELECT DISTINCT account, n FROM postings) once"); all != published || distinct != published {
			t.Errorf("%d events made %d postings, of which %d differ", published, all, distinct)
		}
	})
}

// post fails the first attempt at some events, after it has written.
func post(ctx context.Context, tx *sql.Tx, m bus.Message[posted]) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO postings VALUES ($1, $2)`, m.Event.Account, m.Event.N)
	if err == nil && m.Attempt == 1 && m.Event.N%3 == 0 {
		return errors.New("not yet")
	}
	return err
}
