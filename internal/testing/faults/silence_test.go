//go:build linux

package faults

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"database/sql/driver"
	"flag"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/retry"
)

var silence = flag.Duration("silence", 2*time.Second, "how long a primary is silent before its standby is promoted")

// An opener opens a store on one kind of pool. The application calls hog, if there is one,
// when the database has gone silent.
type opener func(t *testing.T, url string) (_ *outbox.Store, hog func())

// A poolKind has an opener, and the settings that it needs in a URL with one host.
type poolKind struct {
	open  opener
	needs string
}

// The module internal/testing/interop replaces sqlDriver and poolKinds, for a driver that this one lacks.
var sqlDriver = "pgx"

var poolKinds = map[string]poolKind{
	"pgx":              {open: openSQL(0)},
	"pgx with a limit": {open: openSQL(4), needs: "&connect_timeout=2"},
	"pgxpool":          {open: openPgxpool},
	"a wrapped driver": {open: openWrapped(0)},
}

func openSQL(limit int) opener {
	return func(t *testing.T, url string) (*outbox.Store, func()) {
		db, err := sql.Open(sqlDriver, url)
		must(t, err)
		return onPostgres.storeOn(t, db, limit), nil
	}
}

func openPgxpool(t *testing.T, url string) (*outbox.Store, func()) {
	pool, err := pgxpool.New(t.Context(), url+"&pool_max_conns=6")
	must(t, err)
	t.Cleanup(pool.Close)
	s, err := postgres.NewPool(t.Context(), pool)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s, func() {
		for range 6 {
			go pool.Exec(t.Context(), `SELECT pg_sleep(600)`) //nolint:errcheck // It only takes up a place.
		}
	}
}

func openWrapped(limit int) opener {
	return func(t *testing.T, url string) (*outbox.Store, func()) {
		config, err := pgx.ParseConfig(url)
		must(t, err)
		return onPostgres.storeOn(t, sql.OpenDB(wrapper{stdlib.GetConnector(*config)}), limit), nil
	}
}

// wrapper hides pgx, as a driver for tracing does.
type wrapper struct{ driver.Connector }

func (w wrapper) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := w.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return struct{ *stdlib.Conn }{conn.(*stdlib.Conn)}, nil
}

// storeOn leaves the pool with idle connections, all of which a silent primary spoils.
func (d database) storeOn(t *testing.T, db *sql.DB, limit int) *outbox.Store {
	t.Cleanup(func() { db.Close() })
	s, err := d.newStore(t.Context(), db)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	idle := cmp.Or(limit, 8)
	db.SetMaxOpenConns(limit)
	db.SetMaxIdleConns(idle)
	for range idle {
		conn, err := db.Conn(t.Context())
		must(t, err)
		defer conn.Close()
	}
	return s
}

// slowly runs a statement that is overdue, and so has the store ask who the primary is.
func slowly(ctx context.Context, s *outbox.Store, seconds float64) error {
	_, err := (*store.Store)(s).SQL().Exec(ctx, `SELECT pg_sleep($1)`, seconds)
	return err
}

// A survivor is an application whose primary is about to go silent.
type survivor struct {
	*rig.Rig
	name string
	rx   *rig.Receiver
	hog  func()
	// booked is closed when the transaction that the failover caught has been run again.
	booked chan struct{}
	// answered is closed when a call that has no deadline, and was made in the silence, returns.
	answered chan struct{}
}

// startSurvivor returns once a handler is in a transaction, whose statement nap lasts until the
// failover. Another runs all along, so the bus keeps its reserved connections.
func startSurvivor(t *testing.T, name string, open opener, url, nap string) *survivor {
	a := &survivor{name: name, rx: rig.NewReceiver(t), booked: make(chan struct{}), answered: make(chan struct{})}
	config := bus.Config{
		RootCAs: a.rx.Roots, ShutdownTimeout: time.Millisecond,
		Policies: []retry.Policy{{Name: "patient", Timeout: 5 * time.Minute, Delays: slices.Repeat([]time.Duration{time.Millisecond}, 5)}},
	}
	config.Store, a.hog = open(t, url)
	a.Rig = rig.New(t, config)
	a.Add(bus.Endpoint{URL: a.rx.On("/", nil)})

	var running atomic.Int32
	book := sync.OnceFunc(func() { close(a.booked) })
	must(t, bus.SubscribeTx(t.Context(), a.Bus, "ledger", func(ctx context.Context, tx *sql.Tx, m bus.Message[rig.Note]) (err error) {
		if m.Event.Text == "first" && m.Attempt == 1 {
			running.Add(1)
			_, err = tx.ExecContext(ctx, nap)
		} else if m.Event.Text == "first" {
			book()
		}
		return err
	}, bus.Policy("patient")))
	must(t, bus.Subscribe(t.Context(), a.Bus, "report", func(ctx context.Context, m bus.Message[rig.Note]) error {
		if m.Event.Text == "first" {
			running.Add(1)
			<-ctx.Done()
		}
		return nil
	}, bus.Policy("patient")))
	a.Start().Send(rig.Note{Text: "first"})
	rig.Eventually(t, "the handlers", func() bool { return running.Load() == 2 })
	return a
}

