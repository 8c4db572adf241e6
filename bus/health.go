package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/telemetry"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/transport"
)

var (
	errNoRelay   = errors.New("no process is relaying (is Run running, with the broker in reach?)")
	errStalled   = errors.New("work that was handed to the broker is not reaching a dispatcher")
	errBroadcast = errors.New("each message reaches more than one process, so deliveries are repeated " +
		"(give all processes the same consumer group, or on NATS the same Domain)")
)

const (
	// healthTimeout is how long Health waits for the database.
	healthTimeout = 5 * time.Second
	// subscriberPatience outlasts the first two retries of the standard policy.
	subscriberPatience = 15 * time.Minute
)

// Health says whether a bus is delivering. A nil error means that the part works.
type Health struct {
	// Store is why this process cannot read or write the database, or says that it has waited 5
	// seconds for it. Meanwhile the process takes no work.
	Store error
	// Broker is why this process cannot use the broker, or says that work which went
	// into the broker is not coming out in any process, or comes out in several.
	Broker error
	// Relay says that no process is relaying.
	Relay error
	// OldestDue is how long the longest-waiting work has waited for the bus or for a subscriber.
	// It counts:
	//
	//   - a new event, or an overdue scheduled one, that the relay has not picked up
	//   - a subscriber's delivery, from when it is due until its attempt ends
	//   - a due webhook that no dispatcher takes up, or that has no relay or broker
	//   - a due webhook that finds no room in [Config.MaxInFlight], while its tenant holds less
	//     than 64 of that
	//
	// It leaves out a retry that is not due, a delivery behind another with its ordering key, and
	// one to a pull endpoint or to whatever is paused. It also leaves out a webhook's attempt, and
	// a webhook that waits only because its own endpoint is limited, slow or failing. So the
	// backlog after a customer's pause, backfill or replay does not count while it drains.
	//
	// The relay tells these apart once a second. Without a relay, every due webhook counts from
	// when one last did.
	OldestDue time.Duration
	// Held is why some deliveries are held up while the rest go on: a process lacks what they
	// need, such as a handler, a version or the master key, a subscriber has returned
	// [Unavailable], or the database refuses their rows.
	Held error
}

// Err returns the errors of all parts together, or nil if all work.
func (h Health) Err() error { return errors.Join(h.Store, h.Broker, h.Relay, h.Held) }

// Health checks the store, the broker and the relay. The bus recovers by itself once a cause is
// gone, and publishing works for as long as the database does, so this is not for a liveness
// probe.
//
// If one of the bus's rows is locked for half a second, or a constraint or trigger rejects it, the
// bus skips that event or ordering key, and sets Held. It tries again at intervals that grow to 10
// seconds. If that happens to more than eight events or keys of one tenant, all of that tenant's
// deliveries wait. A lock on a whole table, or on the row of hookbus_relay or hookbus_rounds,
// stops all deliveries, and sets Store or Relay.
//
// For a lock, the error names the session that holds it, with its pid, role and application. Held
// also does so while an edit or an erasure in this process waits for one. On MySQL it names the
// oldest sessions that hold any, if the user has the right PROCESS. End that transaction, if need
// be with pg_terminate_backend(pid) on PostgreSQL, or KILL id on MySQL.
func (b *Bus) Health(ctx context.Context) Health {
	progress, uses, err := b.progress(ctx)
	h := Health{Store: err, OldestDue: progress.OldestDue}
	if err == nil && !progress.Led {
		h.Relay = errNoRelay
	}
	if cause := cmp.Or(progress.Refused, progress.Declined); cause != "" {
		h.Held = errors.New(cause)
	}
	h.Held = errors.Join(unknownVersions(uses), h.Held)
	if checker, ok := b.config.Transport.(transport.Checker); ok {
		h.Broker = checker.Check(ctx)
	}
	b.mu.Lock()
	r := b.running
	b.mu.Unlock()
	if r != nil {
		own := r.health()
		h.Store, h.Broker, h.Held = cmp.Or(h.Store, own.Store), cmp.Or(h.Broker, own.Broker), cmp.Or(h.Held, own.Held)
	}
	if h.Broker == nil && progress.Stalled {
		h.Broker = b.stallCause(ctx)
	}
	// A lock on a table, or on a row that every round needs, looks like either of these.
	if h.Store != nil {
		h.Store = b.store.Queue().Suspect(sqldb.WithPriority(ctx), h.Store)
	} else if h.Relay != nil {
		h.Relay = b.store.Queue().Suspect(sqldb.WithPriority(ctx), h.Relay)
	}
	h.Store, h.Broker, h.Held = prefixed("store", h.Store), prefixed("broker", h.Broker), prefixed("some deliveries are held", h.Held)
	if h.Held == nil {
		h.Held = b.store.ChangeErr(sqldb.WithPriority(ctx))
	}
	return h
}

