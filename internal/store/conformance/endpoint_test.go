package conformance

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/outbox"
)

func TestEndpoints(t *testing.T) {
	verify(t,
		anEndpointComesBackWholeAtItsLargest,
		anEndpointGetsOnlyWhatIsPublishedAfterIt,
		lookalikeTenantsAndNamesStayApart,
		aNameIsOneEndpointsUntilThatIsDeleted,
		editsThatRaceLoseNoUpdate,
		aCommitOfEditsMayBeLargerThanAPacket,
		aRevisionLeadsToWhatHasChangedSince,
		aHoldKeepsItsURLFromTheTenantsOthers,
		disablingCommitsWithItsAnnouncement,
		theHistoryIsPagedNewestFirst,
		secretsFollowTheMasterKey,
	)
}

func endpointID(e record.Endpoint) record.EndpointID { return e.ID }

func anEndpointComesBackWholeAtItsLargest(f *fixture) {
	pem := strings.Repeat("A", 32<<10)
	e := record.Endpoint{Tenant: text(maxName, 't'), Name: text(maxName, 'n'), Version: strings.Repeat("v", maxVersion), Pull: true, Status: record.Active}
	e.URL, e.Description, e.Filter = "https://example.com/"+strings.Repeat("u", 2028), text(1024, 'd'), make(map[string][]json.RawMessage)
	for i := range 16 {
		e.Filter[fmt.Sprint(i)] = slices.Repeat([]json.RawMessage{[]byte(`"` + pem[:1022] + `"`)}, 64)
	}
	e.Secrets = record.Secrets{Current: text(4096, 's'), TLS: record.TLS{Certificate: pem, Key: pem, RootCAs: pem}}
	e.SetHold(text(1024, 'h'))
	edit := f.adding(e)
	added := must(f.save(edit))
	equal(f, "the endpoint", must(f.store.Endpoint(f.ctx, added.ID)), added)
	equal(f, "its history", must(f.store.Changes(f.ctx, e.Tenant, 0, "", 1))[0].Fields, edit.Change.Fields)

	edited := must(f.save(editOf(added, func(e *record.Endpoint) {
		e.SetHold("")
		e.Name, e.Version, e.Filter, e.Secrets = "n", "v", nil, record.Secrets{Current: "s"}
	})))
	equal(f, "the edited endpoint", must(f.store.Endpoint(f.ctx, added.ID)), edited)
	f.fails("the next id", errorOf(f.store.Endpoint(f.ctx, added.ID+1)), record.ErrNotFound)
}

func anEndpointGetsOnlyWhatIsPublishedAfterIt(f *fixture) {
	for _, add := range []func() record.EndpointID{func() record.EndpointID { return f.endpoint(tenant) }, f.subscriber} {
		f.publish(record.Event{})
		before := f.poll().Requests[0].Seq
		f.serve()
		e := must(f.store.Endpoint(f.ctx, add()))
		inOrder(f, "the requests that adding it leaves", f.requested())
		f.publish(record.Event{})
		if after := f.poll().Requests[0].Seq; e.AfterSeq < before || e.AfterSeq >= after {
			f.Errorf("it begins after %d, and was added between %d and %d", e.AfterSeq, before, after)
		}
		f.serve()
	}
}

func lookalikeTenantsAndNamesStayApart(f *fixture) {
	edits := []*store.Edit{f.adding(record.Endpoint{Tenant: "a/b", Name: "c"}), f.adding(record.Endpoint{Tenant: "a", Name: "b/c"})}
	var streaks []record.Streak
	for _, name := range lookalikes {
		own := f.adding(record.Endpoint{Tenant: name, Name: "n"})
		edits, streaks = append(edits, own, f.adding(record.Endpoint{Tenant: "names", Name: name})), append(streaks, record.Streak{Endpoint: own.New.ID, Since: 1})
	}
	check(f.store.Save(f.ctx, edits...))
	f.commit(record.Changes{Failing: streaks})
	for _, edit := range edits {
		check(edit.Err)
		name := store.Name{Tenant: edit.New.Tenant, Name: edit.New.Name}
		equal(f, "by its name", must(f.store.Named(f.ctx, name))[name], edit.New)
	}
	standings := must(f.store.Standings(f.ctx, lookalikes...))
	for i, name := range lookalikes {
		id := streaks[i].Endpoint
		inOrder(f, "the endpoints of "+name, mapped(must(f.store.Endpoints(f.ctx, name)), endpointID), id)
		inOrder(f, "the open ones", must(f.store.OpenEndpoints(f.ctx, name)), id)
		inOrder(f, "their history", mapped(must(f.store.Changes(f.ctx, name, 0, "", 9)), func(c record.Change) record.EndpointID { return c.Endpoint }), id)
		equal(f, "the failing ones", must(f.store.FailingSince(f.ctx, name)), map[record.EndpointID]record.Time{id: 1})
		equal(f, "their count", standings[name].Count, 1)
	}
}

