package bus_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
)

// puller pulls from one endpoint, through one process.
type puller struct {
	t  *testing.T
	b  *rig.Rig
	ep bus.Endpoint
}

func newPuller(t *testing.T, b *rig.Rig, ep bus.Endpoint) puller {
	ep.Pull = true
	return puller{t, b, b.Add(ep)}
}

func (p puller) through(b *rig.Rig) puller { return puller{p.t, b, p.ep} }

func (p puller) pull(o bus.PullOptions) []bus.Pulled {
	p.t.Helper()
	got, err := p.b.Pull(p.t.Context(), p.ep.Tenant, p.ep.ID, o)
	p.b.Check(err)
	return got
}

// take pulls until it has n.
func (p puller) take(n int) (got []bus.Pulled) {
	p.t.Helper()
	for len(got) < n {
		more := p.pull(bus.PullOptions{Max: n - len(got), Wait: 30 * time.Second, Lease: time.Hour})
		if len(more) == 0 {
			p.t.Fatalf("pulled %d, want %d", len(got), n)
		}
		got = append(got, more...)
	}
	return got
}

func (p puller) ack(acks ...bus.Ack) (stale []string) {
	p.t.Helper()
	stale, err := p.b.Ack(p.t.Context(), p.ep.Tenant, p.ep.ID, acks...)
	p.b.Check(err)
	return stale
}

func (p puller) accept(got ...bus.Pulled) (stale []string) {
	p.t.Helper()
	acks := make([]bus.Ack, len(got))
	for i, d := range got {
		acks[i].Receipt = d.Receipt
	}
	return p.ack(acks...)
}

func eventsOf(got []bus.Pulled) (ids []string) {
	for _, d := range got {
		ids = append(ids, d.EventID)
	}
	return ids
}

func TestAPullGivesTheSignedWebhookThroughAnyProcess(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		leader, other, third := rig.Start(t, newBuild(w.Config)), rig.New(t, newBuild(w.Process())), rig.New(t, newBuild(w.Process()))
		p := newPuller(t, other, bus.Endpoint{Version: january, Filter: bus.Filter{"total": {"12.50"}}, Headers: map[string]string{"X-Own": "1"}})
		rig.EqualList(t, "at first", eventsOf(p.pull(bus.PullOptions{})))

		waiting := make(chan []bus.Pulled)
		go func() {
			got, _ := other.Pull(t.Context(), rig.Tenant, p.ep.ID, bus.PullOptions{Wait: 30 * time.Second})
			waiting <- got
		}()
		leader.Send(bill{"unwanted", 1})
		id := leader.Send(bill{"a", 1250})
		got := <-waiting
		rig.EqualList(t, "pulled", eventsOf(got), id)
		v, err := signer.Standard().Verify(got[0].Header, got[0].Body, []string{p.ep.Secret}, time.Now())
		leader.Check(err)
		rig.Equal(t, "the request", fmt.Sprint(v.ID == id, " ", v.Type, string(v.Data), got[0].Header.Get("X-Own")), `true bill.paid{"id":"a","total":"12.50"}1`)
		rig.EqualList(t, "while it is out", eventsOf(p.through(third).pull(bus.PullOptions{})))

		rig.EqualList(t, "stale", p.through(third).accept(got[0], got[0]), got[0].Receipt)
		d, err := leader.Delivery(t.Context(), rig.Tenant, got[0].DeliveryID)
		leader.Check(err)
		rig.Equal(t, "the log", fmt.Sprint(d.Status, len(d.Attempts), d.Attempts[0].Version), "succeeded12026-01")
		rig.EqualList(t, "stale the second time", p.ack(bus.Ack{Receipt: got[0].Receipt, Failed: true}), got[0].Receipt)
		rig.Equal(t, "deliveries", len(leader.List(bus.DeliveryQuery{Status: bus.DeliverySucceeded})), len(leader.List(bus.DeliveryQuery{})))

		leader.Check(leader.Replay(t.Context(), rig.Tenant, d.ID))
		rig.EqualList(t, "a replay", eventsOf(p.take(1)), id)
	})
}

