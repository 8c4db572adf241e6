package releases

import (
	"database/sql"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const (
	// patience is how long anything may take before it counts as stuck. It has to
	// outlast the leases lost in a crash, and a busy machine.
	patience = 2 * time.Minute
	// share is how many attempts of each kind show that a process is at work.
	share = 250
)

// deployment is the replicas of one application, with their servers and receiver.
// Its methods fail the test if a replica ends unbidden, as one does whose publish fails.
type deployment struct {
	t        *testing.T
	database storetest.Database
	db       *sql.DB
	natsURL  string
	receiver *receiver

	began   time.Time
	running []*process
	// started counts the processes so far, and newest is the name of the last.
	started int
	newest  string
}

func newDeployment(t *testing.T) *deployment {
	t.Helper()
	d := &deployment{t: t, database: storetest.Postgres(t), natsURL: natstest.Start(t), receiver: newReceiver(t), began: time.Now()}
	d.db = d.database.Connect()
	_, err := d.db.ExecContext(t.Context(), `
		CREATE TABLE accounts AS
		SELECT 'account-' || n AS name, 'tenant-' || n % 4 AS tenant, n % 3 <> 0 AS ordered, 0 AS events
		FROM generate_series(1, 96) n`)
	must(t, err)
	return d
}

func (d *deployment) step(what string) {
	d.t.Helper()
	d.t.Logf("%5.1fs  %s", time.Since(d.began).Seconds(), what)
}

func (d *deployment) start(v version, args ...string) *process {
	d.t.Helper()
	d.started++
	d.newest = fmt.Sprint(v.name, ".", d.started)
	args = append(args, "-postgres", d.database.Source, "-nats", d.natsURL, "-receiver", d.receiver.url)
	p := startProcess(d.t, v, d.newest, args...)
	d.running = append(d.running, p)
	return p
}

// wantRefusal fails the test unless a version finds the tables too new for it.
func (d *deployment) wantRefusal(v version) {
	d.t.Helper()
	p := d.start(v)
	d.end(p, p.stdin.Close)
	if p.err == nil || !p.hasLogged("newer") {
		d.t.Errorf("%s ended with %v, having said %q", p.name, p.err, p.troubles)
	}
}

// stopPublishing leaves no call in doubt, so the accounts say what was published.
func (d *deployment) stopPublishing(p *process) {
	d.t.Helper()
	if !p.seen().quiet {
		_, _ = io.WriteString(p.stdin, "\n") // if the process has ended, await says how
		d.await(p.name+" to stop publishing", func() bool { return p.seen().quiet })
	}
}

// call has a process make a call, and returns the bus's count.
func (d *deployment) call(p *process, words ...string) int {
	d.t.Helper()
	line, before := strings.Join(words, " "), p.seen().returned
	_, _ = io.WriteString(p.stdin, line+"\n") // if the process has ended, await says how
	d.await(p.name+" to "+line, func() bool { return p.seen().returned > before })
	return p.seen().count
}

// shutDown fails the test unless the process ends cleanly.
func (d *deployment) shutDown(p *process) {
	d.t.Helper()
	d.stopPublishing(p)
	d.end(p, p.stdin.Close)
	if p.err != nil {
		d.t.Fatalf("%s did not shut down cleanly: %v", p.name, p.err)
	}
}

// crash kills a process while work is pending.
func (d *deployment) crash(p *process) {
	d.t.Helper()
	resume := d.stallReceiver()
	defer resume()
	d.stopPublishing(p)
	d.await("a request to be in flight", d.receiver.holdsWork)
	d.end(p, p.cmd.Process.Kill)
}

func (d *deployment) end(p *process, stop func() error) {
	d.t.Helper()
	d.running = slices.DeleteFunc(d.running, func(other *process) bool { return other == p })
	must(d.t, stop())
	d.await(p.name+" to exit", p.hasExited)
}

// stallReceiver returns once work is pending, which it stays until resume is called.
func (d *deployment) stallReceiver() (resume func()) {
	d.t.Helper()
	resume = d.receiver.beginStall()
	d.await("work to pile up", d.receiver.holdsWork)
	return resume
}

func (d *deployment) awaitAttempt(p *process) {
	d.t.Helper()
	d.await(p.name+" to make an attempt", func() bool { return p.seen().webhooks+p.seen().calls > 0 })
}

// awaitWork returns once the leader and the others have each made their share of
// attempts under it, and all of them go by the latest edit of the endpoints.
func (d *deployment) awaitWork(leader *process, others ...*process) {
	d.t.Helper()
	d.await(leader.name+" to lead", func() bool { return leader.seen().led })
	all := append([]*process{leader}, others...)
	before := make([]activity, len(all))
	for i, p := range all {
		before[i] = p.seen()
	}
	for i, p := range all {
		d.await(p.name+" to send webhooks", func() bool { return p.seen().webhooks >= before[i].webhooks+share })
		d.await(p.name+" to call the subscriber", func() bool { return p.seen().calls >= before[i].calls+share })
	}
	d.await("the edit by "+d.newest+" to hold", func() bool { return d.receiver.onlySeesEditOf(d.newest, share) })
}

// awaitDelivered returns once all that has been published so far is delivered.
func (d *deployment) awaitDelivered() {
	d.t.Helper()
	accounts := d.accounts()
	var lost []delivery
	var judged time.Time
	if !d.poll(func() bool {
		// A verdict reads the whole history, which takes the CPU from the replicas.
		if time.Since(judged) < time.Second {
			return false
		}
		defer func() { judged = time.Now() }()
		lost = judge(accounts, d.receiver.history()).lost
		return len(lost) == 0
	}) {
		wantNone(d.t, "lost", lost)
		d.t.FailNow()
	}
}

// finish lets the last process end all work, and fails the test if a promise was broken.
func (d *deployment) finish(last *process) {
	d.t.Helper()
	d.stopPublishing(last)
	d.awaitDelivered()
	accounts := d.accounts()
	b, err := bus.New(bus.Config{Store: d.database.Open()})
	must(d.t, err)
	d.await("the log to show nothing pending", func() bool { return len(d.logged(b, accounts, bus.DeliveryPending)) == 0 })
	d.shutDown(last)

	arrivals := d.receiver.history()
	v := judge(accounts, arrivals)
	wantNone(d.t, "out of order", v.disordered)
	wantNone(d.t, "sent but never published", v.unexpected)
	wantNone(d.t, "logged as failed", d.logged(b, accounts, bus.DeliveryFailed))

	var events int
	for _, a := range accounts {
		events += a.events
	}
	d.step(fmt.Sprintf("%d events were published, and %d requests arrived", events, len(arrivals)))
}

func (d *deployment) accounts() []account {
	d.t.Helper()
	rows, err := d.db.QueryContext(d.t.Context(), `SELECT name, tenant, ordered, events FROM accounts`)
	must(d.t, err)
	defer rows.Close()
	var accounts []account
	for rows.Next() {
		var a account
		must(d.t, rows.Scan(&a.name, &a.tenant, &a.ordered, &a.events))
		accounts = append(accounts, a)
	}
	must(d.t, rows.Err())
	return accounts
}

// logged returns some of the deliveries that have a status, if any has.
func (d *deployment) logged(b *bus.Bus, accounts []account, status bus.DeliveryStatus) []bus.Delivery {
	d.t.Helper()
	queries := map[bus.DeliveryQuery]bool{{Subscriber: "forwarder", Status: status}: true}
	for _, a := range accounts {
		queries[bus.DeliveryQuery{Tenant: a.tenant, Status: status}] = true
	}
	var found []bus.Delivery
	for query := range queries {
		page, err := b.Deliveries(d.t.Context(), query)
		must(d.t, err)
		found = append(found, page.Deliveries...)
	}
	return found
}

func (d *deployment) await(what string, done func() bool) {
	d.t.Helper()
	if !d.poll(done) {
		d.t.Fatalf("waited %v for %s", patience, what)
	}
}

// poll reports whether done came true before patience ran out.
func (d *deployment) poll(done func() bool) bool {
	d.t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if i := slices.IndexFunc(d.running, (*process).hasExited); i >= 0 {
			d.t.Fatalf("%s ended by itself: %v", d.running[i].name, d.running[i].err)
		}
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

func wantNone[T any](t *testing.T, what string, found []T) {
	t.Helper()
	if len(found) > 0 {
		t.Errorf("%d %s, such as %+v", len(found), what, found[:min(len(found), 5)])
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
