package console

import (
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestAnOfficerErasesASubjectOrAnEvent(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		r.Add(bus.Endpoint{URL: r.receiver.URL, Status: bus.EndpointPaused})
		first, second := r.Send(rig.Note{Text: "personal"}, bus.Subject("cus_1")), r.Send(rig.Note{Text: "personal"})
		r.Await(bus.DeliveryQuery{}, 2)
		const search = "/erasures?tenant=org_1&subject=cus_1"
		for _, path := range []string{search, "/events/" + second} {
			if page := r.read(path); strings.Contains(page, "for good") {
				t.Errorf("%s offers an erasure to one who may only act: %s", path, page)
			}
		}
		r.want(http.StatusForbidden, http.MethodPost, "/erasures", formOf("tenant=org_1", "subject=cus_1"))
		r.want(http.StatusForbidden, http.MethodPost, "/events/"+second+"/erase", nil)

		officer := r.as("officer")
		officer.want(http.StatusBadRequest, http.MethodGet, "/erasures?subject=cus_1", nil)
		officer.want(http.StatusBadRequest, http.MethodPost, "/erasures", formOf("tenant=%00\x00", "subject=cus_1"))
		officer.see(search, "The events about cus_1", "test.note")
		form := officer.form(search, "Erase this subject for good")
		form.Set("reference", "ticket 12")
		officer.see(officer.send("/erasures", form), "You erased 1 event and 0 alerts.", "Done A subject", "ticket 12", "by officer")
		r.see("/events/"+first, "Erased", "The event was erased.", "It was erased by officer", "with the reference ticket 12")
		r.see("/events/"+second, "personal")

		event := "/events/" + second
		officer.see(officer.send(event+"/erase", officer.form(event, "Erase it for good")), "You erased 1 event", "It was erased by officer")
		if page := r.read(event); strings.Contains(page, "personal") || strings.Contains(page, "Send now") {
			t.Errorf("the erased event's page has its payload, or offers to send it: %s", page)
		}
		r.want(http.StatusConflict, http.MethodPost, "/deliveries/"+r.List(bus.DeliveryQuery{})[0].ID+"/send", nil)
		r.see("/actions", "Done Erase org_1 by officer")
	})
}

func TestAnOfficerIsToldOfTheEventsThatAPlatformCannotErase(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		r.Send(rig.Note{}, bus.Subject("cus_1"), bus.ShareWith("platform"))
		r.see("/erasures?tenant=platform&subject=cus_1", "stays unless you erase it for "+rig.Tenant)
	})
}
