package relay

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

// A broker that hands each message to every process shows itself by attempts whose leases
// have already ended. But so does a redelivery, a lease that ran out or a change of leader.
// So such an attempt only starts a check, which sends decoys: leases on nothing, long
// expired, which every dispatcher that gets one hands back, in any release.

const (
	// proof is how many decoys in a row must each be handed back twice. Each is sent only
	// when the one before has been, so no single fault can repeat them all.
	proof = 3
	// decoyPatience is how long a decoy has for that, and how often a proof is renewed.
	decoyPatience = 5 * time.Second

	decoyEvent = "evt_00000000000000000000000000000000"
	// anyEndpoint has a decoy go to the topic that HTTP endpoints share.
	anyEndpoint record.EndpointID = 1
)

// broadcastCheck is the state of a check. In the zero value none is under way.
type broadcastCheck struct {
	// out has the decoys that were sent last, by number, until one is handed back twice.
	out map[int64]*decoy
	due time.Time
	// doubled counts the decoys in a row that were, and topic is where the last went.
	doubled int
	topic   record.EndpointID
}

type decoy struct {
	topic    record.EndpointID
	answered bool
}

func (c *broadcastCheck) proven() bool { return c.doubled >= proof }

// untilDue returns how long it is until the check needs a round.
func (c *broadcastCheck) untilDue() time.Duration {
	if c.due.IsZero() {
		return schedule.Forever
	}
	return max(0, time.Until(c.due))
}

// checkBroadcast starts, continues or ends a check, by the outcomes that match no lease.
func (t *term) checkBroadcast(ctx context.Context, strays []record.Outcome) {
	c := &t.broadcast
	was, suspect := c.proven(), false
	for _, o := range strays {
		c.count(o.Lease)
		suspect = suspect || o.Status != ""
	}

	switch due := c.untilDue() == 0; {
	case c.due.IsZero():
		if suspect {
			t.sendDecoys(t.topics()...)
		}
	case c.out == nil && (due || !c.proven()):
		t.sendDecoys(c.topic)
	case due:
		*c = broadcastCheck{}
	}

	if c.proven() && !was {
		t.Logger.ErrorContext(ctx, "the broker hands each message to more than one process, so deliveries are repeated",
			"topic", lease.Topic(t.Store.State().ID, c.topic))
	} else if was && !c.proven() {
		t.Logger.InfoContext(ctx, "the broker no longer hands each message to more than one process")
	}
}

// count notes an answer to a lease, if that is a decoy.
func (c *broadcastCheck) count(number int64) {
	switch d := c.out[number]; {
	case d == nil:
	case d.answered:
		c.out, c.topic = nil, d.topic
		c.doubled++
	default:
		d.answered = true
	}
}

// topics returns an endpoint for each topic, since an outcome does not say which it came by.
func (t *term) topics() []record.EndpointID {
	topics := []record.EndpointID{anyEndpoint}
	for _, subscriber := range t.Directory.AppendAudience(nil, &record.Request{Local: true}) {
		topics = append(topics, subscriber.ID)
	}
	return topics
}

func (t *term) sendDecoys(topics ...record.EndpointID) {
	c := &t.broadcast
	c.out, c.due = make(map[int64]*decoy), time.Now().Add(decoyPatience)
	if !t.canSend() {
		return
	}
	grants := make([]schedule.Grant, len(topics))
	for i, topic := range topics {
		// Release 1 numbers its leases far below these, and a term's begin above them.
		number := 1<<60 + rand.Int64N(1<<60)
		c.out[number] = &decoy{topic: topic}
		grants[i] = schedule.Grant{
			Lease: lease.Lease{Key: record.Key{EventID: decoyEvent, Endpoint: topic}, Number: number, Attempt: 1},
			// Otherwise the sender, too, might hand back one that has reached a dispatcher.
			Exclusive: true,
		}
	}
	t.sender.send(t.Directory.Revision(), 0, grants)
}