func TestWorkersShareAnEndpointAndEachKeyStaysInOrder(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		const keys, each = 5, 8
		processes := []*rig.Rig{rig.Start(t, w.Config), rig.Start(t, w.Process())}
		p := newPuller(t, processes[0], bus.Endpoint{})
		var mu sync.Mutex
		seen, total := make(map[string][]int), 0
		ctx, done := context.WithTimeout(t.Context(), rig.Patience)
		defer done()
		var workers sync.WaitGroup
		for i := range 4 {
			workers.Go(func() {
				for b := processes[i%2]; ctx.Err() == nil; {
					got, _ := b.Pull(ctx, rig.Tenant, p.ep.ID, bus.PullOptions{Max: 2, Wait: 30 * time.Second, Lease: time.Hour})
					for _, d := range got {
						note := rig.Request{Body: d.Body}.Note()
						mu.Lock()
						seen[note.Text] = append(seen[note.Text], note.N)
						if total++; total == keys*each {
							done()
						}
						mu.Unlock()
						if stale, err := b.Ack(t.Context(), rig.Tenant, p.ep.ID, bus.Ack{Receipt: d.Receipt}); err != nil || stale != nil {
							t.Errorf("Ack: %v, %v", stale, err)
						}
					}
				}
			})
		}
		for n := range keys * each {
			key := fmt.Sprint(n % keys)
			processes[n%2].Send(rig.Note{N: n / keys, Text: key}, bus.OrderingKey(key))
		}
		workers.Wait()
		for key := range keys {
			rig.EqualList(t, fmt.Sprint("the key ", key), seen[fmt.Sprint(key)], 0, 1, 2, 3, 4, 5, 6, 7)
		}
	})
}

func TestWhatNobodyPullsIsNoFaultUntilTheRetentionEnds(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		const day = 24 * time.Hour
		w.Config.Retention = 7 * day
		b := rig.Start(t, w.Config)
		p := newPuller(t, b, bus.Endpoint{Events: []string{"test.*"}})
		old := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		rig.Pass(6 * day)
		young := b.Send(rig.Note{}, bus.OrderingKey("k"))
		if h := b.Health(t.Context()); h.Err() != nil || h.OldestDue != 0 {
			t.Errorf("Health is %+v", h)
		}
		rig.Equal(t, "offers", b.Count("hookbus_offers"), 1)

		rig.Pass(day + 2*time.Hour)
		for _, id := range old {
			d := b.AwaitEvent(id, bus.DeliveryFailed)
			rig.Equal(t, "the end", fmt.Sprint(d.Reason, len(d.Attempts)), "nobody pulled and acknowledged it by the end of the retention period0")
		}
		b.Check(b.Replay(t.Context(), rig.Tenant, b.AwaitEvent(old[0], bus.DeliveryFailed).ID))
		rig.Pass(day)
		got := p.take(1)
		p.accept(got...)
		rig.EqualList(t, "pulled", eventsOf(append(got, p.take(1)...)), young, old[0])
	})
}

func TestACallEndsAPulledLeaseWithoutARelayToo(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.Start(t, w.Config), t.Context()
		p := newPuller(t, b, bus.Endpoint{})
		b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused})
		keyed, other := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k")), b.Send(rig.Note{})
		got := p.take(2)
		b.Stop()

		// The stand-in's term begins with a call about another endpoint.
		for _, d := range b.List(bus.DeliveryQuery{EventID: other}) {
			if d.EndpointID != p.ep.ID {
				b.Check(b.CancelDelivery(ctx, rig.Tenant, d.ID))
			}
		}
		for _, pulled := range got {
			call := map[string]func(context.Context, string, string) error{keyed[0]: b.CancelDelivery, other: b.SendNow}[pulled.EventID]
			b.Check(call(ctx, rig.Tenant, pulled.DeliveryID))
		}
		rig.Equal(t, "leases", b.Count("hookbus_queue WHERE lease <> 0"), 0)
		b.Start()
		rig.EqualList(t, "what is pulled next", slices.Sorted(slices.Values(eventsOf(p.take(2)))), keyed[1], other)
	})
}

