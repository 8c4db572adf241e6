//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// backlog is how many events are published while the broker fills.
	backlog = 60
	// aftermath is how many events are published before a rewind counts as over.
	aftermath = 200
)

// failOver promotes a standby that lacks the last commits. Most processes reach it
// early, while it can only be read, and keep their connections as it is promoted.
// One sees nothing of it until its endpoints have changed.
var failOver = fault{"failover to a lagging standby", func(ctx context.Context, s *system, r *rand.Rand) error {
	standby, replication, err := s.postgres().startStandby(ctx)
	if err != nil {
		return err
	}
	replication.cut()
	if err := s.editInVain(ctx); err != nil {
		return err
	}
	stored, err := s.fence(ctx)
	if err != nil {
		return err
	}
	if err := s.server.stop(ctx, immediateShutdown); err != nil {
		return err
	}
	replication.reset()
	s.server, s.config.Source = standby, postgresURL(standby.addr())
	s.toDatabase.each(func(l *link) { l.redirect(standby.addr()) })

	late := aWorker.pick(s, r)
	early := slices.Delete(s.slots(), late, late+1)
	verifyLate := s.monitor.expect(noDatabase, late)
	for _, slot := range early {
		s.toDatabase[slot].heal()
	}
	verifyEarly := s.monitor.expect(readOnly, early...)
	if err := sleep(ctx, maxDowntime); err != nil {
		return err
	}
	if err := verifyEarly(ctx); err != nil {
		return err
	}

	s.toDatabase.each((*link).cut)
	if err := standby.promote(ctx); err != nil {
		return err
	}
	if err := s.beginEra(ctx, stored); err != nil {
		return err
	}
	if err := verifyLate(ctx); err != nil {
		return err
	}
	s.toDatabase.each((*link).heal)
	return s.awaitRecovery(ctx)
}}

// restoreDump needs a system whose relay does not dispatch, so that the broker can
// fill. Both the broker and one dispatcher keep what they got just after the dump,
// and let it go only once the restored database has granted leases of its own: any
// number that counts leases is then in use twice.
var restoreDump = fault{"dump restored under a full broker", func(ctx context.Context, s *system, r *rand.Rand) error {
	if err := s.server.dump(); err != nil {
		return err
	}
	straggler := aWorker.pick(s, r)
	if _, err := s.receiver.midFlight(ctx, straggler, 4, func() error {
		s.toDatabase[straggler].cut()
		s.toNATS[straggler].cut()
		return nil
	}); err != nil {
		return err
	}
	verifyStraggler := s.monitor.expect(noDatabase, straggler)
	if err := s.editInVain(ctx); err != nil {
		return err
	}

	var verifyDispatchers func(context.Context) error
	if err := s.fillBroker(ctx, func() {
		s.toNATS[1:].each((*link).cut)
		verifyDispatchers = s.monitor.expect(noBroker, s.slots()[1:]...)
	}); err != nil {
		return err
	}
	stored, err := s.fence(ctx)
	if err != nil {
		return err
	}
	verifyAll := s.monitor.expect(noDatabase, s.slots()...)
	if err := s.server.restore(); err != nil {
		return err
	}
	if err := s.beginEra(ctx, stored); err != nil {
		return err
	}
	if err := verifyAll(ctx); err != nil {
		return err
	}

	if err := s.fillBroker(ctx, func() {
		for slot, l := range s.toDatabase {
			if slot != straggler {
				l.heal()
			}
		}
	}); err != nil {
		return err
	}
	if err := errors.Join(verifyStraggler(ctx), verifyDispatchers(ctx)); err != nil {
		return err
	}
	s.toDatabase[straggler].heal()
	s.toNATS.each((*link).heal)
	return s.awaitRecovery(ctx)
}}

// fillBroker calls begin, after which the relay must be at work and no dispatcher in
// reach of the broker. It returns once new work has piled up there.
func (s *system) fillBroker(ctx context.Context, begin func()) error {
	before, err := s.cluster.awaitState(ctx, "the stream to answer", func(jetstream.StreamState) bool { return true })
	if err != nil {
		return err
	}
	begin()
	if err := s.awaitPublished(ctx, s.testimony.published()+backlog); err != nil {
		return err
	}
	_, err = s.cluster.awaitState(ctx, "the broker to hold new work", func(now jetstream.StreamState) bool {
		return now.Msgs > 0 && now.LastSeq > before.LastSeq
	})
	return err
}

