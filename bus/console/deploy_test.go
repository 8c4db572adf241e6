package console

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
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
