package record

// Verb is what a command asks the leader to do with each of its deliveries. It is stored.
type Verb string

// The verbs. Each says which deliveries it counts, and leaves the others alone.
const (
	// Replay causes one more attempt at a delivery, whatever its state.
	Replay Verb = "replay"
	// SendNow flushes a delivery that is pending, and replays any other.
	SendNow Verb = "send-now"
	// ReplayFailed replays a delivery that has failed, unless it was cancelled.
	ReplayFailed Verb = "replay-failed"
	// Backfill begins a delivery that there has never been.
	Backfill Verb = "backfill"
	// Flush brings forward an attempt at a delivery that waits for a later time.
	Flush Verb = "flush"
	// Cancel fails a delivery that is pending, and also counts one that was cancelled before.
	Cancel Verb = "cancel"
	// Erase takes a delivery out of the queue, and logs nothing.
	Erase Verb = "erase"
	// Withdraw cancels a delivery that is pending or has an attempt under way, with [ErasedReason].
	Withdraw Verb = "withdraw"
	// Expire fails a delivery that has no lease, for not having been pulled.
	Expire Verb = "expire"
	// Exchange names no delivery. It brings the outcomes of pulled ones, and asks for more.
	Exchange Verb = "exchange"
	// Sync counts no delivery. Its answer shows that every round which began before it was
	// given has ended.
	Sync Verb = "sync"
)

// Command is a row of hookbus_commands, and the one way for anybody but the leader to change
// pending work. The leader applies each in a round of its own, which also writes its [Answer].
type Command struct {
	ID   string `json:"-"`
	Verb Verb   `json:"verb"`
	// Keys name the deliveries, in order, and none twice.
	Keys []Key `json:"keys,omitempty"`
	// Requests are the numbers of those that ask for the same deliveries. Of the ones that
	// still wait, Cancel, Withdraw and Erase delete each, and the other verbs serve each first.
	Requests []int64 `json:"requests,omitempty"`
	// Outcomes and Pulls are an exchange's.
	Outcomes []Outcome `json:"outcomes,omitempty"`
	Pulls    []Pull    `json:"pulls,omitempty"`
}

// Answer is what came of a command.
type Answer struct {
	// Command is its ID.
	Command string `json:"-"`
	// Count is the number of deliveries that the verb counts.
	Count int `json:"count"`
	// Recall says that a dispatcher may hold a lease which it must no longer use.
	Recall bool `json:"recall,omitempty"`
	// Stale has, in order, the indexes of the outcomes whose leases had ended, and Loans what each pull gets.
	Stale []int    `json:"stale,omitempty"`
	Loans [][]Loan `json:"loans,omitempty"`
	// Refusal, if set, says why nothing was changed, but for some outcomes of an exchange.
	Refusal string `json:"refusal,omitempty"`

	// The answer is true only if, as it commits, the events in Kept still exist and are not erased, and the
	// deliveries in Unhandled have no receipt. Others change both without a command.
	Kept      []string `json:"-"`
	Unhandled []Key    `json:"-"`
}

// Delivery is what the store has of a delivery outside the queue, for as long as it has the event.
type Delivery struct {
	Key
	Tenant      string
	Type        string
	OrderingKey string
	// Size is the payload's length.
	Size int64
	// Erased says that the event is, and so must not be sent again.
	Erased bool
	// Status and Reason are empty if the log has no row for it.
	Status Status
	Reason string
	// Handled says that it has a receipt.
	Handled bool
	// Undecided says that a new entry for it must be: see [Entry.Undecided].
	Undecided bool
}
