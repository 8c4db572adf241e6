// Package lease is what a relay and a dispatcher agree on: how long a lease
// lasts, and the message that carries leases over the broker.
//
// A message holds ids and numbers only. Payloads and secrets stay in the
// database, from which the dispatcher reads them.
package lease

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// StartWithin is how long after it is granted a lease may start its attempt.
	StartWithin = 5 * time.Second
	// RecordWithin is the time left after the attempt for its outcome to be stored.
	RecordWithin = 5 * time.Second

	// MaxTimeout is the longest that a policy may allow an attempt.
	MaxTimeout = 5 * time.Minute
	// MaxPulled is the longest lease that a pull may ask for.
	MaxPulled = time.Hour
	// DefaultConcurrency is how many attempts one process makes at once at an
	// endpoint that sets no limit of its own.
	DefaultConcurrency = 64

	// AloneAfter is the number of lapses after which a process attempts only one such delivery
	// at a time, and starts no other at its endpoint. So if it ends again, only that one is blamed.
	AloneAfter = 3

	// MaxBatch is how many leases go in one message.
	MaxBatch = 128

	version = 1
)

// Duration returns how long a lease lasts for an attempt with the given time-out.
// That is also how long a crash delays a delivery.
func Duration(timeout time.Duration) time.Duration { return StartWithin + timeout + RecordWithin }

// Webhooks stands for all endpoints that are POSTed to, which share a topic.
const Webhooks record.EndpointID = 0

// Listener returns whose topic an endpoint's leases go on. Each subscriber has its own, which
// only processes that can run it listen to.
func Listener(endpoint record.EndpointID) record.EndpointID {
	if endpoint.IsSubscriber() {
		return endpoint
	}
	return Webhooks
}

// Topic returns the topic for an endpoint's leases.
func Topic(storeID string, endpoint record.EndpointID) string {
	if Listener(endpoint) != Webhooks {
		return fmt.Sprintf("hookbus.%s.subscriber-%016x", storeID, uint64(endpoint))
	}
	return "hookbus." + storeID + ".endpoints"
}

// LeaderTopic returns the topic that only the leading relay listens to.
func LeaderTopic(storeID string) string { return "hookbus." + storeID + ".leader" }

// Broadcast stands among the stalled topics, in the relay's row, for as long as the
// broker hands each message to more than one dispatcher.
const Broadcast = "broadcast"

// Lease is the right to make one attempt at a delivery.
type Lease struct {
	record.Key
	// Number is never given out twice.
	Number int64
	Until  record.Time
	// Attempt is the number of the attempt to make.
	Attempt int64
	// FirstAttemptAt is zero if this attempt is the first, no earlier lease has run out, and it is
	// neither undecided nor belated. Otherwise the entry has more to say.
	FirstAttemptAt record.Time
}

// Batch is the content of a message.
type Batch struct {
	// Revision is that of the endpoints as the relay knew them.
	Revision  int64
	GrantedAt record.Time
	Leases    []Lease
}

// PerMessage returns how many leases are sure to fit a payload of the given size, where
// 0 is no limit. It is at least one.
func PerMessage(maxPayload int) int {
	const (
		head = 1 + 3*binary.MaxVarintLen64
		// An event's id with its length, and five numbers.
		each = 37 + 5*binary.MaxVarintLen64
	)
	if maxPayload == 0 {
		return MaxBatch
	}
	return max(1, min((maxPayload-head)/each, MaxBatch))
}

// Encode writes a version byte, and then fields as varints and counted strings.
func (b Batch) Encode() []byte {
	buf := append(make([]byte, 0, 32+72*len(b.Leases)), version)
	buf = appendInts(buf, b.Revision, int64(b.GrantedAt), int64(len(b.Leases)))
	for _, l := range b.Leases {
		buf = append(appendInts(buf, int64(len(l.EventID))), l.EventID...)
		buf = appendInts(buf, int64(l.Endpoint), l.Number, int64(l.Until), l.Attempt, int64(l.FirstAttemptAt))
	}
	return buf
}

func appendInts(buf []byte, ns ...int64) []byte {
	for _, n := range ns {
		buf = binary.AppendVarint(buf, n)
	}
	return buf
}

var errMalformed = errors.New("the message is not a batch of leases")

// Decode reverses [Batch.Encode].
func Decode(data []byte) (Batch, error) {
	if len(data) == 0 {
		return Batch{}, errMalformed
	}
	if data[0] != version {
		return Batch{}, fmt.Errorf("the message has version %d, and this code knows %d", data[0], version)
	}
	r := reader{rest: data[1:]}
	b := Batch{Revision: r.int(), GrantedAt: record.Time(r.int())}
	count := r.int()
	if count < 0 || count > MaxBatch {
		return Batch{}, errMalformed
	}
	b.Leases = make([]Lease, count)
	for i := range b.Leases {
		l := Lease{
			Key:    record.Key{EventID: r.string(), Endpoint: record.EndpointID(r.int())},
			Number: r.int(), Until: record.Time(r.int()), Attempt: r.int(), FirstAttemptAt: record.Time(r.int()),
		}
		if !record.IsEventID(l.EventID) || l.Endpoint == 0 || l.Number <= 0 || l.Attempt <= 0 {
			return Batch{}, errMalformed
		}
		b.Leases[i] = l
	}
	if r.failed || len(r.rest) > 0 {
		return Batch{}, errMalformed
	}
	return b, nil
}

// reader yields zero values once it has failed.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) int() int64 {
	n, size := binary.Varint(r.rest)
	if size <= 0 {
		*r = reader{failed: true}
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) string() string {
	n := r.int()
	if n < 0 || n > int64(len(r.rest)) {
		*r = reader{failed: true}
		return ""
	}
	s := string(r.rest[:n])
	r.rest = r.rest[n:]
	return s
}