// Each side of a rewind adds one endpoint and moves another, so whatever counts the
// edits comes to the same number on both. These are the tenants concerned.
var (
	vainTenant    = tenantName(0)
	lastingTenant = tenantName(1)
)

// editInVain makes the edits that the next rewind will undo. It returns once every
// process that can send has gone by them.
func (s *system) editInVain(ctx context.Context) error {
	added := endpoint{name: fmt.Sprint(vainTenant, "/undone-", len(s.rewinds)), tenant: vainTenant}
	moved := s.vainAddress()
	if err := s.editEndpoints(ctx, added, moved); err != nil {
		return err
	}
	for _, slot := range s.slots() {
		if s.dispatches(slot) && !s.toNATS[slot].isCut() {
			if err := s.receiver.awaitVisits(ctx, slot, address{endpoint: added.name}, moved); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *system) vainAddress() address {
	return address{vainTenant + "/all", fmt.Sprint("undone-", len(s.rewinds))}
}

// lastingAddress is where the endpoint that moves after each rewind is in an era.
func lastingAddress(era int) address {
	a := address{endpoint: lastingTenant + "/all"}
	if era > 0 {
		a.edit = fmt.Sprint("era-", era)
	}
	return a
}

// fence cuts every process off from the database, and returns the ids of all the
// events that it holds.
func (s *system) fence(ctx context.Context) (stored map[string]bool, err error) {
	s.toDatabase.each((*link).cut)
	s.toDatabase.each((*link).reset)
	if err := s.server.disconnectAll(ctx); err != nil {
		return nil, err
	}
	return s.eventIDs(ctx)
}

// eventIDs is the only look into the bus's tables. It tells exactly what a rewind
// has lost, which the ledger cannot for events published outside a transaction.
func (s *system) eventIDs(ctx context.Context) (map[string]bool, error) {
	db, err := s.config.Database.open(s.config.Source)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	rows, err := db.QueryContext(ctx, `SELECT id FROM hookbus_events`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	ids := make(map[string]bool)
	for rows.Next() {
		var id string
		if err := rows.Scan(&id); err != nil {
			return nil, err
		}
		ids[id] = true
	}
	return ids, rows.Err()
}

// beginEra notes which of the events that were stored the database has lost, and
// edits the endpoints. No process may reach the database yet, so that each event is
// plainly before those edits or after them.
func (s *system) beginEra(ctx context.Context, stored map[string]bool) error {
	kept, err := s.eventIDs(ctx)
	if err != nil {
		return err
	}
	lost := maps.Clone(stored)
	maps.DeleteFunc(lost, func(id string, _ bool) bool { return kept[id] })
	if len(kept) == 0 || len(lost) == 0 {
		return fmt.Errorf("the database kept %d events and lost %d, want some of each", len(kept), len(lost))
	}
	era := len(s.rewinds) + 1
	s.rewinds = append(s.rewinds, rewind{kept, lost, []address{s.vainAddress(), lastingAddress(era - 1)}})

	added := endpoint{name: fmt.Sprint(lastingTenant, "/era-", era), tenant: lastingTenant, since: era}
	s.endpoints = append(s.endpoints, added)
	return s.editEndpoints(ctx, added, lastingAddress(era))
}

func (s *system) awaitRecovery(ctx context.Context) error {
	if err := s.awaitPublished(ctx, s.testimony.published()+aftermath); err != nil {
		return err
	}
	return s.monitor.awaitWell(ctx, s.slots()...)
}

// withoutStoredAgain leaves out of the log the successes of events that a rewind lost and
// that are stored all the same. A Publish whose commit went unanswered as the database was
// cut off tries again, under the same id.
func (s *system) withoutStoredAgain(ctx context.Context, log []record) ([]record, error) {
	if len(s.rewinds) == 0 {
		return log, nil
	}
	stored, err := s.eventIDs(ctx)
	return slices.DeleteFunc(log, func(d record) bool {
		return d.succeeded && stored[d.eventID] && slices.ContainsFunc(s.rewinds, func(r rewind) bool { return r.lost[d.eventID] })
	}), err
}