func TestAPullEndpointObeysWhatAnyEndpointDoes(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.Start(t, w.Config), t.Context()
		early := b.Send(rig.Note{})
		rig.Pass(time.Minute)
		p := newPuller(t, b, bus.Endpoint{Status: bus.EndpointPaused, MaxConcurrency: 2})
		ids := b.SendNotes(rig.Tenant, 3)
		time.AfterFunc(10*time.Second, func() { b.SetStatus(p.ep, bus.EndpointActive) })
		started := time.Now()
		got := p.pull(bus.PullOptions{Wait: 30 * time.Second})
		rig.Equal(t, "the wait for the pause to end", time.Since(started), 10*time.Second)
		rig.EqualList(t, "up to MaxConcurrency", eventsOf(got), ids[:2]...)

		b.Check(b.SendNow(ctx, rig.Tenant, got[1].DeliveryID))
		again := p.pull(bus.PullOptions{})
		rig.EqualList(t, "what SendNow takes back", eventsOf(again), ids[1])
		time.AfterFunc(time.Second, func() { b.Check(b.CancelDelivery(ctx, rig.Tenant, got[0].DeliveryID)) })
		rig.EqualList(t, "once a cancellation has made room", p.accept(slices.Concat(got, again, p.take(1))...), got[0].Receipt, got[1].Receipt)
		rig.Equal(t, "cancelled", b.AwaitEvent(ids[0], bus.DeliveryFailed).Cancelled, true)

		b.Check(rig.ErrorOf(b.Backfill(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: p.ep.ID})))
		b.Check(rig.ErrorOf(b.SendTest(ctx, rig.Tenant, p.ep.ID, "test.note")))
		got = p.take(2)
		rig.Equal(t, "a backfill and a test", got[0].EventID+got[1].Header.Get("Webhook-Test"), early+"true")
		p.accept(got...)

		b.Edit(p.ep, func(ep *bus.Endpoint) { ep.MaxConcurrency, ep.RateLimit = 0, 2 })
		b.SendNotes(rig.Tenant, 6)
		started = time.Now()
		got = p.take(5)
		rig.Equal(t, "five at two a second", time.Since(started).Round(100*time.Millisecond), 1500*time.Millisecond)
		b.Check(b.DeleteEndpoint(ctx, rig.Tenant, p.ep.ID))
		rig.Pass(time.Second)
		rig.Equal(t, "pending after a deletion", b.Count("hookbus_queue"), 0)
	})
}

func TestPulledLeasesTakeNothingFromOtherEndpoints(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.MaxInFlight = 8
		b := rig.Start(t, w.Config)
		p := newPuller(t, b, bus.Endpoint{})
		b.SendNotes(rig.Tenant, 100)
		p.take(100)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		b.Send(rig.Note{})
		rig.Pass(0)
		rig.Equal(t, "webhooks", len(w.Rx.Got("/")), 1)

		// The next leader cannot tell what kind a deleted endpoint was.
		b.Stop()
		b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, p.ep.ID))
		rig.Start(t, w.Config).Send(rig.Note{})
		rig.Pass(time.Second)
		rig.Equal(t, "webhooks under the next leader", len(w.Rx.Got("/")), 2)
	})
}

func TestAPullStaysUnderEightMebibytesAsJSON(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.Formats = []signer.Format{signer.Custom(signer.Definition{Name: "quotes", Sign: func(signer.Message, []string, http.Header) ([]byte, error) {
			return []byte(strings.Repeat(`"`, 1<<20)), nil
		}})}
		b := rig.Start(t, w.Config)
		p := newPuller(t, b, bus.Endpoint{Format: "quotes"})
		ids := b.SendNotes(rig.Tenant, 5)
		rig.Pass(0)
		first := p.pull(bus.PullOptions{})
		rig.EqualList(t, "the first pull", eventsOf(first), ids[:3]...)
		if body, _ := json.Marshal(string(first[0].Body)); 4*len(body) < 8<<20 {
			t.Error("a fourth would have fitted")
		}
		rig.EqualList(t, "the rest, at once", eventsOf(p.pull(bus.PullOptions{})), ids[3:]...)
	})
}

