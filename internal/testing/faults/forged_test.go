package faults

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestVerdictOnForgedHistories(t *testing.T) {
	const all, credits, other = "all", "credits", "other"
	endpoints := []endpoint{{name: all, tenant: "a"}, {name: credits, tenant: "a", creditsOnly: true}, {name: other, tenant: "b"}}
	var (
		first  = event{entry{Ref: "first", Tenant: "a", Key: "k", Seq: 1}, "id1"}
		second = event{entry{Ref: "second", Tenant: "a", Key: "k", Seq: 2}, "id2"}
		credit = event{entry{Ref: "credit", Tenant: "a", Key: "k", Seq: 3, Credit: true}, "id3"}
		apart  = event{entry{Ref: "apart", Tenant: "a", Key: "j", Seq: 9}, "id4"}
		loose  = event{entry{Ref: "loose", Tenant: "a"}, "id5"}
		looser = event{entry{Ref: "looser", Tenant: "a"}, "id6"}
	)
	done := func(e event, at string) arrival {
		return arrival{event: e, address: address{endpoint: at}, verified: true, accepted: true, heard: true}
	}
	refused := func(e event) arrival {
		return arrival{event: e, address: address{endpoint: all}, verified: true, heard: true}
	}
	unheard := func(e event) arrival {
		return arrival{event: e, address: address{endpoint: all}, verified: true, accepted: true}
	}
	only := func(e event, at string) []delivery { return []delivery{{e.Ref, at}} }
	altered := first
	altered.Seq++

	tests := []struct {
		name      string
		committed []event
		doubtful  [][]entry
		arrivals  []arrival
		want      verdict
	}{
		{
			name:      "only a key's own events wait for one another, at each endpoint apart",
			committed: []event{first, second, credit, apart, loose, looser},
			arrivals: []arrival{
				done(credit, credits), done(apart, all), done(looser, all), done(loose, all),
				done(first, all), done(second, all), done(credit, all),
			},
		},
		{
			name:      "never sent",
			committed: []event{first},
			want:      verdict{lost: only(first, all)},
		},
		{
			name:      "sent to one endpoint of two",
			committed: []event{credit},
			arrivals:  []arrival{done(credit, all)},
			want:      verdict{lost: only(credit, credits)},
		},
		{
			name:      "refused and not retried",
			committed: []event{first},
			arrivals:  []arrival{refused(first)},
			want:      verdict{lost: only(first, all), refused: 1},
		},
		{
			name:      "the sender died before the answer, and nobody sent again",
			committed: []event{first},
			arrivals:  []arrival{refused(first), unheard(first)},
			want:      verdict{lost: only(first, all), refused: 1, unheard: 1},
		},
		{
			name:      "the sender died before the answer, and another sent again",
			committed: []event{first},
			arrivals:  []arrival{unheard(first), done(first, all)},
			want:      verdict{repeats: 1, unheard: 1},
		},
		{
			name:      "a retry is no repeat",
			committed: []event{first},
			arrivals:  []arrival{refused(first), done(first, all)},
			want:      verdict{refused: 1},
		},
		{
			name:     "sent from a rollback, even if refused",
			arrivals: []arrival{refused(first)},
			want:     verdict{phantoms: only(first, all)},
		},
		{
			name:      "swapped",
			committed: []event{first, second},
			arrivals:  []arrival{done(second, all), done(first, all)},
			want:      verdict{disordered: only(second, all)},
		},
		{
			name:      "passed an event that awaited its retry",
			committed: []event{first, second},
			arrivals:  []arrival{refused(first), done(second, all), done(first, all)},
			want:      verdict{disordered: only(second, all), refused: 1},
		},
		{
			name:      "passed an event whose answer was not heard",
			committed: []event{first, second},
			arrivals:  []arrival{unheard(first), done(second, all), done(first, all)},
			want:      verdict{disordered: only(second, all), repeats: 1, lateRepeats: 1, unheard: 1},
		},
		{
			name:      "a repeat after a later event is counted apart",
			committed: []event{first, second},
			arrivals:  []arrival{done(first, all), done(first, all), done(second, all), done(first, all)},
			want:      verdict{repeats: 2, lateRepeats: 1},
		},
		{
			name:     "a doubtful call need not arrive",
			doubtful: [][]entry{{loose.entry, looser.entry}},
		},
		{
			name:     "a doubtful call must not arrive in part",
			doubtful: [][]entry{{loose.entry, looser.entry}},
			arrivals: []arrival{done(loose, all)},
			want:     verdict{lost: only(looser, all)},
		},
		{
			name:     "a bad signature",
			arrivals: []arrival{{address: address{endpoint: all}}},
			want:     verdict{corrupt: only(event{}, all)},
		},
		{
			name:      "an altered payload",
			committed: []event{first},
			arrivals:  []arrival{done(altered, all)},
			want:      verdict{corrupt: only(first, all), lost: only(first, all)},
		},
		{
			name:      "stored a second time under another id",
			committed: []event{first},
			arrivals:  []arrival{done(first, all), done(event{first.entry, "id9"}, all)},
			want:      verdict{corrupt: only(first, all)},
		},
		{
			name:      "sent to another tenant",
			committed: []event{first},
			arrivals:  []arrival{done(first, all), done(first, other)},
			want:      verdict{corrupt: only(first, other)},
		},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			got := judge(history{endpoints: endpoints, committed: tt.committed, doubtful: tt.doubtful, arrivals: tt.arrivals})
			want := tt.want
			want.events, want.keyed, want.deliveries = got.events, got.keyed, got.deliveries
			if diff := cmp.Diff(want, got, cmp.AllowUnexported(verdict{}, delivery{})); diff != "" {
				t.Errorf("verdict (-want +got):\n%s", diff)
			}
			broken := len(want.lost)+len(want.phantoms)+len(want.disordered)+len(want.corrupt) > 0
			if err := got.err(); (err != nil) != broken {
				t.Errorf("err() = %v, want an error: %t", err, broken)
			}
		})
	}
}

