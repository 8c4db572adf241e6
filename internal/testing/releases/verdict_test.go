package releases

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

// account is a row of the application's table.
type account struct {
	name, tenant string
	// ordered says that its events have an ordering key.
	ordered bool
	// events is how many it has published.
	events int
}

// verdict is what the arrivals come to, set against what was published.
type verdict struct {
	// lost deliveries were never accepted.
	lost []delivery
	// disordered ones arrived before their key's previous one was accepted.
	disordered []delivery
	// unexpected ones were never published, or not for that tenant.
	unexpected []delivery
}

func judge(accounts []account, arrivals []arrival) verdict {
	var owed []delivery
	ordered := make(map[delivery]bool)
	for _, a := range accounts {
		for n := range a.events {
			for _, route := range []string{viaEndpoint, viaSubscriber} {
				d := delivery{route, a.tenant, a.name, n + 1}
				owed = append(owed, d)
				ordered[d] = a.ordered
			}
		}
	}

	var v verdict
	accepted := make(map[delivery]bool)
	for _, a := range arrivals {
		previous := a.delivery
		previous.n--
		if _, published := ordered[a.delivery]; !published {
			v.unexpected = append(v.unexpected, a.delivery)
		} else if ordered[previous] && !accepted[previous] {
			v.disordered = append(v.disordered, a.delivery)
		}
		accepted[a.delivery] = accepted[a.delivery] || a.accepted
	}
	for _, d := range owed {
		if !accepted[d] {
			v.lost = append(v.lost, d)
		}
	}
	return v
}

func TestVerdictFindsEachBrokenPromise(t *testing.T) {
	accounts := []account{{"keyed", "a", true, 2}, {"loose", "a", false, 2}}
	accepted := func(route, account string, n int) arrival {
		return arrival{delivery: delivery{route, "a", account, n}, accepted: true}
	}
	refused := func(route, account string, n int) arrival { return arrival{delivery: delivery{route, "a", account, n}} }

	got := judge(accounts, []arrival{
		accepted(viaEndpoint, "keyed", 1), accepted(viaEndpoint, "keyed", 2), accepted(viaEndpoint, "keyed", 1),
		refused(viaSubscriber, "keyed", 1), accepted(viaSubscriber, "keyed", 2), accepted(viaSubscriber, "keyed", 1),
		accepted(viaEndpoint, "loose", 2), accepted(viaEndpoint, "loose", 1), accepted(viaEndpoint, "loose", 3),
		refused(viaSubscriber, "loose", 1), {delivery: delivery{viaSubscriber, "b", "loose", 2}, accepted: true},
	})
	want := verdict{
		lost:       []delivery{{viaSubscriber, "a", "loose", 1}, {viaSubscriber, "a", "loose", 2}},
		disordered: []delivery{{viaSubscriber, "a", "keyed", 2}},
		unexpected: []delivery{{viaEndpoint, "a", "loose", 3}, {viaSubscriber, "b", "loose", 2}},
	}
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(verdict{}, delivery{})); diff != "" {
		t.Errorf("verdict (-want +got):\n%s", diff)
	}
}
