package promises

import (
	"net/http"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

func (s *reopened) find(q bus.EventQuery) (ids []string) {
	s.t.Helper()
	page, err := s.bus.Events(s.t.Context(), q)
	check(s.t, err)
	for _, e := range page.Events {
		ids = append(ids, e.ID)
	}
	return ids
}

func TestEventIsFoundByItsSubjectAndKey(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		ids := s.Cases[described]
		want := bus.Event{
			ID: ids[0], Tenant: described, Type: "invoice.paid", Subject: subject, Agent: "agt_1",
			IdempotencyKey: idempotencyKey, OrderingKey: orderingKey, OccurredAt: occurredAt, Payload: []byte(invoiceJSON),
		}
		equal(t, "the event", eventIn(t, s.bus, described, ids[0]), want, cmpopts.IgnoreFields(want, "PublishedAt", "Deliveries"))
		equal(t, "its delivery's subject", s.delivery(described).Subject, subject)
		equal(t, "the events of the subject", s.find(bus.EventQuery{AllTenants: true, Subject: subject}), ids)
		equal(t, "the events of the key", s.find(bus.EventQuery{Tenant: described, Search: idempotencyKey}), ids)
	})
}

func TestLogHasWhatEachAttemptSent(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		s.finish()
		// These have the latest attempt, earlier ones, and one from a report.
		for tenant, attempts := range map[string]int{described: 1, flushed: 3, refused: 2} {
			d := s.delivery(tenant)
			equal(t, "the number of attempts of "+tenant, len(d.Attempts), attempts)
			for _, a := range d.Attempts {
				// The signature holds only if the body, the id and the timestamp are exact.
				v := verify(t, signer.Standard(), rig.Request{Path: tenant, Header: a.Header, Body: a.Body, At: a.At}, secret)
				equal(t, "the request to "+tenant, []string{a.URL, v.ID, string(v.Data)}, []string{origin + "/" + tenant, d.EventID, invoiceJSON})
				for _, name := range []string{"Webhook-Id", "Webhook-Signature", "Webhook-Timestamp"} {
					a.Header.Del(name)
				}
				equal(t, "its other headers", a.Header, http.Header{
					"Accept": {"*/*"}, "Authorization": {"***"}, "Content-Type": {"application/json"}, "User-Agent": {"hookbus"},
				})
			}
		}
	})
}

func TestFailuresAreStillCounted(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		equal(t, "when it began to fail", endpointIn(t, s.bus, flushed).FailingSince, s.delivery(flushed).Attempts[0].At)
		tallies, err := s.bus.Activity(t.Context(), flushed, time.Time{}, time.Time{})
		check(t, err)
		failed := 0
		for _, tally := range tallies {
			failed += tally.Failed
		}
		equal(t, "the failed attempts", failed, 2)
	})
}

func TestDeclaredRetentionHoldsForProcessesThatSetNone(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		declared, err := (*store.Store)(s.bus.Store()).Retention(t.Context(), "outbox", 0)
		check(t, err)
		equal(t, "the retention", declared, retention)

		// The first pruning takes a minute, which only SQLite's fake clock makes short.
		if s.db.Name == "sqlite" {
			for _, age := range []time.Duration{retention - day, retention + day} {
				s.reopenAt(s.LeasedAt.Add(age))
				s.bus.Start()
				s.setClock(s.now.Add(90 * time.Second))
				s.bus.Stop()
				equal(t, "the event is kept after "+age.String(), len(s.find(bus.EventQuery{Tenant: described})) == 1, age < retention)
			}
		}

		// That is past the default for alerts, and resolving any prunes them.
		s.reopenAt(s.LeasedAt.Add(400 * day))
		desk, err := alerts.New(t.Context(), s.bus.Bus, alerts.Config{})
		check(t, err)
		_, err = desk.Resolve(t.Context(), alerted, s.Seen.ID, "")
		check(t, err)
		kept, err := desk.Alert(t.Context(), retained, s.Resolved.ID)
		check(t, err)
		equal(t, "the resolved alert", kept, s.Resolved)
	})
}
