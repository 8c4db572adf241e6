package record

// Request is a row of the intake. It asks the relay to fan an event out, or, if Target
// is set, to send it to that endpoint, perhaps once more.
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
}

// BackfillAgent is the Agent of a backfill's requests, and the name of no agent. The intake
// cannot get a column, since release 1 reads it whole. That takes them for replays.
const BackfillAgent = "\nbackfill"

// Backfills reports whether r asks for an event that its Target has missed, unless that is pending.
func (r *Request) Backfills() bool { return r.Agent == BackfillAgent }

// Entry is a row of the queue: a delivery that has not ended.
type Entry struct {
	Key
	Tenant      string
	Type        string
	OrderingKey string
	// Size is the payload's length.
	Size int64
	// Position orders the entries that share an ordering key or a due time.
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
}

// Marked is an entry that a user has cancelled, or else wants to be due now.
type Marked struct {
	Entry
	Cancelled bool
}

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
