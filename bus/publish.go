package bus

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus/internal/telemetry"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/outbox"
)

// A PublishOption says more about an event that is being published.
//
// A key, a subject or an agent is at most 255 bytes of UTF-8 without control characters, as a
// tenant is. An empty key is the same as none.
type PublishOption func(*publishOptions)

type publishOptions struct {
	agent          string
	subject        string
	idempotencyKey string
	strictKey      bool
	onRepeat       *func(Repeat) // a pointer, which keeps the options comparable
	orderingKey    string
	occurredAt     time.Time
	deliverAt      *time.Time
	local          bool
	received       bool
	source         string
	trace          string
	version        string
	sharing        sharing
}

// OrderingKey makes the tenant's events with this key reach each endpoint one at a time, in the
// order in which they were published. One that fails holds back the later ones, until it succeeds
// or fails for good. Other keys and other endpoints do not wait.
//
// A batch is in the order of its slice. Of two transactions that overlap, neither is first: to
// order them, lock the row that the key stands for before publishing.
func OrderingKey(key string) PublishOption {
	return func(o *publishOptions) { o.orderingKey = key }
}

// Agent names the agent that an event concerns, whose endpoints then get it as well as the
// tenant's.
//
// A built-in event with an agentId needs no such option, and the option must not contradict it.
// The alert events have none: package alerts passes Agent for them, and so should an application
// that publishes one itself.
func Agent(id string) PublishOption {
	return func(o *publishOptions) { o.agent = id }
}

// Subject names the business id that an event is about, such as a payment's, by which [Bus.Events]
// can find it and [Bus.Erase] erase it.
//
// A built-in event supplies its own, and so does one with a method EventSubject() string. The
// option replaces that: see [events.Encoded.Subject].
func Subject(id string) PublishOption {
	return func(o *publishOptions) { o.subject = id }
}

// OccurredAt sets when the event happened, which is the timestamp in a webhook's body. The default
// is when it is published. It must be in the years 1970 to 9999, and does not delay the event.
func OccurredAt(t time.Time) PublishOption {
	return func(o *publishOptions) { o.occurredAt = t }
}

// SubscribersOnly keeps an event inside the application: subscribers get it, and
// no endpoint does.
func SubscribersOnly() PublishOption {
	return func(o *publishOptions) { o.local = true }
}

// ReceivedFrom says that an event came from outside, such as in a provider's webhook. Package
// receiver sets it. Only subscribers get the event, with source as its [Message.Source]. It gets
// no twin, and its [IdempotencyKey] counts among that source's alone.
func ReceivedFrom(source string) PublishOption {
	return func(o *publishOptions) { o.local, o.received, o.source = true, true, source }
}

// InTrace puts an event in the trace that two W3C headers describe, and not in that of the
// call. So the events of one batch can each continue their own. A malformed value is ignored.
func InTrace(traceparent, tracestate string) PublishOption {
	return func(o *publishOptions) { o.trace = telemetry.Trace(traceparent, tracestate) }
}

// Publication is one event of a batch: the arguments of a call to [Bus.Publish].
type Publication struct {
	Tenant  string
	Event   events.Event
	Options []PublishOption
}

// Publish stores an event and returns its id once it is durable. Receivers see that id in the
// header webhook-id. An event that nobody wants is stored too, and has no delivery.
//
// Calls that are made at the same time share a commit, so they need not be collected into a batch.
// On SQLite, Publish waits for any transaction that is writing, even the caller's own.
//
// To publish JSON that is at hand, pass an [events.Raw]. Its type must be in the catalogue, but it
// is not checked against that type's struct unless [Config.StrictPayloads] is set.
//
// Bad input is [ErrInvalid], and most of it also matches one of these:
//
//   - [ErrNoTenant], for an empty or blank tenant
//   - [events.ErrUnknownType], for a type that is not in the catalogue
//   - [events.ErrInvalidPayload], for a nil event or a payload that is not a valid JSON object
//   - [ErrTooLarge], for a payload, batch, name or key over its limit
//   - [ErrKeyReused], for a [StrictIdempotencyKey] that was used for other data
//
// The rest is a "hookbus.*" type, a control character in a name or key, or a value that its option
// refuses.
//
// After any other error, the event may have been stored all the same. With an [IdempotencyKey] it
// is safe to publish it again.
func (b *Bus) Publish(ctx context.Context, tenant string, event events.Event, options ...PublishOption) (string, error) {
	return only(b.PublishBatch(ctx, []Publication{{tenant, event, options}}))
}