func TestAPullEndsWithItsCallerOrItsBus(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		p := newPuller(t, b, bus.Endpoint{})
		long, started := bus.PullOptions{Wait: 30 * time.Second}, time.Now()
		p.pull(long)
		rig.Equal(t, "a wait in vain", time.Since(started).Round(time.Second), 30*time.Second)

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		rig.WantError(t, "a caller that leaves", rig.ErrorOf(b.Pull(ctx, rig.Tenant, p.ep.ID, long)), "", context.DeadlineExceeded)
		time.AfterFunc(time.Second, b.Stop)
		p.pull(long)
		p.pull(long)
		rig.Equal(t, "waits that Run's end cuts short", time.Since(started) < 35*time.Second, true)

		rig.Pass(time.Second)
		id := b.Send(rig.Note{})
		rig.WantError(t, "without a relay", rig.ErrorOf(b.Pull(t.Context(), rig.Tenant, p.ep.ID, bus.PullOptions{})), "no relay has answered")

		// What is lent to a caller that has left is free again at once.
		b.RunFor(time.Second)
		ctx, cancel = context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		rig.WantError(t, "before the relay answers", rig.ErrorOf(b.Pull(ctx, rig.Tenant, p.ep.ID, long)), "", context.DeadlineExceeded)
		b.Start()
		rig.Pass(time.Second)
		rig.EqualList(t, "pulled", eventsOf(p.pull(bus.PullOptions{})), id)
	})
}

func TestBadPullsAreRefusedByName(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.New(t, w.Config), t.Context()
		p, pushed := newPuller(t, b, bus.Endpoint{}), b.Add(bus.Endpoint{URL: w.Rx.URL})
		pull := func(o bus.PullOptions) error { return rig.ErrorOf(b.Pull(ctx, rig.Tenant, p.ep.ID, o)) }
		edit := func(ep bus.Endpoint, change func(*bus.Endpoint)) error {
			return rig.ErrorOf(b.UpdateEndpoint(ctx, rig.Tenant, ep.ID, change))
		}
		for text, err := range map[string]error{
			"max is 1001":        pull(bus.PullOptions{Max: 1001}),
			"the wait is 31s":    pull(bus.PullOptions{Wait: 31 * time.Second}),
			"the lease is 60ns":  pull(bus.PullOptions{Lease: 60}),
			"the lease is 2h":    pull(bus.PullOptions{Lease: 2 * time.Hour}),
			"gets webhooks":      rig.ErrorOf(b.Pull(ctx, rig.Tenant, pushed.ID, bus.PullOptions{})),
			"1001 receipts":      rig.ErrorOf(b.Ack(ctx, rig.Tenant, p.ep.ID, make([]bus.Ack, 1001)...)),
			"status is 42":       rig.ErrorOf(b.Ack(ctx, rig.Tenant, p.ep.ID, bus.Ack{Failed: true, StatusCode: 42})),
			"Failed is not set":  rig.ErrorOf(b.Ack(ctx, rig.Tenant, p.ep.ID, bus.Ack{StatusCode: 500})),
			"url must be left":   rig.ErrorOf(b.AddEndpoint(ctx, bus.Endpoint{Tenant: rig.Tenant, Pull: true, URL: w.Rx.URL})),
			"tls must be left":   edit(p.ep, func(ep *bus.Endpoint) { ep.TLS.RootCAs = "x" }),
			"oauth2 must be":     edit(p.ep, func(ep *bus.Endpoint) { ep.OAuth2.TokenURL = w.Rx.URL }),
			"pull cannot be cha": edit(pushed, func(ep *bus.Endpoint) { ep.Pull, ep.URL = true, "" }),
		} {
			rig.WantError(t, text, err, text, bus.ErrInvalid)
		}
		later := newPuller(t, rig.New(t, newBuild(w.Config)), bus.Endpoint{})
		rig.WantError(t, "a version that this process lacks", rig.ErrorOf(b.Pull(ctx, rig.Tenant, later.ep.ID, bus.PullOptions{})), july, bus.ErrUnreadable)
	})
}

