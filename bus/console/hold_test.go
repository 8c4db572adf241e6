package console

import (
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestStaffHoldAnEndpointAndAreNamedInItsHistory(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		ep := r.Add(bus.Endpoint{URL: r.receiver.On("/", nil)})
		page := "/endpoints/" + ep.ID
		r.says(textOf(r.want(http.StatusBadRequest, http.MethodPost, page+"/hold", formOf("reason= "))), "The hold's reason is required")

		form, pause := r.form(page, "Put on hold"), r.form(page, "Pause")
		form.Set("reason", "Invoice 7 is unpaid")
		r.see(r.send(page+"/hold", form), "On hold", "The tenant reads: Invoice 7 is unpaid.")
		r.see("/endpoints", "On hold "+ep.URL+" "+rig.Tenant+" · Invoice 7 is unpaid")
		r.says(textOf(r.want(http.StatusConflict, http.MethodPost, page+"/resume", nil)), "Invoice 7 is unpaid")
		r.says(textOf(r.want(http.StatusConflict, http.MethodPost, page+"/pause", pause)), "was changed to “held”")

		older, lead := r.form(page, "Lift the hold"), r.as("lead")
		lead.see(lead.post(page+"/hold", "reason=Suspected fraud"), "You changed the hold's reason.")
		r.says(textOf(r.want(http.StatusConflict, http.MethodPost, page+"/lift", older)), "was changed to “Suspected fraud”")
		r.send(page+"/lift", r.form(page, "Lift the hold"))
		r.Send(rig.Note{})
		r.receiver.Await("/", 1)
		r.miss("/endpoints", "On hold")
		r.see("/actions", "Hold", "Lift a hold")

		r.Check(r.DeleteEndpoint(t.Context(), ep.Tenant, ep.ID))
		for _, history := range []string{page + "/history", "/endpoints/history?name=" + rig.Tenant} {
			r.says(r.as("reader").read(history), "Put on hold by our staff (lead)", "from Invoice 7 is unpaid to Suspected fraud",
				"Hold lifted by our staff (on-call)", "Deleted by our application")
		}
		r.miss("/endpoints/history?name="+otherTenant, ep.ID)
		r.Check(r.EraseTenant(t.Context(), rig.Tenant))
		r.want(http.StatusNotFound, http.MethodGet, page+"/history", nil)
	})
}
