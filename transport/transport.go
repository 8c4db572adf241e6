// Package transport says how a bus spreads its work between processes.
//
// The outbox is the only record of a delivery. A [Transport] merely carries
// leases from the relay to whichever dispatcher is free, in small messages
// that hold no payload and no secret. It may lose them: the lease runs out
// and the delivery is leased again.
//
// Three transports live beneath this package:
//
//   - nats uses JetStream, for any number of processes;
//   - embedded runs a NATS server inside this process;
//   - inproc uses Go channels, for one process and for tests.
//
// [From] makes a transport of another Watermill publisher and subscriber.
// Whichever it is, the application passes it to the bus, and closes it after
// the bus has stopped.
//
// # Topics
//
// These names matter only for granting permissions, or for inspecting the broker. <outbox> is a
// random id of the outbox. [From] chooses between the two forms.
//
//	                       native                            portable
//	work for endpoints     hookbus.<outbox>.endpoints        hookbus_<outbox>_endpoints
//	work for a subscriber  hookbus.<outbox>.subscriber-<id>  hookbus_<outbox>_sub_<hash>
//	notices for the relay  hookbus.<outbox>.leader           hookbus_<outbox>_leader
//	a payload              binary                            {"hookbus":"<base64>"}
//
// RabbitMQ, Redis, and watermill-sql with BYTEA payloads get the native form. watermill-nats and
// watermill-sql's default schema get the portable one. That stays within the characters and lengths
// that Amazon SQS documents, but SQS is not tested.
//
// If the broker refuses only the notices' topic, the relay finds new events a little later, by
// polling. The bus's health report may still name the refusal.
package transport

import (
	"context"

	"github.com/ThreeDotsLabs/watermill/message"
)

// A Transport is a Watermill Pub/Sub that carries a bus's work. The bus needs
// this of it:
//
//   - Subscribers to a topic compete, in one process or in many: each message
//     goes to one of them. A message that is repeated or broadcast may send a
//     webhook twice.
//   - Topics contain dots, and need no setting up before their first use.
//   - Payloads are binary, of about 10 KB at most, and arrive unchanged.
//   - Publish is safe for concurrent use, and returns an error within a few
//     seconds when the broker is away.
//   - A subscription bounds how many of its messages await an acknowledgement,
//     since the bus starts a goroutine for each.
//   - Cancelling a subscription's context closes its channel and leaves the
//     transport usable. The bus may subscribe again, and never calls Close.
//
// [From] makes up for a broker that takes no dots, or no binary payloads.
//
// It needs neither order nor persistence. A message that is lost, or held up
// for more than a few seconds, only delays its deliveries.
type Transport interface {
	message.Publisher
	message.Subscriber
}

// A Checker is a [Transport] that can tell whether it works. The bus calls
// Check for its health report.
type Checker interface {
	// Check returns nil if messages can flow, or else what is wrong. It is
	// safe for concurrent use, and its error holds no credentials.
	Check(ctx context.Context) error
}

// A PayloadLimiter is a [Transport] whose broker may take only small messages. The
// bus then puts less work in each.
type PayloadLimiter interface {
	// MaxPayload returns how many bytes a payload may have, or 0 if that is not
	// known. It is safe for concurrent use, and does not wait for the broker.
	MaxPayload() int
}
