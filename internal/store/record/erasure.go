package record

import "errors"

// ErrErased reports that an event no longer has its payload.
var ErrErased = errors.New("the event's payload was erased")

// These are stored, and some are written into statements as they are.
const (
	// ErasurePrefix begins the id of an [Erasure].
	ErasurePrefix = "era_"
	// Expired is the [Event.Erasure] of one whose payload's time has ended.
	Expired = "expired"
	// ErasedReason is the reason of a delivery that was pending when its event was erased.
	ErasedReason = "the event was erased"
	// ErasedText takes the place of an error or a reason, and ErasedTitle that of an alert's title.
	ErasedText  = "the details were erased"
	ErasedTitle = "The details of this alert were erased"
)

// Erasure is the record of one call that erases events.
type Erasure struct {
	ID     string
	Tenant string
	// EventID is empty for an erasure by subject.
	EventID string
	// Subject is kept only until it is complete. LastSeq is that of the subject's last event when it began.
	Subject   string
	LastSeq   int64
	Actor     Actor
	Reference string
	// Events and Alerts count those that no earlier erasure had reached.
	Events, Alerts int
	// EndedAt is zero unless it is complete.
	BeganAt, EndedAt Time
}

// Blank takes from a all that may quote a payload.
func (a *Attempt) Blank() {
	if a.Request, a.Response = nil, nil; a.Error != "" {
		a.Error = ErasedText
	}
}