// counter connects to a SQLite file, and counts how often a connection is taken from the pool.
type counter struct {
	driver driver.Driver
	path   string
	uses   *atomic.Int64
}

type fullConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ExecerContext
	driver.QueryerContext
}

type countedConn struct {
	fullConn
	uses *atomic.Int64
}

func (c counter) Driver() driver.Driver { return c.driver }

func (c counter) Connect(context.Context) (driver.Conn, error) {
	conn, err := c.driver.Open(c.path + "?_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_txlock=immediate")
	if err != nil {
		return nil, err
	}
	return countedConn{conn.(fullConn), c.uses}, nil
}

func (c countedConn) ResetSession(context.Context) error {
	c.uses.Add(1)
	return nil
}

func TestManyWaitingPullsCostTheStoreAboutAsMuchAsOne(t *testing.T) {
	scene.OnFakeClockWithProcesses(t, func(t *testing.T, w scene.World) {
		leader, config := rig.Start(t, w.Config), w.Config
		var statements atomic.Int64
		pool := sql.OpenDB(counter{w.Config.Store.DB().Driver(), w.DB.Source, &statements})
		defer pool.Close()
		pool.SetMaxOpenConns(2)
		var err error
		config.Store, err = sqlite.New(t.Context(), pool)
		leader.Check(err)
		defer config.Store.Close()
		b := rig.New(t, config)
		var pullers []puller
		for i := range 50 {
			pullers = append(pullers, newPuller(t, b, bus.Endpoint{Tenant: fmt.Sprint("org_", i)}))
		}
		// cost has n pulls wait, and counts the statements of one second of that.
		cost := func(n int) int64 {
			var pulls sync.WaitGroup
			defer pulls.Wait()
			for i := range n {
				pulls.Go(func() { pullers[i%len(pullers)].pull(bus.PullOptions{Wait: 3 * time.Second}) })
			}
			rig.Pass(time.Second)
			statements.Store(0)
			rig.Pass(time.Second)
			rig.Equal(t, "connections in use", config.Store.DB().Stats().InUse, 0)
			return statements.Load()
		}
		if one, many := cost(1), cost(1000); one == 0 || many > one+1 {
			t.Errorf("one pull costs %d statements a second, and 1,000 cost %d", one, many)
		}

		publishedAt := time.Now().Add(time.Second)
		time.AfterFunc(time.Second, func() { leader.SendNotes("org_7", 1) })
		pullers[7].take(1)
		if took := time.Since(publishedAt); took > 30*time.Millisecond {
			t.Errorf("the pull waited for %v after the commit", took)
		}
	})
}

func TestALockedRowHoldsUpOnlyItsOwnPulledDelivery(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		p := newPuller(t, b, bus.Endpoint{})
		ids := b.SendNotes(rig.Tenant, 3)
		b.Await(bus.DeliveryQuery{}, 3)
		lock := func(eventID string) (unlock func()) {
			return w.DB.Lock(`SELECT 1 FROM hookbus_queue WHERE event_id = '` + eventID + `' FOR UPDATE`).Close
		}
		unlock := lock(ids[0])
		got := p.take(2)
		rig.EqualList(t, "the others", eventsOf(got), ids[1:]...)
		unlock()
		rig.EqualList(t, "once it is free", eventsOf(p.take(1)), ids[0])

		unlock = lock(ids[1])
		rig.EqualList(t, "stale", p.accept(got...))
		unlock()
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 2)
	})
}
