package faults

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// record is one delivery in the bus's log.
type record struct {
	eventID, endpoint string
	succeeded         bool
	// answers holds the body that each attempt got, which is empty if it got none.
	answers []string
}

// answerTo is the body of the receiver's answers. It says whose answer it is.
func answerTo(eventID, endpoint string) string { return eventID + " at " + endpoint }

// audit returns what the log has wrong. It must show each delivery that is owed as
// succeeded, with no answers but its own, and show nothing else.
func audit(h history, log []record) (misrecorded []delivery) {
	stored := h.surviving().stored()
	refs := make(map[string]string, len(stored))
	for _, e := range stored {
		refs[e.ID] = e.Ref
	}
	unlogged := h.owe(stored)
	for _, r := range log {
		d := delivery{refs[r.eventID], r.endpoint}
		if d.ref == "" {
			d.ref = r.eventID
		}
		foreign := func(answer string) bool { return answer != "" && answer != answerTo(r.eventID, r.endpoint) }
		if unlogged[d] == nil || !r.succeeded || slices.ContainsFunc(r.answers, foreign) {
			misrecorded = append(misrecorded, d)
		}
		delete(unlogged, d)
	}
	for d := range unlogged {
		misrecorded = append(misrecorded, d)
	}
	return misrecorded
}

func TestAuditOfForgedLogs(t *testing.T) {
	kept, lost := event{entry{Ref: "kept", Tenant: "a"}, "id1"}, event{entry{Ref: "lost", Tenant: "a"}, "id2"}
	h := history{
		endpoints: []endpoint{{name: "all", tenant: "a"}},
		committed: []event{kept, lost},
		rewinds:   []rewind{{kept: map[string]bool{kept.ID: true}, lost: map[string]bool{lost.ID: true}}},
	}
	own := answerTo(kept.ID, "all")
	right := record{kept.ID, "all", true, []string{"", own}}
	wrong := []delivery{{kept.Ref, "all"}}

	tests := []struct {
		name string
		log  []record
		want []delivery
	}{
		{"a time-out, and then its own answer", []record{right}, nil},
		{"missing", nil, wrong},
		{"not succeeded", []record{{kept.ID, "all", false, []string{own}}}, wrong},
		{"another event's answer", []record{{kept.ID, "all", true, []string{answerTo(lost.ID, "all"), own}}}, wrong},
		{"another endpoint's answer", []record{{kept.ID, "all", true, []string{answerTo(kept.ID, "other")}}}, wrong},
		{"an event that the rewind lost", []record{right, {lost.ID, "all", true, nil}}, []delivery{{lost.ID, "all"}}},
		{"an endpoint that the rewind lost", []record{right, {kept.ID, "undone", true, nil}}, []delivery{{kept.Ref, "undone"}}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if diff := cmp.Diff(tt.want, audit(h, tt.log), cmp.AllowUnexported(delivery{})); diff != "" {
				t.Errorf("misrecorded (-want +got):\n%s", diff)
			}
		})
	}
}