// publish ignores errors, since for a time there is no primary. Like the handlers of requests,
// its calls overlap and give up, which has a full pool open connections for those that wait.
func (a *survivor) publish(ctx context.Context) {
	var calls sync.WaitGroup
	defer calls.Wait()
	for timeouts := []time.Duration{500 * time.Millisecond, 5 * time.Second}; sleep(ctx, 200*time.Millisecond) == nil; slices.Reverse(timeouts) {
		call, cancel := context.WithTimeout(ctx, timeouts[0])
		calls.Go(func() {
			defer cancel()
			_, _ = a.Publish(call, rig.Tenant, rig.Note{Text: "late"})
		})
	}
}

// resumedAt returns when the first event arrived that was published in or after the silence.
func (a *survivor) resumedAt() (_ time.Time, ok bool) {
	for _, r := range a.rx.Got("/") {
		if r.Note().Text == "late" {
			return r.At, true
		}
	}
	return time.Time{}, false
}

// survive cuts the link to the primary, and calls replace while the applications go on
// publishing. It fails the test unless all of their work then resumes.
func survive(t *testing.T, apps []*survivor, toPrimary *link, replace func()) {
	t.Helper()
	toPrimary.cut()
	publishing, stop := context.WithCancel(t.Context())
	var publishers sync.WaitGroup
	t.Cleanup(publishers.Wait)
	defer stop()
	for _, a := range apps {
		publishers.Go(func() { a.publish(publishing) })
		publishers.Go(func() {
			defer close(a.answered)
			_, _ = a.Endpoints(publishing, rig.Tenant) // It fails if it was already sent.
		})
		if a.hog != nil {
			a.hog()
		}
	}
	replace()
	replacedAt := time.Now()

	// No time-out would end the call or the handler's transaction for as long as this waits.
	waiting, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for _, a := range apps {
		var at time.Time
		if await(waiting, "", func() (ok bool) { at, ok = a.resumedAt(); return ok && isClosed(a.booked) && isClosed(a.answered) }) != nil {
			t.Errorf("%s: webhooks resumed: %t, the subscriber: %t, a call: %t", a.name, !at.IsZero(), isClosed(a.booked), isClosed(a.answered))
		} else {
			t.Logf("%s: the first delivery came %.1f s after the primary was replaced", a.name, at.Sub(replacedAt).Seconds())
		}
	}
}

func TestDeliveriesResumeWhenASilentPrimaryIsReplaced(t *testing.T) {
	t.Parallel()
	ctx, primary := t.Context(), newPostgres(t)
	must(t, primary.run("psql", postgresURL(primary.addr()), "--command", "ALTER SYSTEM SET max_connections = 300"))
	must(t, primary.stop(ctx, fastShutdown))
	must(t, primary.start(ctx))
	standby, _, err := primary.startStandby(ctx)
	must(t, err)
	toPrimary := newLinks(t, 1, primary.addr())[0]
	address := newLinks(t, 1, toPrimary.addr())[0]
	schemaAt := func(url string) string {
		schema := "app_" + strings.ToLower(rand.Text())
		must(t, primary.run("psql", postgresURL(primary.addr()), "--command", "CREATE SCHEMA "+schema))
		return url + "&search_path=" + schema
	}

	var apps []*survivor
	for name, kind := range poolKinds {
		for route, url := range map[string]string{
			"one address":   postgresURL(address.addr()) + kind.needs,
			"several hosts": onHosts(t, postgresURL(""), toPrimary.addr(), standby.addr()) + "&target_session_attrs=read-write&connect_timeout=2",
		} {
			apps = append(apps, startSurvivor(t, name+", "+route, kind.open, schemaAt(url), `SELECT pg_sleep(600)`))
		}
	}
	unaware, _ := openSQL(0)(t, schemaAt(postgresURL(address.addr())))

	defer toPrimary.close() // The pools would wait for it as they close.
	survive(t, apps, toPrimary, func() {
		var written string
		must(t, primary.queryRow(ctx, &written, `SELECT pg_current_wal_lsn()::text`))
		must(t, standby.awaitTrue(ctx, "the standby to catch up", `SELECT pg_last_wal_replay_lsn() >= $1::pg_lsn`, written))
		must(t, sleep(ctx, *silence))
		must(t, standby.promote(ctx))
		address.redirect(standby.addr())
	})

	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := slowly(waiting, unaware, 1.5); err != nil {
		t.Errorf("a slow statement of a process that was idle throughout: %v", err)
	}
	address.redirect(primary.addr())
	if err := slowly(waiting, unaware, 1.5); err != nil {
		t.Errorf("a slow statement while the former primary answers new connections: %v", err)
	}
}