// PublishTx is [Bus.Publish] inside tx: the event is sent if tx commits, and never otherwise. The
// caller commits or rolls back. Neither bad input nor a repeated [IdempotencyKey] harms tx. After
// an error that is not [ErrInvalid], roll it back.
//
// A pgx.Tx goes through postgres.Tx. Inside GORM's Transaction, pass
// tx.Statement.ConnPool.(outbox.Tx), which also works with PrepareStmt and in a nested
// transaction.
//
// The transaction may come from any pool on the store's database. One that is nil, unsupported or
// on another database, even a copy of the store's, is [ErrInvalid], and nothing is written. So is
// one of another SQLite driver than the store's, since two drivers on one file corrupt it.
//
// On PostgreSQL, tx may have any search_path. If its database has no outbox in the store's schema,
// the refusal aborts it. While the store's own pool is read-only or gives no answer in a second,
// the store cannot tell a new primary from a copy with the same database name on another server,
// and takes a transaction on either.
//
// On MySQL, the current database of tx must be the store's. A deadlock (error 1213) rolls all of tx
// back, and later statements on it commit one by one, so never go on with tx after one.
func (b *Bus) PublishTx(ctx context.Context, tx outbox.Tx, tenant string, event events.Event, options ...PublishOption) (string, error) {
	return only(b.PublishBatchTx(ctx, tx, []Publication{{tenant, event, options}}))
}

// PublishBatch stores up to 1,000 events of up to 16 MiB together, all or none, and returns their
// ids in order. They may be of any tenants. The error for an invalid one gives its index, as in
// "batch[3]".
func (b *Bus) PublishBatch(ctx context.Context, batch []Publication) ([]string, error) {
	return b.publish(ctx, batch, b.store.AppendUnless)
}

// PublishBatchTx is [Bus.PublishBatch] inside tx.
func (b *Bus) PublishBatchTx(ctx context.Context, tx outbox.Tx, batch []Publication) ([]string, error) {
	if isNil(tx) {
		return nil, invalidf("the transaction is nil (to publish without one, use Publish)")
	}
	return b.publish(ctx, batch, func(ctx context.Context, records []record.Event, veto store.Veto) error {
		return b.store.AppendTxUnless(ctx, tx, records, veto)
	})
}

func isNil(tx outbox.Tx) bool { return tx == nil || tx == (*sql.Tx)(nil) }

// only returns the one result of a call that can have many.
func only[T any](results []T, err error) (result T, _ error) {
	if err != nil {
		return result, err
	}
	return results[0], nil
}

// appendFunc stores events, in a commit of their own or in the caller's transaction.
type appendFunc func(context.Context, []record.Event, store.Veto) error

// placed is a publication whose event is at an index of its batch's records, which hold twins too.
type placed struct {
	publishOptions
	index int
}

func (b *Bus) publish(ctx context.Context, batch []Publication, appendAll appendFunc) ([]string, error) {
	if len(batch) == 0 {
		return nil, nil
	}
	if len(batch) > maxBatchEvents {
		return nil, invalidf("%w: the batch has %d events, and the limit is %d", ErrTooLarge, len(batch), maxBatchEvents)
	}
	records := make([]record.Event, 0, len(batch))
	places := make([]placed, len(batch))
	// With one time for all, no event is published at once while an earlier one of the same time waits.
	size, now := 0, b.store.Now().UTC()
	for i, p := range batch {
		place := &places[i]
		place.index = len(records)
		for _, apply := range p.Options {
			apply(&place.publishOptions)
		}
		var err error
		if records, err = b.appendRecords(records, p, &place.publishOptions, now); err != nil {
			return nil, inBatch(err, i, len(batch))
		}
		if size += len(records[place.index].Payload); size > maxBatchBytes {
			return nil, invalidf("%w: the batch's payloads pass the limit of %d MiB", ErrTooLarge, maxBatchBytes>>20)
		}
	}

	err := b.telemetry.Publish(ctx, records, func(ctx context.Context, records []record.Event) error {
		return appendAll(ctx, records, b.vetoReuse(ctx, places, records))
	})
	if errors.Is(err, backend.ErrForeignTx) || errors.Is(err, ErrKeyReused) {
		return nil, invalid(err)
	} else if err != nil {
		return nil, fmt.Errorf("publish: %w", err)
	}
	ids := make([]string, len(batch))
	for i := range places {
		e := &records[places[i].index]
		if ids[i] = e.ID; e.Original != nil {
			b.reportRepeat(ctx, e, places[i].onRepeat)
		}
	}
	return ids, nil
}

