package schedule

import (
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// tallyInterval is how long tallies gather while leases are out. Writing them in every
// round would cost as much as the log.
const tallyInterval = 5 * time.Second

// tallies are the attempts that have been counted and not yet written.
type tallies struct {
	all     []record.Tally
	places  map[tallyKey]int
	takenAt time.Duration
}

type tallyKey struct {
	endpoint record.EndpointID
	hour     record.Time
}

func (t *tallies) count(e *entry, o *record.Outcome) {
	key := tallyKey{e.Endpoint, o.Attempt.At.Hour()}
	i, ok := t.places[key]
	if !ok {
		if t.places == nil {
			t.places = make(map[tallyKey]int)
		}
		i = len(t.all)
		t.places[key], t.all = i, append(t.all, record.Tally{Tenant: e.Tenant, Hour: key.hour, Endpoint: key.endpoint})
	}
	if o.Status == record.Succeeded {
		t.all[i].Succeeded++
	} else {
		t.all[i].Failed++
	}
}

// wait returns how long it is until there are tallies to take.
func (t *tallies) wait(elapsed time.Duration) time.Duration {
	if len(t.all) == 0 {
		return Forever
	}
	return t.takenAt + tallyInterval - elapsed
}

// take returns the tallies if it is time to write them.
func (t *tallies) take(elapsed time.Duration, idle bool) []record.Tally {
	if len(t.all) == 0 || !idle && t.wait(elapsed) > 0 {
		return nil
	}
	all := t.all
	*t = tallies{takenAt: elapsed}
	return all
}