// throughLink returns the URL of a new schema, with hosts such as "link,server".
func throughLink(t *testing.T, hosts string) (string, *link) {
	source := storetest.Postgres(t).Source
	config, err := pgconn.ParseConfig(source)
	must(t, err)
	server := fmt.Sprint(config.Host, ":", config.Port)
	l := newLinks(t, 1, server)[0]
	hosts = strings.NewReplacer("link", l.addr(), "server", server).Replace(hosts)
	return onHosts(t, source, strings.Split(hosts, ",")...), l
}

// onHosts puts the addresses in a URL, in the form that lib/pq understands too.
func onHosts(t *testing.T, source string, addrs ...string) string {
	u, err := url.Parse(source)
	must(t, err)
	hosts, ports := make([]string, len(addrs)), make([]string, len(addrs))
	for i, addr := range addrs {
		hosts[i], ports[i], err = net.SplitHostPort(addr)
		must(t, err)
	}
	u.Host = ""
	return u.String() + "&host=" + strings.Join(hosts, ",") + "&port=" + strings.Join(ports, ",")
}

func TestAPrimaryThatIsOnlySlowIsWaitedFor(t *testing.T) {
	t.Parallel()
	var cases sync.WaitGroup
	defer cases.Wait()
	for name, kind := range poolKinds {
		cases.Go(func() {
			t.Run(name, func(t *testing.T) {
				url, link := throughLink(t, "link")
				s, _ := kind.open(t, url)
				b := rig.New(t, bus.Config{Store: s})

				lock, err := s.DB().BeginTx(t.Context(), nil)
				must(t, err)
				_, err = lock.ExecContext(t.Context(), `LOCK hookbus_events`)
				must(t, err)
				time.AfterFunc(2*time.Second, func() { _ = lock.Rollback() })
				b.Send(rig.Note{Text: "behind a lock"})

				// The silence outlasts a question about the primary, whichever way that is asked.
				link.cut()
				time.AfterFunc(4500*time.Millisecond, link.heal)
				b.Send(rig.Note{Text: "while the server answers nobody"})
				if n := b.Count("hookbus_events"); n != 2 {
					t.Errorf("%d events are stored, want 2", n)
				}
			})
		})
	}
}

// warnsOf checks which settings a bus asks for as it starts.
func warnsOf(t *testing.T, open opener, hosts, settings string, want ...string) {
	t.Helper()
	url, _ := throughLink(t, hosts)
	s, _ := open(t, url+settings)
	b := rig.New(t, bus.Config{Store: s})
	got := slices.DeleteFunc([]string{"connect_timeout", "target_session_attrs", "unwrapped"}, func(name string) bool { return !strings.Contains(b.Log(), name) })
	if !slices.Equal(got, want) {
		t.Errorf("with the hosts %q and %q it asks for %q, want %q", hosts, settings, got, want)
	}
}

func TestWhatAFailoverNeedsIsAskedForAtTheStart(t *testing.T) {
	t.Parallel()
	warnsOf(t, openSQL(0), "link", "")
	warnsOf(t, openSQL(2), "link", "", "connect_timeout")
	warnsOf(t, openSQL(2), "link", "&connect_timeout=2")
	warnsOf(t, openWrapped(2), "link", "", "unwrapped")
	warnsOf(t, openPgxpool, "link", "")
	warnsOf(t, openPgxpool, "link,server", "", "connect_timeout", "target_session_attrs")
	warnsOf(t, openPgxpool, "link,server", "&target_session_attrs=read-write&connect_timeout=10", "connect_timeout")
	warnsOf(t, openPgxpool, "link,server", "&target_session_attrs=primary&connect_timeout=2")
}
