package schedule

import (
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Cause is a way in which a delivery fails. Metrics have it as a label.
type Cause string

// The causes.
const (
	// Attempts is for one whose last attempt has failed.
	Attempts Cause = "attempts"
	// Declined is for one that no process could attempt.
	Declined Cause = "declined"
	// Disabled and Deleted say what has become of its endpoint.
	Disabled  Cause = "disabled"
	Deleted   Cause = "deleted"
	Unpulled  Cause = "unpulled"
	Cancelled Cause = "cancelled"
)

// Causes returns those for which a delivery to an endpoint of the kind can fail.
func Causes(kind record.Kind) []Cause {
	all := []Cause{Attempts, Declined, Deleted, Cancelled}
	if kind != record.Subscriber {
		all = append(all, Disabled)
	}
	if kind == record.Pulled {
		all = append(all, Unpulled)
	}
	return all
}

// Loss is a delivery that has ended as failed.
type Loss struct {
	Endpoint record.EndpointID
	// Of an endpoint that was deleted before the term, Kind is what its id tells, and Subscriber empty.
	Kind       record.Kind
	Subscriber string
	Cause      Cause
	unit       Unit
}

// Failure is a delivery that was given up.
type Failure struct {
	record.Entry
	Reason string
}

// succeed ends an entry after the attempt that has delivered it.
func (r *Round) succeed(e *entry, a record.Attempt) {
	r.log(e, record.Succeeded, "", a)
	r.remove(e)
}

// fail ends an entry as failed.
func (r *Round) fail(e *entry, cause Cause, reason string, a record.Attempt) {
	r.log(e, record.Failed, reason, a)
	r.remove(e)
	ep := e.flow.endpoint
	r.plan.Losses = append(r.plan.Losses, Loss{ep.id, ep.kind, ep.subscriber, cause, entryUnit(&e.Entry)})
}

// giveUp fails an entry, and announces that.
func (r *Round) giveUp(e *entry, cause Cause, reason string, a record.Attempt) {
	r.fail(e, cause, reason, a)
	r.announce(e, reason)
}

// announce tells of an entry's failure, unless it is itself an announcement.
func (r *Round) announce(e *entry, reason string) {
	if !events.Reserved(e.Type) {
		r.plan.Failures = append(r.plan.Failures, Failure{e.Entry, reason})
	}
}

// endClosed fails an entry of a closed endpoint.
func (r *Round) endClosed(e *entry) {
	cause, reason := Disabled, "the endpoint was disabled"
	if ep := e.flow.endpoint; ep.kind == record.Subscriber {
		cause, reason = Deleted, "the subscriber was removed"
	} else if ep.current == nil {
		cause, reason = Deleted, "the endpoint was deleted"
	}
	r.fail(e, cause, reason, record.Attempt{})
}

// remove takes an entry out of the queue, and frees its ordering key.
func (r *Round) remove(e *entry) {
	e.ended = true
	r.touch(e)
	if e.OrderingKey != "" && e.stored {
		r.sequences.leave(e)
	}
}
