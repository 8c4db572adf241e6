package conformance

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestReports(t *testing.T) {
	verify(t,
		reportsReachTheLeaderWholeAndInOrder,
		aReportMayBeLargerThanAPacket,
		aSuccessWhoseReceiptIsGoneIsHandedBack,
		offersAreReadOnceAndInOrder,
	)
}

// takeReports returns those that a poll finds, and deletes them.
func (f *fixture) takeReports() (all []record.Report) {
	var numbers []int64
	for _, r := range f.poll().Reports {
		all, numbers = append(all, must(r.Decode())), append(numbers, r.Seq)
	}
	check(f.try(backend.Commit{Reports: numbers}))
	return all
}

func (f *fixture) takeOutcomes() (all []record.Outcome) {
	for _, r := range f.takeReports() {
		all = append(all, r.Outcomes...)
	}
	return all
}

func reportsReachTheLeaderWholeAndInOrder(f *fixture) {
	reports := []record.Report{
		{Outcomes: []record.Outcome{{Lease: f.number(), Status: record.Failed, Attempt: record.Attempt{Error: text(maxError, 'e'), Response: binary(maxResponse, 0)}}}},
		{Starts: []record.Start{{Lease: f.number(), At: f.now}}, Tallies: []record.Tally{{Tenant: "😀", Failed: 1}}},
	}
	for range 2 {
		for _, r := range reports {
			check(f.queue.Report(f.ctx, r))
		}
		inOrder(f, "the reports", f.takeReports(), reports...)
	}
}

func aReportMayBeLargerThanAPacket(f *fixture) {
	var outcomes []record.Outcome
	for i := range packet/maxRequest*3/4 + 1 { // JSON adds a third.
		outcomes = append(outcomes, record.Outcome{Lease: f.number(), Attempt: record.Attempt{Request: binary(maxRequest, byte(i))}})
	}
	check(f.queue.Report(f.ctx, record.Report{Outcomes: outcomes}))
	inOrder(f, "the outcomes", f.takeOutcomes(), outcomes...)
}

func aSuccessWhoseReceiptIsGoneIsHandedBack(f *fixture) {
	e := f.event(record.Event{})
	f.handled(e, -1)
	f.settle(f.result(e, -2, record.Succeeded), f.result(e, -3, record.Succeeded), f.result(e, -4, record.Pending))
	f.settle(f.result(e, -3, record.Pending), f.result(e, -4, record.Pending))
	var outcomes []record.Outcome
	for i := range record.EndpointID(5) {
		outcomes = append(outcomes, record.Outcome{Lease: f.number(), Status: record.Succeeded, Receipt: keyOf(e, -1-i)})
	}
	check(f.queue.Report(f.ctx, record.Report{Outcomes: outcomes}))
	inOrder(f, "the outcomes", f.takeOutcomes(), outcomes[0], outcomes[1], outcomes[2], record.Outcome{Lease: outcomes[3].Lease}, record.Outcome{Lease: outcomes[4].Lease})
}

func offersAreReadOnceAndInOrder(f *fixture) {
	after := func(t record.Time, want ...record.EndpointID) record.Time {
		f.Helper()
		got, last, err := f.store.OffersAfter(f.ctx, t)
		check(err)
		inOrder(f, "the endpoints", got, want...)
		equal(f, "the last offer", must(f.store.LastOffer(f.ctx)), last)
		return last
	}
	after(0)
	many := make([]record.EndpointID, 10_000)
	for i := range many {
		many[i] = record.EndpointID(f.number())
	}
	check(f.store.Offer(f.ctx, many))
	first := after(0, many...)

	// An offer is later than all before it, even once the clock has gone back.
	f.exec(`INSERT INTO hookbus_offers (at, endpoints) VALUES ($1, '[1]'), ($2, '[2]')`, f.in(-store.OfferLife-time.Second), f.in(time.Hour))
	check(f.store.Offer(f.ctx, []record.EndpointID{4, 3}))
	after(after(first, 2, 4, 3))
	check(f.store.PruneOffers(f.ctx))
	after(0, append(many, 2, 4, 3)...)
}
