package conformance

import (
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestSubscribers(t *testing.T) {
	verify(t,
		aSubscriberHasThePatternsOfAllItsClaims,
		aRenewalRestoresALostSubscriberButNoDeletedOne,
		lookalikeVersionsAreCountedApart,
		theFirstVersionStays,
	)
}

func aSubscriberHasThePatternsOfAllItsClaims(f *fixture) {
	name := text(maxName, 's')
	id := record.SubscriberID(name)
	expect := func(when string, claimants int, patterns ...string) {
		f.Helper()
		inOrder(f, "the patterns "+when, must(f.store.EndpointsSince(f.ctx, -1)).Endpoints[0].Events, patterns...)
		equal(f, "the claimants "+when, must(f.store.Claimants(f.ctx)), map[record.EndpointID]int{id: claimants})
	}
	stopped, expired, newest := f.claim("p", name, "a.*"), f.claim("P", name, "b.*"), f.claim("A", name, "c.*")
	expired.Until, newest.Settings.MaxConcurrency = f.in(-time.Minute), 7
	for _, c := range []store.Claim{stopped, expired, newest} {
		check(f.store.Subscribe(f.ctx, c))
	}
	equal(f, "it is shared", must(f.store.Renew(f.ctx, stopped, 0)), true)
	equal(f, "the newest claim's setting", must(f.store.Endpoint(f.ctx, id)).MaxConcurrency, 7)
	expect("at first", 2, "a.*", "b.*", "c.*")

	check(f.store.StopClaims(f.ctx, "p"))
	expect("once one has stopped", 1, "a.*", "b.*", "c.*")
	must(f.store.Renew(f.ctx, newest, f.in(-time.Second)))
	expect("once one has run out", 1, "a.*", "c.*")
	check(f.store.Subscribe(f.ctx, newest))
	expect("at last", 1, "c.*")
}

func aRenewalRestoresALostSubscriberButNoDeletedOne(f *fixture) {
	claim, id := f.claim("p", "ledger", "*"), record.SubscriberID("ledger")
	equal(f, "it is shared", must(f.store.Renew(f.ctx, claim, 0)), false)
	equal(f, "the status", must(f.store.Endpoint(f.ctx, id)).Status, record.Active)
	must(f.store.UpdateEndpoint(f.ctx, id, func(e *record.Endpoint) error { e.Delete(); return nil }))
	f.fails("a renewal", errorOf(f.store.Renew(f.ctx, claim, 0)), record.ErrNotFound)
	check(f.store.Subscribe(f.ctx, claim))
	equal(f, "the status after subscribing", must(f.store.Endpoint(f.ctx, id)).Status, record.Active)
}

func lookalikeVersionsAreCountedApart(f *fixture) {
	claim := f.claim("p", "ledger", "*")
	claim.Pinning = store.Pinning{Pinned: true, Newest: "a"}
	check(f.store.Subscribe(f.ctx, claim))
	for _, version := range []string{"a", "B", "a", "A", "_"} {
		f.add(record.Endpoint{Version: version})
	}
	must(f.save(editOf(f.add(record.Endpoint{Version: "a"}), (*record.Endpoint).Delete)))
	inAnyOrder(f, "the pins", must(f.store.Pins(f.ctx)),
		store.Pin{Version: "A", Count: 1}, store.Pin{Version: "B", Count: 1}, store.Pin{Version: "_", Count: 1},
		store.Pin{Version: "a", Subscriber: record.SubscriberID("ledger"), Count: 1}, store.Pin{Version: "a", Count: 2})
}

func theFirstVersionStays(f *fixture) {
	first, late := strings.Repeat("v", maxVersion), must(f.reopen())
	check(f.store.NoteFirstVersion(f.ctx, first))
	check(late.NoteFirstVersion(f.ctx, "another"))
	inOrder(f, "what each process knows", []string{f.store.State().FirstVersion, late.State().FirstVersion}, first, first)
}
