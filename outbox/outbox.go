// Package outbox defines the Store in which a bus keeps its events, endpoints,
// pending work and log: a handful of tables, all named hookbus_…, in the
// application's own database.
//
// The packages beneath this one open a Store:
//
//	store, err := sqlite.Open(ctx, "hooks.db")
//	store, err := postgres.New(ctx, db)
//	store, err := mysql.New(ctx, db)
//
// Opening creates or upgrades the tables, which is safe when several processes
// start together. [SkipMigrations] leaves that to the application's own tool,
// and [MasterKey] encrypts the endpoints' secrets.
//
// The Store is the only record. A broker can lose all that it holds and no event
// is lost.
//
// # The tables
//
// Do not read or change these directly, and give nothing of your own beside them a name with their
// prefix. PostgreSQL has functions and types with it too.
//
//   - hookbus_events holds each event and its payload. On MySQL, hookbus_keys has the idempotency keys.
//   - hookbus_deliveries and hookbus_attempts are the log, and hookbus_tallies its hourly counts.
//   - hookbus_intake, hookbus_queue and hookbus_reports are the pending work: new events, pending
//     deliveries, and results that are not yet in the log. hookbus_marks is no longer used.
//   - hookbus_endpoints holds endpoints and subscribers, and hookbus_changes their history.
//     hookbus_failing says since when each has been failing, hookbus_episodes whether its tenant was
//     told, and hookbus_claims what each process subscribes to.
//   - hookbus_commands has the replays, cancellations, erasures and pulls that wait for the relay, and
//     hookbus_offers the pull endpoints that have something to take.
//   - hookbus_receipts has the events that each transactional subscriber has handled.
//   - hookbus_erasures says who has erased events, and how many.
//   - hookbus_actions has what operators have started in the console.
//   - hookbus_answers has what forms, and requests with an Idempotency-Key, were answered in the last
//     day, so that none acts twice. It has no secret and no payload.
//   - hookbus_schema has the tables' version, and hookbus_relay says which process is the relay.
//     hookbus_state, hookbus_revisions, hookbus_rounds, hookbus_retention, hookbus_first_version,
//     hookbus_mode and hookbus_tenant_tables are other bookkeeping.
//   - hookbus_alerts, hookbus_alert_receipts, hookbus_alert_subjects and hookbus_alert_preferences are
//     there if you use alerts.
//   - hookbus_events_seq, hookbus_intake_seq_seq, hookbus_reports_seq_seq and hookbus_server_start are
//     PostgreSQL's sequences.
package outbox

import (
	"context"
	"database/sql"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/seal"
)

var (
	// ErrSchemaTooNew is returned on opening tables that a later version of
	// hookbus has changed in a way that this one cannot use.
	ErrSchemaTooNew = store.ErrSchemaTooNew
	// ErrSchemaTooOld is returned, with [SkipMigrations], on opening tables that
	// lack a migration. The error names the first that is missing.
	ErrSchemaTooOld = store.ErrSchemaTooOld
	// ErrMasterKey is returned for a master key that is too short, and when the
	// key that the secrets are encrypted with was not given.
	ErrMasterKey = seal.ErrMasterKey
	// ErrWrongMode is returned on opening a test outbox without [TestMode], or a live one with it.
	ErrWrongMode = store.ErrWrongMode
)

// Store is an open outbox, to be handed to a bus. It is safe for concurrent use.
// Only the packages beneath this one can make one, and it must not be copied.
type Store store.Store

func (s *Store) core() *store.Store { return (*store.Store)(s) }

// DB returns the pool that the store works on, from which the application can
// begin the transactions that it publishes in.
func (s *Store) DB() *sql.DB { return s.core().DB() }

// RotateMasterKey encrypts every secret, in one transaction, with the first key
// given to [MasterKey], and makes all processes use that key from then on. Call
// it once every process has the new key; afterwards the old one can be dropped.
//
// Secrets that none of the keys decrypts stay as they are, and their endpoint unreadable.
func (s *Store) RotateMasterKey(ctx context.Context) error { return s.core().RotateMasterKey(ctx) }

// Close closes the store, after the bus has stopped. A pool that the
// application supplied stays open.
func (s *Store) Close() error { return s.core().Close() }

// Tx is a transaction on the store's database: a [*sql.Tx], a type that embeds
// one, such as sqlx's, or a pgx.Tx passed through postgres.Tx. A bus writes in
// it, and never commits it or rolls it back.
type Tx interface {
	Commit() error
	Rollback() error
}

// An Option changes how a Store is opened.
type Option func(*store.Options)

// SkipMigrations leaves the tables to the application's own migration tool,
// which gets the SQL from Migrations in the database's package. Opening then
// only checks their version. Even without this option, a role needs no right to
// change tables that are up to date.
//
// Apply the outbox's files first and then the alerts', in the order of their names, each in a
// transaction. You may rename them, because each records its own version. Migrate while no long
// transaction is using the tables: your tool would wait for its locks, and publishers behind it.
//
// golang-migrate and goose cannot read the files as they are. For those, use "hookbus migrate export".
func SkipMigrations() Option {
	return func(o *store.Options) { o.SkipMigrations = true }
}

// TestMode opens an outbox whose events are not real, in a schema or a file of its own. A bus on
// it marks all that it sends as a test.
//
// An outbox keeps the mode in which it is first opened, and opening it in the other fails with
// [ErrWrongMode]. One that an earlier release has used is live.
func TestMode() Option {
	return func(o *store.Options) { o.TestMode = true }
}

// MasterKey encrypts the endpoints' secrets, header values, TLS keys and OAuth 2
// credentials with AES-256-GCM. A key is at least 32 random bytes. The first time, key
// encrypts what the store already holds; from then on, opening the store without it
// fails with [ErrMasterKey]. A process that is still running without it cannot read endpoints
// that are added or changed, and leaves their deliveries to the others.
//
// "openssl rand -base64 32" makes a key:
//
//	key, err := base64.StdEncoding.DecodeString(os.Getenv("WEBHOOK_MASTER_KEY"))
//	store, err := postgres.New(ctx, db, outbox.MasterKey(key))
//
// To change the key, give every process MasterKey(new, old), and then call
// [Store.RotateMasterKey].
func MasterKey(key []byte, older ...[]byte) Option {
	return func(o *store.Options) { o.MasterKeys = append([][]byte{key}, older...) }
}