func aNameIsOneEndpointsUntilThatIsDeleted(f *fixture) {
	name := store.Name{Tenant: tenant, Name: "n"}
	edits := []*store.Edit{f.adding(record.Endpoint{Name: "n"}), f.adding(record.Endpoint{Name: "n"}), f.adding(record.Endpoint{Name: "n"})}
	equal(f, "the winners", winners(race(len(edits), func(i int) (bool, error) {
		err := f.store.Save(f.ctx, edits[i])
		return edits[i].Err == nil, err
	})), 1)
	taken, free := f.adding(record.Endpoint{Name: "n"}), f.adding(record.Endpoint{Name: "N"})
	check(f.store.Rehearse(f.ctx, taken, free))
	f.fails("a rehearsal", taken.Err, store.ErrNameTaken)
	check(free.Err)

	deleted := must(f.save(editOf(must(f.store.Named(f.ctx, name))[name], (*record.Endpoint).Delete)))
	equal(f, "a deleted namesake", must(f.store.Named(f.ctx, name))[name], deleted)
	heir, younger := f.add(record.Endpoint{Name: "n"}), f.add(record.Endpoint{Status: record.Disabled})
	equal(f, "its heir", must(f.store.Named(f.ctx, name))[name], heir)
	inOrder(f, "the endpoints", must(f.store.Endpoints(f.ctx, tenant)), heir, younger)
	inOrder(f, "the open ones", must(f.store.OpenEndpoints(f.ctx, "")), heir.ID)
	equal(f, "their count", must(f.store.Standings(f.ctx, tenant))[tenant].Count, 2)
}

func editsThatRaceLoseNoUpdate(f *fixture) {
	e := f.add(record.Endpoint{})
	basis := must(f.store.Standings(f.ctx, tenant))[tenant]
	race(5, func(int) (record.Endpoint, error) {
		return f.store.UpdateEndpoint(f.ctx, e.ID, func(e *record.Endpoint) error { e.RateLimit++; return nil })
	})
	equal(f, "the sum", must(f.store.Endpoint(f.ctx, e.ID)).RateLimit, 5)
	f.fails("an edit of an old copy", errorOf(f.save(editOf(e, (*record.Endpoint).Delete))), store.ErrStale)
	added := f.adding(record.Endpoint{})
	added.Basis = &basis
	f.fails("an edit on an old basis", errorOf(f.save(added)), store.ErrStale)
}

// Each description stands for a filter of the largest size.
func aCommitOfEditsMayBeLargerThanAPacket(f *fixture) {
	var edits []*store.Edit
	for range 17 {
		e := record.Endpoint{ID: record.EndpointID(f.number()), Tenant: tenant, Status: record.Active}
		e.Description = strings.Repeat("d", packet/16)
		edits = append(edits, &store.Edit{New: e})
	}
	check(f.store.Save(f.ctx, edits...))
	equal(f, "the endpoints", len(must(f.store.OpenEndpoints(f.ctx, tenant))), len(edits))
	equal(f, "the last", must(f.store.Endpoint(f.ctx, edits[16].New.ID)), edits[16].New)
}

func aRevisionLeadsToWhatHasChangedSince(f *fixture) {
	unchanged, doomed := f.add(record.Endpoint{}), f.add(record.Endpoint{})
	deleted, added := must(f.save(editOf(doomed, (*record.Endpoint).Delete))), f.add(record.Endpoint{})
	equal(f, "since a known one", must(f.store.EndpointsSince(f.ctx, doomed.Revision)),
		store.EndpointChanges{Revision: added.Revision, Endpoints: []record.Endpoint{deleted, added}})
	equal(f, "since the last", must(f.store.EndpointsSince(f.ctx, added.Revision)), store.EndpointChanges{Revision: added.Revision})
	all := must(f.store.EndpointsSince(f.ctx, added.Revision+1))
	equal(f, "an unknown one replaces the copy", all.Whole, true)
	inAnyOrder(f, "with these", all.Endpoints, unchanged, added)
	inOrder(f, "the poll's and the state's", []int64{f.poll().Revision, must(f.store.ReadState(f.ctx)).Revision}, added.Revision, added.Revision)

	f.exec(`UPDATE hookbus_state SET revision = revision + $1`, int64(1<<50))
	f.add(record.Endpoint{})
	equal(f, "one from long ago is forgotten", must(f.store.EndpointsSince(f.ctx, added.Revision)).Whole, true)
}

