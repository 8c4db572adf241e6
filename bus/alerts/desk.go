package alerts

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// component is what the store knows the alerts by.
const component = backend.Alerts

// maxConnections is how many of the pool's connections the rules and channels use at once.
// A burst of events starts 64 calls of each, and the pool may have no limit of its own.
const maxConnections = 4

//go:embed migrations/*.sql
var migrations embed.FS

// Migrations returns the SQL that creates and upgrades the tables of alerts, one
// file for each version, to be applied in the order of their names after the
// outbox's. It is for use with outbox.SkipMigrations, and suits PostgreSQL and SQLite.
// MySQL's are in mysql.AlertMigrations.
func Migrations() fs.FS { return store.MigrationsIn(migrations, "migrations") }

// Config configures a [Desk]. The zero value gives the built-in types and the
// webhook. Processes that share a store should agree on Types.
type Config struct {
	// Types adds the application's own types, or gives built-in ones another
	// severity. A name is up to 64 capital letters, digits and underscores. The built-in ones are:
	//
	//   - INFO: NEW_COUNTERPARTY, HIGH_VALUE_TRANSACTION and ENDPOINT_RECOVERED
	//   - WARNING: SPEND_LIMIT_WARNING, UNUSUAL_ACTIVITY, FAILED_TRANSACTION, POLICY_VIOLATION,
	//     WALLET_LOW_BALANCE, ENDPOINT_FAILING and ENDPOINT_DISABLED
	//   - CRITICAL: SPEND_LIMIT_EXCEEDED, AGENT_SUSPENDED and BLOCKED_ADDRESS
	Types map[events.AlertType]events.Severity
	// Offered lists the types that the pages let tenants choose from. The default is all of them.
	Offered []events.AlertType
	// Rules lists the rules to switch on.
	Rules []Rule

	// Mail, if set, lets tenants have their alerts mailed.
	Mail *Mail
	// Slack, if set, lets tenants have their alerts posted to Slack.
	Slack *Slack
	// Policy names the retry policy of mail and Slack. The default is "standard".
	Policy string

	// Retention is how long an alert is kept once it is resolved. A negative value
	// keeps it for ever, and an open alert is always kept. One that is past it is deleted
	// when another is resolved.
	//
	// The longest that any process has set counts for all, while its bus runs and for a day
	// after. If none has ever set it, it is 365 days, the longest period of [Desk.Stats].
	Retention time.Duration
}

// Desk keeps the alerts of all tenants. It is safe for concurrent use.
type Desk struct {
	bus   *bus.Bus
	store *store.Store
	types typeTable
	// offered is [Config.Offered].
	offered []events.AlertType
	// retention is zero unless this process has set it.
	retention time.Duration
	// Each is nil unless the application has set its channel up.
	mail  *mailer
	slack *poster
	// turns bounds the connections of the rules and channels.
	turns sqldb.Turns
}

// New creates or upgrades the tables of alerts in the bus's store, and subscribes
// the rules and channels that config has. A bus can have one such Desk.
//
// The bus must have the built-in types "alert.*", and the one that each rule reads. They
// may be internal, but not replaced. With a payment.failed of your own, leave that rule out,
// and call [Desk.Raise] from a subscriber instead.
//
// Like any subscriber, a rule or a channel outlives the configuration that named
// it, and its work waits for a process that has it. To retire one, call
// [bus.Bus.DeleteSubscriber].
func New(ctx context.Context, b *bus.Bus, config Config) (*Desk, error) {
	if b == nil {
		return nil, invalidf("the bus is nil")
	}
	d := &Desk{bus: b, store: (*store.Store)(b.Store()), retention: config.Retention, turns: make(sqldb.Turns, maxConnections)}
	var err error
	if d.types, err = newTypeTable(config.Types); err != nil {
		return nil, err
	}
	d.offered = slices.Clone(config.Offered)
	for _, name := range d.offered {
		if err := d.types.check("one of Config.Offered", name); err != nil {
			return nil, err
		}
	}
	if d.mail, err = newMailer(config.Mail); err != nil {
		return nil, err
	}
	if d.slack, err = newPoster(config.Slack); err != nil {
		return nil, err
	}
	if err := checkRules(config.Rules); err != nil {
		return nil, err
	}
	if err := checkCatalog(b.Catalog(), config.Rules); err != nil {
		return nil, err
	}

	if err := d.store.Migrate(ctx, component, Migrations()); err != nil {
		return nil, fmt.Errorf("prepare the tables of alerts: %w", err)
	}
	if d.retention != 0 {
		if err := d.store.KeepRetention(ctx, component, d.retention); err != nil {
			return nil, fmt.Errorf("record the retention of alerts: %w", err)
		}
	}
	if err := d.subscribeChannels(ctx, config.Policy); err != nil {
		return nil, err
	}
	if err := d.subscribeRules(ctx, config.Rules); err != nil {
		return nil, err
	}
	return d, nil
}
