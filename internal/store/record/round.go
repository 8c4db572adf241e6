package record

import "cmp"

// Term is the queue as a relay finds it when it takes the lead.
type Term struct {
	// Number is random, and so far from any other term's that each can number its leases
	// by counting on from its own.
	Number int64
	// LastPosition is no lower than the position of any entry.
	LastPosition int64
	Leased       []Entry
	// Backlog has each flow that has entries.
	Backlog []Backlog
	Failing []Streak
	// Episodes may leave out those that have ended, and were announced before the last [EpisodeGap].
	Episodes []Episode
	// Review is the last leader's.
	Review Review
}

// Review is a leader's word on the webhooks that were due at some time. It is zero if none has given one.
type Review struct {
	At Time
	// BehindSince is since when any had waited for the bus, or zero if all waited only for their own endpoints.
	BehindSince Time
}

// Horizon returns a time before which no webhook's wait was the bus's fault.
func (r Review) Horizon() Time { return cmp.Or(r.BehindSince, r.At) }

// Backlog says that none of a flow's entries is due before DueAt.
type Backlog struct {
	Flow
	DueAt Time
}

// Reads is what a round needs to know of the store.
type Reads struct {
	Due   []DueRead
	Heads []HeadRead
	// Entries asks for those of the deliveries that are in the queue.
	Entries []Key
	// Payloads asks for those of the events that exist.
	Payloads []string
	// Deliveries asks for those whose events exist, and Requests for those of the numbers that do.
	Deliveries []Key
	Requests   []int64
}

// Empty reports whether nothing is asked for.
func (r Reads) Empty() bool {
	return len(r.Due)+len(r.Heads)+len(r.Entries)+len(r.Payloads)+len(r.Deliveries)+len(r.Requests) == 0
}

// DueRead asks for a flow's entries that have a due time and no lease, by due time and
// position: up to Limit that are due from From to Until, then the first one due later.
type DueRead struct {
	Flow
	From, Until Time
	Limit       int
}

// HeadRead asks for the first entries of a sequence, by position.
type HeadRead struct {
	Sequence
	Limit int
}

// Rows answers [Reads]. In Due and Heads the answers follow one another, in the order
// in which they were asked for.
type Rows struct {
	Due, Heads, Entries []Entry
	Payloads            map[string]Event
	Deliveries          map[Key]Delivery
	// Requests are in order.
	Requests []Request
}

// Changes is what a round writes, in this order. No list names a delivery twice. If a row that
// is to be changed or deleted is not there, nothing is written.
type Changes struct {
	// Served are the requests to delete, in order.
	Served  []Request
	Removed []Entry
	Added   []Entry
	Changed []Entry
	// Logged replaces rows of the log.
	Logged   []Result
	Failing  []Streak
	Episodes []Episode
	// Tallies are added to the stored ones, but for those of a tenant that was erased.
	Tallies []Tally
	// Answer is set in the round of a command.
	Answer *Answer
}

// Len returns the number of rows in all lists.
func (c *Changes) Len() int {
	return len(c.Served) + len(c.Removed) + len(c.Added) + len(c.Changed) + len(c.Logged) + len(c.Failing) + len(c.Episodes) + len(c.Tallies)
}
