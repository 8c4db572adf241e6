package promises

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// release is the number of a release that has left samples.
type release int

// latest is the release whose samples the generator writes.
const latest release = 3

func (r release) String() string { return "v" + strconv.Itoa(int(r)) }

func (r release) dir() string { return filepath.Join("testdata", r.String()) }

// eachRelease runs a subtest for each release from first on.
func eachRelease(t *testing.T, first release, test func(*testing.T, release)) {
	t.Helper()
	for r := first; r <= latest; r++ {
		t.Run(r.String(), func(t *testing.T) { test(t, r) })
	}
}

// eachSample runs a subtest on a copy of each database of each release from first on.
func eachSample(t *testing.T, first release, test func(*testing.T, storetest.Database, manifest)) {
	t.Helper()
	eachRelease(t, first, func(t *testing.T, r release) {
		for _, k := range r.kinds() {
			t.Run(k.name, func(t *testing.T) {
				db := k.open(t)
				test(t, db, r.restore(t, db, live))
			})
		}
	})
}

// A kind of database has samples from some release on.
type kind struct {
	name  string
	since release
	open  func(testing.TB) storetest.Database
}

func (r release) kinds() []kind {
	return slices.DeleteFunc([]kind{
		{"sqlite", 1, storetest.SQLite}, {"postgres", 1, storetest.Postgres}, {"mysql", 3, storetest.MySQL}, {"mariadb", 3, storetest.MariaDB},
	}, func(k kind) bool { return r < k.since })
}

// withClock calls f with an empty database, and a function that moves its clock forward.
func (k kind) withClock(t *testing.T, f func(t *testing.T, db storetest.Database, setClock func(time.Time))) {
	t.Helper()
	if k.name == "sqlite" {
		synctest.Test(t, func(t *testing.T) { f(t, k.open(t), func(to time.Time) { time.Sleep(time.Until(to)) }) })
		return
	}
	clock, ahead := k.open(t).WithClock(), time.Duration(0)
	f(t, clock.Database, func(to time.Time) {
		step := time.Until(to) - ahead
		clock.Step(step)
		ahead += step
	})
}

// mode tells a release's two outboxes apart, and begins the names of their files.
type mode string

const (
	live    mode = ""
	sandbox mode = "sandbox-"
)

// files names the files of a database and of its manifest. MariaDB has the same tables as MySQL, and reads its sample.
func (m mode) files(db storetest.Database) (database, manifest string) {
	name, extension := "postgres", ".sql"
	switch {
	case db.Name == "sqlite":
		name, extension = "sqlite", ".sqlite3"
	case db.IsMySQL():
		name = "mysql"
	}
	return string(m) + name + extension, string(m) + name + ".json"
}

// manifest is what the generator saw as it wrote a database.
type manifest struct {
	release release

	// Events holds the ids of each case's invoices, in order.
	Events map[string][]string `json:"events,omitzero"`
	// Entries holds the id of the subscriber's event in each case that has one.
	Entries map[string]string `json:"entries,omitzero"`
	// Seen was announced and acknowledged. Fresh is yet to be announced.
	Seen  events.Alert `json:"seen,omitzero"`
	Fresh events.Alert `json:"fresh,omitzero"`

	// Messages carry the leases that are out, which were granted just after LeasedAt.
	Messages []brokerMessage `json:"messages,omitzero"`
	LeasedAt time.Time       `json:"leasedAt,omitzero"`

	// Release 1 has none of the rest.

	// Portable is Messages for a broker that refuses dots, with the probes before them.
	Portable []brokerMessage `json:"portable,omitzero"`
	// Nudge is for the leader. Decoy is a lease on nothing, which the leader wants back.
	Nudge brokerMessage `json:"nudge,omitzero"`
	Decoy brokerMessage `json:"decoy,omitzero"`
	// Cases holds the ids of the events of each case in cases_test.go, in order.
	Cases map[string][]string `json:"cases,omitzero"`
	// Actions holds the id of the console's action in each case that has one.
	Actions map[string]string `json:"actions,omitzero"`
	// DueAt is when the scheduled events are due.
	DueAt time.Time `json:"dueAt,omitzero"`
	// Resolved is the alert of the case retained.
	Resolved events.Alert `json:"resolved,omitzero"`

	// Release 2 has none of the rest.

	// NamedNudge announces one event, by its id.
	NamedNudge brokerMessage `json:"namedNudge,omitzero"`

	// A sandbox has LeasedAt, Cases, Actions and these.

	// Receipt is that of the first event of the case pulled.
	Receipt string `json:"receipt,omitzero"`
	// Erasure is that of the case erased.
	Erasure bus.Erasure `json:"erasure,omitzero"`
	// Answers are those to the requests of the case answered, by path.
	Answers map[string]string `json:"answers,omitzero"`
	// Forwarded is what the broker did not take. Consumed is what the consumer has stored.
	Forwarded brokerMessage `json:"forwarded,omitzero"`
	Consumed  brokerMessage `json:"consumed,omitzero"`
}

// brokerMessage is a message as a broker carried it.
type brokerMessage struct {
	// Subject and Header are set if that was NATS.
	Subject string              `json:"subject,omitempty"`
	Header  map[string][]string `json:"header,omitempty"`
	Body    []byte              `json:"body"`
	// Topic and UUID are what any other transport would have been given.
	Topic string `json:"topic"`
	UUID  string `json:"uuid"`
}

// restore fills an empty database with the fixture of its kind.
func (r release) restore(t *testing.T, db storetest.Database, which mode) (m manifest) {
	t.Helper()
	databaseFile, manifestFile := which.files(db)
	content, err := os.ReadFile(filepath.Join(r.dir(), databaseFile))
	check(t, err)
	if db.Name == "sqlite" {
		check(t, os.WriteFile(db.Source, content, 0o600))
	} else {
		db.Script(string(content))
	}

	r.readJSON(t, manifestFile, &m)
	m.release = r
	return m
}

func (r release) readJSON(t *testing.T, name string, into any) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(r.dir(), name))
	check(t, err)
	// The alerts' metadata must read as it did before the manifest was indented.
	var compact bytes.Buffer
	check(t, json.Compact(&compact, text))
	check(t, json.Unmarshal(compact.Bytes(), into))
}
