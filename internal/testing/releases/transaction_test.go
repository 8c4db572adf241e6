package releases

import (
	"context"
	"database/sql"
	"errors"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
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
	eachRelease(t, 1, func(t *testing.T, r release) {
		d := newDeployment(t)
		_, err := d.db.ExecContext(t.Context(), `CREATE TABLE postings (account text, n integer, fresh boolean)`)
		must(t, err)
		broker, err := nats.Connect(d.natsURL)
		must(t, err)
		t.Cleanup(func() { broker.Close() })
		b := rig.New(t, bus.Config{Store: d.database.Open(), Transport: broker, Events: []events.Event{posted{}}, NoRelay: true, NoDispatch: true})
		// With so few at once, a backlog forms, which release 1 leases without writing to its entries.
		must(t, bus.SubscribeTx(t.Context(), b.Bus, "bookkeeper", post, bus.Policy(rig.Quick), bus.MaxConcurrency(2)))
		b.Start()

		leader := d.start(buildRelease(t, r))
		d.await("each of the release's kinds of lease to be used", func() bool {
			return b.Count("postings WHERE NOT fresh") >= 20 && (r.name != "release1" || b.Count("postings WHERE fresh") >= 20)
		})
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
	_, err := tx.ExecContext(ctx, `INSERT INTO postings SELECT $1, $2, bool_or(fresh) FROM hookbus_queue WHERE event_id = $3 AND endpoint = $4`,
		m.Event.Account, m.Event.N, m.ID, int64(record.SubscriberID("bookkeeper")))
	if err == nil && m.Attempt == 1 && m.Event.N%3 == 0 {
		return errors.New("not yet")
	}
	return err
}