// inBatch says which of n publications an error is about.
func inBatch(err error, i, n int) error {
	if n == 1 {
		return err
	}
	return fmt.Errorf("batch[%d]: %w", i, err)
}

// appendRecords checks a publication and appends its event, and then its twin if
// it has one.
func (b *Bus) appendRecords(records []record.Event, p Publication, o *publishOptions, now time.Time) ([]record.Event, error) {
	if err := checkTenant(p.Tenant); err != nil {
		return nil, err
	}
	encoded, stamp, err := b.encode(p.Event, o)
	if err != nil {
		return nil, invalid(err)
	}
	if o.received && (o.agent != "" || checkText("agent", encoded.Agent, maxNameLength) != nil) {
		encoded.Agent = "" // It only chooses among endpoints, and none gets this event.
	}
	if err := o.check(encoded); err != nil {
		return nil, err
	}
	if encoded.Warning != nil {
		if _, warned := b.warned.Swap(encoded.Type, true); !warned {
			b.config.Logger.Warn("an event breaks the schema that tenants are shown", "type", encoded.Type, "error", encoded.Warning)
		}
	}

	e := record.Event{
		Tenant: p.Tenant, Agent: cmp.Or(o.agent, encoded.Agent), Type: encoded.Type, Payload: encoded.Data, Version: stamp,
		OrderingKey: o.orderingKey, IdempotencyKey: o.idempotencyKey, OccurredAt: record.TimeOf(o.occurredAt),
		Local: o.local || b.catalog.IsInternal(encoded.Type), Source: o.source, Subject: o.subject, Trace: o.trace,
	}
	e.Platform = o.sharing.platformOf(&e)
	// A payload is not refused for an id that cannot be a subject.
	if e.Subject == "" && checkText("subject", encoded.Subject, maxNameLength) == nil {
		e.Subject = encoded.Subject
	}
	if o.received {
		e.KeyScope = "from " + o.source
	}
	if o.deliverAt != nil {
		if e.DueAt, err = dueTime(*o.deliverAt, now); err != nil {
			return nil, err
		}
	}
	b.store.Stamp(&e)
	records = append(records, e)
	if encoded.Twin != "" && !o.received {
		// Several types share a twin, and must not share its keys.
		e.Type, e.KeyScope = encoded.Twin, e.Type
		e.Local, e.Version = e.Local || b.catalog.IsInternal(encoded.Twin), b.versions.Stamp(encoded.Twin, b.versions.Published(&e))
		e.Platform = o.sharing.platformOf(&e)
		b.store.StampTwin(&e)
		records = append(records, e)
	}
	return records, nil
}

func (o *publishOptions) check(e events.Encoded) error {
	switch year := o.occurredAt.UTC().Year(); {
	case events.Reserved(e.Type):
		return invalidf("%s is published by the bus alone", e.Type)
	case o.received && o.source == "":
		return invalidf("ReceivedFrom names no source")
	case o.agent != "" && e.Agent != "" && o.agent != e.Agent:
		return invalidf("the option Agent(%.80q) contradicts the event's agentId %.80q", o.agent, e.Agent)
	case !o.occurredAt.IsZero() && (year < 1970 || year > 9999):
		return invalidf("OccurredAt is in the year %d, and must be from 1970 to 9999", year)
	}
	return cmp.Or(
		checkText("agent", cmp.Or(o.agent, e.Agent), maxNameLength),
		checkText("subject", o.subject, maxNameLength),
		checkText("source", o.source, maxNameLength),
		checkText("idempotency key", o.idempotencyKey, maxNameLength),
		checkText("ordering key", o.orderingKey, maxNameLength),
		o.sharing.err,
	)
}
