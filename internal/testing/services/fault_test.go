//go:build linux

package services

import "github.com/hookbus/hookbus/internal/testing/rig"

// A fault breaks something, has more orders placed meanwhile, and mends it.
type fault struct {
	name   string
	strike func(*system)
}

// slowFaults wait for the system to run empty.
var slowFaults = []fault{
	{"kill the whole ledger while it holds a message", (*system).killWholeLedger},
	{"freeze a replica of the ledger", (*system).freezeLedger},
}

var quickFaults = []fault{
	{"kill a replica of the ledger", func(s *system) { s.killOne(s.ledger) }},
	{"kill a replica of payments", func(s *system) { s.killOne(s.payments) }},
	{"kill NATS", (*system).killNATS},
}

// awaitTraffic places orders, and returns while some are on their way and others have arrived.
func (s *system) awaitTraffic() {
	applied := s.applied() + 1 + s.rand.IntN(s.burst/4)
	s.order()
	rig.Eventually(s.t, "transfers to reach the ledger", func() bool { return s.applied() >= applied })
}

func (s *system) anyReplica(of service) *replica { return of.replicas[s.rand.IntN(len(of.replicas))] }

func (s *system) killOne(of service) {
	r := s.anyReplica(of)
	r.kill()
	s.order()
	s.awaitOrdersFilled()
	r.start()
}

func (s *system) killNATS() {
	s.broker.Kill()
	s.order()
	s.awaitOrdersFilled()
	s.broker.Restart()
}

// freezeLedger lets a replica go on, with whatever it held, once the others have got past that.
func (s *system) freezeLedger() {
	r := s.anyReplica(s.ledger)
	r.freeze()
	s.order()
	s.drain()
	r.thaw()
}

// killWholeLedger leaves a gap, which a kill at random seldom does. NATS answers a frozen replica's
// pull with a message, and gives its successors the later ones first.
func (s *system) killWholeLedger() {
	s.drain()
	rig.Eventually(s.t, "the ledger to pull", func() bool { return s.consumer().NumWaiting > 0 })
	for _, r := range s.ledger.replicas {
		r.freeze()
	}
	before := s.forwarded()
	s.order()
	rig.Eventually(s.t, "messages to reach the stream", func() bool { return s.forwarded() > before })
	for _, r := range s.ledger.replicas {
		r.kill()
		r.start()
	}
}