// health returns what the parts of a run have found themselves.
func (r *run) health() telemetry.Health {
	return telemetry.Health{
		Store:  cmp.Or(r.relay.StoreErr(), r.dispatcher.StoreErr()),
		Broker: cmp.Or(r.relay.BrokerErr(), r.dispatcher.BrokerErr()),
		Held:   r.relay.ScheduleErr(),
	}
}

// Err says why the subscriber is not keeping up: no process runs it while it has work, its
// latest attempt has failed, or an event has waited for a quarter of an hour. It is nil for
// one that is paused or is catching up. [Health.Err] leaves this out.
func (s Subscriber) Err() error {
	switch b := s.Backlog; {
	case s.Paused || s.CatchingUp:
		return nil
	case s.Processes == 0 && b.Pending > 0:
		return fmt.Errorf("no process runs the subscriber %q (start one, or call DeleteSubscriber)", s.Name)
	case !b.FailingSince.IsZero():
		return fmt.Errorf("every attempt of the subscriber %q has failed since %s", s.Name, b.FailingSince.Format(time.RFC3339))
	case b.Pending > 0 && time.Since(b.Oldest) >= subscriberPatience:
		return fmt.Errorf("the subscriber %q has yet to handle an event of %s", s.Name, b.Oldest.Format(time.RFC3339))
	}
	return nil
}

func (b *Bus) gaugeSources(r *run) telemetry.Sources {
	return telemetry.Sources{
		Logger: b.config.Logger, Known: r.health,
		Health: func(ctx context.Context) telemetry.Health {
			h := b.Health(ctx)
			return telemetry.Health{Store: h.Store, Broker: h.Broker, Relay: h.Relay, Held: h.Held}
		},
		Subscribers: func(ctx context.Context) (all []telemetry.Subscriber, _ error) {
			subscribers, err := b.Subscribers(ctx)
			for _, s := range subscribers {
				all = append(all, telemetry.Subscriber{
					Name: s.Name, Oldest: s.Backlog.Oldest, FailingSince: s.Backlog.FailingSince, Paused: s.Paused || s.CatchingUp, Processes: s.Processes,
				})
			}
			return all, err
		},
	}
}

// RelayProcess names the process that is acting as the relay, by its host and process id.
// It is empty if none is.
func (b *Bus) RelayProcess(ctx context.Context) (string, error) {
	ctx, cancel := forHealth(ctx)
	defer cancel()
	holder, err := b.store.Queue().Holder(ctx)
	if err != nil || holder == "" {
		return "", prefixed("find the relay", err)
	}
	return queue.Process(holder), nil
}

func (b *Bus) progress(ctx context.Context) (queue.Progress, []VersionUse, error) {
	ctx, cancel := forHealth(ctx)
	defer cancel()
	state, err := b.store.ReadState(ctx)
	if err != nil {
		return queue.Progress{}, nil, err
	}
	progress, err := b.store.Queue().Progress(ctx)
	if err != nil {
		return queue.Progress{}, nil, err
	}
	uses, err := b.VersionUse(ctx)
	if err == nil && state.ReadOnly {
		err = backend.ErrReadOnly
	}
	return progress, uses, err
}

// stallCause says what the leader has found wrong with the broker.
func (b *Bus) stallCause(ctx context.Context) error {
	ctx, cancel := forHealth(ctx)
	defer cancel()
	if broadcast, _ := b.store.Queue().Stalled(ctx, lease.Broadcast); broadcast {
		return errBroadcast
	}
	return errStalled
}

// forHealth returns the context of a read that must answer even when the pool is busy.
func forHealth(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(sqldb.WithPriority(ctx), healthTimeout)
}

func prefixed(prefix string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", prefix, err)
}
