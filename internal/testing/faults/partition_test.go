//go:build linux

package faults

import (
	"context"
	"math/rand/v2"
)

// cutFromDatabase strikes while the process awaits an answer, which it then cannot
// record. It lasts until the others have taken over, that delivery included.
func cutFromDatabase(who target) fault {
	return fault{who.name + " cut off from PostgreSQL", func(ctx context.Context, s *system, r *rand.Rand) error {
		slot := who.pick(s, r)
		inFlight, err := s.receiver.midFlight(ctx, slot, 1, func() error {
			s.toPostgres[slot].cut()
			return nil
		})
		if err != nil {
			return err
		}
		verifyHealth := s.monitor.expect(noDatabase, slot)
		if _, err := s.receiver.awaitResent(ctx, inFlight); err != nil {
			return err
		}
		return s.endPartition(ctx, slot, s.toPostgres[slot], verifyHealth)
	}}
}

// cutFromBroker lasts until the process has given up on its connection, and the
// others have taken over.
func cutFromBroker(who target) fault {
	return fault{who.name + " cut off from NATS", func(ctx context.Context, s *system, r *rand.Rand) error {
		slot, log := who.pick(s, r), s.log.mark()
		s.toNATS[slot].cut()
		verifyHealth := s.monitor.expect(noBroker, slot)
		if err := log.await(ctx, "lost the connection"); err != nil {
			return err
		}
		return s.endPartition(ctx, slot, s.toNATS[slot], verifyHealth)
	}}
}

// endPartition heals a slot's link once deliveries flow without its process, and
// returns when that process is sending again.
func (s *system) endPartition(ctx context.Context, slot int, l *link, verifyHealth func(context.Context) error) error {
	if err := await(ctx, "another process to lead", func() bool { return int(s.relay.Load()) != slot }); err != nil {
		return err
	}
	if err := s.receiver.awaitTraffic(ctx); err != nil {
		return err
	}
	if err := verifyHealth(ctx); err != nil {
		return err
	}
	l.heal()
	if _, err := s.receiver.midFlight(ctx, slot, 1, func() error { return nil }); err != nil {
		return err
	}
	return s.monitor.awaitWell(ctx, s.slots()...)
}
