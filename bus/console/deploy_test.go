package console

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestAnEndpointThatThisProcessCannotHandleIsShownAndCanBePaused(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		for _, c := range []struct{ tenant, change, badge, says string }{
			{"secrets", `secrets = 'damaged'`, "Unreadable", "the stored secrets"},
			{"settings", `settings = 'damaged'`, "Unreadable", "the stored settings"},
			{"feature", `settings = '{"needs":{"pull":"send"}}'`, "Unreadable", "needs the feature"},
			{"values", `status = 'draining', settings = '{"format":"later"}'`, "draining", "draining"},
		} {
			page := "/endpoints/" + r.Add(bus.Endpoint{Tenant: c.tenant, URL: r.receiver.URL}).ID
			storetest.NewAdmin(t, r.Store()).Exec(`UPDATE hookbus_endpoints SET ` + c.change + ` WHERE tenant = '` + c.tenant + `'`)
			r.see("/endpoints/tenant?name="+c.tenant, c.badge)
			r.see(page, c.says, "Pause")
			r.see(r.post(page+"/pause"), "Paused", "Resume")
		}
	})
}

func TestVersionsAreCountedAndShownAndAnUnknownOneIsMarked(t *testing.T) {
	t.Parallel()
	storetest.Each(t, versionsAreShown)
}

func versionsAreShown(t *testing.T, db storetest.Database) {
	before := newReplica(t, db)
	early := before.Add(bus.Endpoint{URL: before.receiver.URL, Tenant: otherTenant})
	for _, path := range []string{"/endpoints", "/endpoints/" + early.ID} {
		before.miss(path, "version", "Version")
	}

	versions := []events.Version{{Name: "2026-01"}, {Name: "2026-07"}, {Name: "2027-01"}}
	ahead := newReplica(t, db, versions...).Add(bus.Endpoint{URL: before.receiver.URL, Tenant: otherTenant})
	r := deploy(t, db, versions[:2]...)
	r.Start()
	r.Add(bus.Endpoint{URL: r.receiver.On("/", nil), Version: "2026-01"})
	d := r.AwaitEvent(r.Send(rig.Note{}), bus.DeliverySucceeded)

	r.see("/endpoints", "Endpoints on each version 2026-01 2 2026-07 0 2027-01 Unknown 1")
	r.see("/endpoints/"+early.ID, "Active", "Version 2026-01")
	r.see("/endpoints/"+ahead.ID, "Unknown version", "lacks the endpoint's version, 2027-01")
	r.see("/endpoints/tenant?name="+otherTenant, otherTenant+" · 2026-01", "Unknown version")
	r.see("/events/"+d.EventID, "Published in the version 2026-07", "· in 2026-01")
	r.as("reader").see("/deliveries/"+d.ID, "· in 2026-01", "Webhook-Version: 2026-01")
}

func TestSavingAnActionKeepsWhatALaterReleaseStored(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		journal, admin := r.console.runner.journal, storetest.NewAdmin(t, r.Store())
		a, err := journal.add(t.Context(), action{Kind: flush, Target: target{Tenant: rig.Tenant}, State: running})
		r.Check(err)
		admin.Exec(`UPDATE hookbus_actions SET details = replace(details, '"target":{', '"ticket":7,"target":{"region":"eu",')`)
		_, _, err = journal.update(t.Context(), a.ID, func(a *action) bool { a.StoppedBy = "on-call"; return true })
		r.Check(err)

		details := admin.Texts(`SELECT details FROM hookbus_actions`)[0]
		for _, member := range []string{`"ticket":7`, `"region":"eu"`, `"stoppedBy":"on-call"`} {
			if !strings.Contains(details, member) {
				t.Errorf("%s lacks %s", details, member)
			}
		}
	})
}