func TestVerdictExcusesOnlyWhatARewindLost(t *testing.T) {
	var (
		kept  = event{entry{Ref: "kept", Tenant: "a", Key: "k", Seq: 1}, "id1"}
		lost  = event{entry{Ref: "lost", Tenant: "a", Key: "k", Seq: 2}, "id2"}
		later = event{entry{Ref: "later", Tenant: "a", Key: "k", Seq: 2}, "id3"}

		all, moved    = address{endpoint: "all"}, address{"all", "undone"}
		added, undone = address{endpoint: "added"}, address{endpoint: "undone"}
	)
	done := func(e event, at address) arrival {
		return arrival{event: e, address: at, verified: true, accepted: true, heard: true}
	}
	right := []arrival{done(kept, moved), done(later, all), done(later, added)}
	only := func(e event, at address) []delivery { return []delivery{{e.Ref, at.endpoint}} }

	tests := []struct {
		name     string
		arrivals []arrival
		want     verdict
	}{
		{"what was lost need not arrive", right, verdict{}},
		{"what was lost may have arrived", append(right, done(lost, moved), done(lost, undone)), verdict{}},
		{"what was kept is still owed", right[1:], verdict{lost: only(kept, all), disordered: only(later, all)}},
		{"an endpoint added after the rewind is owed later events", right[:2], verdict{lost: only(later, added)}},
		{"it is owed no earlier ones", append(right, done(kept, added)), verdict{corrupt: only(kept, added)}},
		{"sent to an endpoint that was lost", append(right, done(later, undone)), verdict{corrupt: only(later, undone)}},
		{"sent to an address that was lost", append(right, done(later, moved)), verdict{corrupt: only(later, moved)}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			got := judge(history{
				endpoints: []endpoint{{name: "all", tenant: "a"}, {name: "added", tenant: "a", since: 1}},
				committed: []event{kept, lost, later},
				arrivals:  tt.arrivals,
				rewinds:   []rewind{{map[string]bool{kept.ID: true}, map[string]bool{lost.ID: true}, []address{moved}}},
			})
			want := tt.want
			want.events, want.keyed, want.deliveries = 2, 2, 3
			if diff := cmp.Diff(want, got, cmp.AllowUnexported(verdict{}, delivery{})); diff != "" {
				t.Errorf("verdict (-want +got):\n%s", diff)
			}
		})
	}
}

func TestVerdictCountsOnlyWhatWasStored(t *testing.T) {
	arrived := event{entry{Ref: "arrived", Tenant: "a"}, "id2"}
	v := judge(history{
		endpoints: []endpoint{{name: "all", tenant: "a"}, {name: "credits", tenant: "a", creditsOnly: true}},
		committed: []event{{entry{Ref: "committed", Tenant: "a", Key: "k", Seq: 1, Credit: true}, "id1"}},
		doubtful:  [][]entry{{arrived.entry}, {{Ref: "vanished", Tenant: "a"}}},
		arrivals:  []arrival{{event: arrived, address: address{endpoint: "all"}, verified: true}},
	})
	if v.events != 2 || v.keyed != 1 || v.deliveries != 3 {
		t.Errorf("got %v, want 2 events, 1 with a key, and 3 deliveries", v)
	}
}