func aHoldKeepsItsURLFromTheTenantsOthers(f *fixture) {
	at := func(owner, path string) record.Endpoint {
		return record.Endpoint{Tenant: owner, Settings: record.Settings{URL: "https://example.com/" + path}}
	}
	hold := func(e record.Endpoint) record.Endpoint {
		return must(f.save(editOf(f.add(e), func(e *record.Endpoint) { e.SetHold("abuse") })))
	}
	first, second := hold(at(tenant, "a")), hold(at(other, "b"))
	f.fails("the same tenant", errorOf(f.save(f.adding(at(tenant, "a")))), record.ErrHeld)
	f.add(at(other, "a"))
	inOrder(f, "the held endpoints", must(f.store.HeldEndpoints(f.ctx, 9)), second, first)
	inOrder(f, "the last of them", must(f.store.HeldEndpoints(f.ctx, 1)), second)
}

func disablingCommitsWithItsAnnouncement(f *fixture) {
	e, announcement := f.add(record.Endpoint{Secrets: record.Secrets{Current: "s"}}), f.event(record.Event{})
	equal(f, "it is disabled", must(f.store.Disable(f.ctx, e, "gone", announcement)), true)
	equal(f, "an old copy is", must(f.store.Disable(f.ctx, e, "again", f.event(record.Event{}))), false)
	got := must(f.store.Endpoint(f.ctx, e.ID))
	inOrder(f, "the endpoint", []string{string(got.Status), got.DisabledReason, got.Secrets.Current}, "disabled", "gone", "s")
	inOrder(f, "the requests", f.requested(), announcement.ID)
	inOrder(f, "the actors", mapped(must(f.store.Changes(f.ctx, tenant, e.ID, "", 9)), func(c record.Change) record.Actor { return c.Actor }),
		record.Actor{Kind: record.ActorBus}, operator)
}

func theHistoryIsPagedNewestFirst(f *fixture) {
	e := f.add(record.Endpoint{})
	f.add(record.Endpoint{})
	e = must(f.save(editOf(e, func(e *record.Endpoint) { e.Description = "d" })))
	must(f.save(editOf(e, (*record.Endpoint).Delete)))
	kinds := func(owner string, id record.EndpointID) (all []string) {
		for before := ""; ; {
			page := must(f.store.Changes(f.ctx, owner, id, before, 2))
			if all = append(all, mapped(page, func(c record.Change) string { return c.Kind })...); len(page) < 2 {
				return all
			}
			before = page[1].ID
		}
	}
	inOrder(f, "the tenant's", kinds(tenant, 0), record.ChangeDeleted, record.ChangeEdited, record.ChangeAdded, record.ChangeAdded)
	inOrder(f, "the endpoint's", kinds(tenant, e.ID), record.ChangeDeleted, record.ChangeEdited, record.ChangeAdded)
	inOrder(f, "what another tenant sees of that", kinds(other, e.ID))
}

func secretsFollowTheMasterKey(f *fixture) {
	oldKey, newKey := binary(32, 1), binary(32, 2)
	e, damaged := f.add(record.Endpoint{Secrets: record.Secrets{Current: "the secret"}}), f.add(record.Endpoint{})
	f.exec(`UPDATE hookbus_endpoints SET secrets = $1 WHERE id = $2`, binary(40, 200), damaged.ID)
	must(f.reopen(outbox.MasterKey(oldKey)))
	var sealed []byte
	check(f.store.SQL().Row(f.ctx, `SELECT secrets FROM hookbus_endpoints WHERE id = $1`, e.ID).Scan(&sealed))
	equal(f, "it is stored in the clear", bytes.Contains(sealed, []byte("the secret")), false)
	f.fails("opening with no key", errorOf(f.reopen()), outbox.ErrMasterKey)

	both := must(f.reopen(outbox.MasterKey(newKey, oldKey)))
	check(both.RotateMasterKey(f.ctx))
	f.fails("opening with the old key", errorOf(f.reopen(outbox.MasterKey(oldKey))), outbox.ErrMasterKey)
	s := must(f.reopen(outbox.MasterKey(newKey)))
	equal(f, "the endpoint", must(s.Endpoint(f.ctx, e.ID)), e)
	f.fails("the damaged one", must(s.Endpoint(f.ctx, damaged.ID)).Unreadable, record.ErrUnreadable)
}
