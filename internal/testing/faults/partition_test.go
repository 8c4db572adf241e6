//go:build linux

package faults

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/hookbus/hookbus/bus"
)

// cutFromDatabase strikes while the process awaits an answer, which it then cannot
// record. It lasts until the others have taken over, that delivery included.
func cutFromDatabase(who target) fault {
	return fault{who.name + " cut off from the database", func(ctx context.Context, s *system, r *rand.Rand) error {
		slot := who.pick(s, r)
		inFlight, err := s.receiver.midFlight(ctx, slot, 1, func() error {
			s.toDatabase[slot].cut()
			return nil
		})
		if err != nil {
			return err
		}
		verifyHealth := s.monitor.expect(noDatabase, slot)
		if err := s.receiver.awaitResent(ctx, inFlight); err != nil {
			return err
		}
		return s.endPartition(ctx, slot, s.toDatabase[slot], verifyHealth)
	}}
}

// cutFromBroker lasts until the process has given up on its connection, and the
// others have taken over.
func cutFromBroker(who target) fault {
	return fault{who.name + " cut off from NATS", func(ctx context.Context, s *system, r *rand.Rand) error {
		slot, log := who.pick(s, r), s.log.bookmark()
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
	if err := s.awaitAnotherRelay(ctx, slot); err != nil {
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

// awaitAnotherRelay asks the database, since processes that take the lead in quick
// succession may report that in either order.
func (s *system) awaitAnotherRelay(ctx context.Context, slot int) error {
	pid := fmt.Sprint(":", s.processes[slot].pid())
	return s.administer(ctx, func(b *bus.Bus, _ *sql.DB) error {
		return await(ctx, "another process to lead", func() bool {
			process, err := b.RelayProcess(ctx)
			return err == nil && process != "" && !strings.HasSuffix(process, pid)
		})
	})
}
