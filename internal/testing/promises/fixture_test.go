package promises

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const v1 = "testdata/v1"

// databaseFiles names the file of each kind of database.
var databaseFiles = map[string]string{"sqlite": "sqlite.sqlite3", "postgres": "postgres.sql"}

// manifest is what the generator saw as it wrote a database.
type manifest struct {
	// Events holds the ids of each case's invoices, in order.
	Events map[string][]string `json:"events"`
	// Entries holds the id of the subscriber's event in each case that has one.
	Entries map[string]string `json:"entries"`
	// Seen was announced and acknowledged. Fresh is yet to be announced.
	Seen  events.Alert `json:"seen"`
	Fresh events.Alert `json:"fresh"`

	// Messages carry the leases that are out, which were granted just after LeasedAt.
	Messages []brokerMessage `json:"messages"`
	LeasedAt time.Time       `json:"leasedAt"`
}

// brokerMessage is a message as NATS carried it.
type brokerMessage struct {
	Subject string              `json:"subject"`
	Header  map[string][]string `json:"header"`
	Body    []byte              `json:"body"`
	// Topic is what any other transport would have been given.
	Topic string `json:"topic"`
}

// restore fills an empty database with the fixture of its kind.
func restore(t *testing.T, db storetest.Database) (m manifest) {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(v1, databaseFiles[db.Name]))
	check(t, err)
	if db.Name == "sqlite" {
		err = os.WriteFile(db.Source, content, 0o600)
	} else {
		_, err = db.Connect().ExecContext(t.Context(), string(content))
	}
	check(t, err)

	text, err := os.ReadFile(filepath.Join(v1, db.Name+".json"))
	check(t, err)
	// The alerts' metadata must read as it did before the manifest was indented.
	var compact bytes.Buffer
	check(t, json.Compact(&compact, text))
	check(t, json.Unmarshal(compact.Bytes(), &m))
	return m
}
