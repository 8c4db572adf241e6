package bus

import (
	"context"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/jsonval"
	"github.com/hookbus/hookbus/internal/store/record"
)

// IdempotencyKey makes publishing safe to repeat. If the tenant already has an event of the same
// type with this key, nothing is stored and that event's id is returned. A key is remembered for
// as long as its event is kept.
//
// A repeat with other data (see [Repeat]) is dropped too, with a warning in the log that names the
// first event. The metric hookbus.events.repeated counts both kinds.
//
// Publishing waits for any open transaction that has published the same key. On PostgreSQL, if
// that commits and the caller's is REPEATABLE READ or SERIALIZABLE, the caller's gets a
// serialisation failure (40001), and must be run again. On MySQL it gets the first event's id at
// any level, or error 1205 once it has waited for innodb_lock_wait_timeout.
func IdempotencyKey(key string) PublishOption {
	return func(o *publishOptions) { o.idempotencyKey, o.strictKey = key, false }
}

// StrictIdempotencyKey is [IdempotencyKey], except that a repeat with other data is
// [ErrKeyReused]. Nothing of its batch is stored then, and a transaction is still usable.
//
// It costs nothing extra for a single event. A batch with such a key, or a built-in event that is
// also published under an older type, takes a savepoint in the caller's transaction, or else a
// transaction of its own.
func StrictIdempotencyKey(key string) PublishOption {
	return func(o *publishOptions) { o.idempotencyKey, o.strictKey = key, key != "" }
}

// Repeat describes an event that was not stored, because its idempotency key was taken.
type Repeat struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	// ID is that of the event which holds the key.
	ID string
	// OtherData says that this was no retry of that event: it had another payload, agent,
	// subject or platform. Payloads compare as JSON values, so the order of members and the spelling of
	// numbers do not count. Nor do [OccurredAt], [DeliverAt] and the trace, or the payload once
	// that event's is erased.
	OtherData bool
}

// OnRepeat has f called if the event is dropped as a repeat, before the call that
// published it returns without an error.
func OnRepeat(f func(Repeat)) PublishOption {
	return func(o *publishOptions) { o.onRepeat = &f }
}

// hasOtherData reports whether e repeats a key without being a retry.
func (b *Bus) hasOtherData(e *record.Event) bool {
	first := e.Original
	if first == nil {
		return false
	}
	// A type may have gained or lost its subject in a deploy between the two.
	otherSubject := e.Subject != first.Subject && e.Subject != "" && first.Subject != ""
	return otherSubject || e.Agent != first.Agent || e.Platform != first.Platform || !first.Erased() && b.differsFrom(e, first) && b.differsFrom(first, e)
}

// differsFrom reports whether an event is known to have another payload than a second, in the
// second's version. A retry may come from after a deploy, and a conversion may lose something.
func (b *Bus) differsFrom(e, other *record.Event) bool {
	payload, err := e.Payload, error(nil)
	if e.Version != other.Version {
		payload, err = b.versions.See(*e).In(b.versions.Published(other))
	}
	return err == nil && !jsonval.Equal(payload, other.Payload)
}

// vetoReuse returns what enforces a batch's strict keys, or nil if it has none.
func (b *Bus) vetoReuse(ctx context.Context, places []placed, records []record.Event) store.Veto {
	if !slices.ContainsFunc(places, func(p placed) bool { return p.strictKey }) {
		return nil
	}
	return func() error {
		for i, p := range places {
			e := &records[p.index]
			if !p.strictKey || !b.hasOtherData(e) {
				continue
			}
			b.telemetry.Repeated(ctx, e.Type, true)
			holder := e.ID
			// An event of this batch will not be stored, so its id would lead nowhere.
			if first := slices.IndexFunc(places, func(p placed) bool {
				return records[p.index].ID == e.ID && records[p.index].Original == nil
			}); first >= 0 {
				holder = fmt.Sprintf("batch[%d]", first)
			}
			return inBatch(fmt.Errorf("%w, by %s (give each %s event a key of its own)", ErrKeyReused, holder, e.Type), i, len(places))
		}
		return nil
	}
}

func (b *Bus) reportRepeat(ctx context.Context, e *record.Event, onRepeat *func(Repeat)) {
	repeat := Repeat{ID: e.ID, OtherData: b.hasOtherData(e)}
	b.telemetry.Repeated(ctx, e.Type, repeat.OtherData)
	if repeat.OtherData {
		logger := b.config.Logger
		if e.Source != "" {
			logger = logger.With("source", e.Source)
		}
		logger.WarnContext(ctx, "dropped an event whose idempotency key was used for other data",
			"tenant", e.Tenant, "type", e.Type, "heldBy", e.ID)
	}
	if onRepeat != nil && *onRepeat != nil {
		(*onRepeat)(repeat)
	}
}
