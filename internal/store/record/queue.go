package record

// Request is a row of the intake. It asks the relay to fan an event out, or, if Target
// is set, to send it to that endpoint alone.
type Request struct {
	Seq         int64
	EventID     string
	Tenant      string
	Agent       string
	Type        string
	OrderingKey string
	// Size is the payload's length.
	Size   int64
	Local  bool
	Target EndpointID
	// Platform is the event's.
	Platform string
	Kind     RequestKind
}

// RequestKind says what a request with a target asks for.
type RequestKind uint8

const (
	// Send asks for an attempt in any case, as a test does, and a replay by an earlier release.
	Send RequestKind = iota
	// SendIfMissed is a backfill by an earlier release. It adds nothing to a delivery that is on its way.
	SendIfMissed
)

// Entry is a row of the queue: a delivery that has not ended. Its tenant is its endpoint's, or for a
// subscriber its event's: see [Delivery.Share].
type Entry struct {
	Key
	Tenant      string
	Type        string
	OrderingKey string
	// Size is the payload's length.
	Size int64
	// Position orders the entries that share an ordering key or a due time. A backfill's is negative.
	Position int64
	// DueAt is zero while an earlier entry holds the ordering key.
	DueAt Time
	// Lease is the number of the lease under which the entry is out, or zero.
	Lease       int64
	LeasedUntil Time
	// Attempts and FirstAttemptAt count from the last replay.
	Attempts       int64
	FirstAttemptAt Time
	// Replays is how many replays were asked for and have yet to start.
	Replays int64
	// Logged says that the log may already have a row for the delivery.
	Logged bool
	// DeclinedSince is when it was first declined, if it has had no attempt since.
	DeclinedSince Time
	// Cancelled says that it is logged as cancelled, and ends with its lease.
	Cancelled bool
	// PlannedAt is when its retry was due before a flush. An attempt before then is an extra one.
	PlannedAt Time
	// Extra counts those of the Attempts that its retry policy does not.
	Extra int64
	// Lapses counts the leases that have run out since its last outcome: the first, and after
	// that those whose attempt is known to have begun.
	Lapses int64
	// BeganAt is when the attempt under its lease began, if a dispatcher has reported that.
	BeganAt Time
	// Replayed is zero until the delivery is replayed, and then a number that its earlier attempts did not have.
	Replayed int64
	// Undecided says that the endpoint's filter is still to be applied, which may take a conversion.
	Undecided bool
}

// Belated reports whether e is a replay or a backfill, and so was asked for long after its event.
func (e *Entry) Belated() bool { return e.Replayed != 0 || e.Position < 0 }

// Flow names the entries of one tenant for one endpoint. Tenant is set only for a
// subscriber, since an HTTP endpoint has no other than its own.
type Flow struct {
	Endpoint EndpointID
	Tenant   string
}

// Flow returns the flow that e is in.
func (e *Entry) Flow() Flow {
	if e.Endpoint.IsSubscriber() {
		return Flow{e.Endpoint, e.Tenant}
	}
	return Flow{Endpoint: e.Endpoint}
}

// Sequence names the entries that share an ordering key, and so must reach their
// endpoint one after another.
type Sequence struct {
	Endpoint    EndpointID
	Tenant      string
	OrderingKey string
}

// Sequence returns the sequence that e is in, if it has an ordering key.
func (e *Entry) Sequence() Sequence { return Sequence{e.Endpoint, e.Tenant, e.OrderingKey} }
