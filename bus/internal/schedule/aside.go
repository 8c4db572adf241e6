package schedule

import (
	"cmp"
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
)

// maxUnitsAside is how many units of one tenant are set aside before all of its work is.
const maxUnitsAside = 8

// Unit names rows that must be committed together, and that no others depend on: those
// of one ordering key, those of one event without a key, or a tenant's statistics.
// With only a tenant, it stands for all of that tenant's units.
//
// A platform's rows are in the unit of their event's own tenant for as long as they depend on
// its requests: always if they have a key, and else in the round that serves one.
type Unit struct {
	Tenant      string
	OrderingKey string
	EventID     string
	// Statistics names the tenant's tallies and episodes, or without a tenant all times of failing.
	Statistics bool
}

func unitOf(tenant, orderingKey, eventID string) Unit {
	if orderingKey != "" {
		owner, key := record.OwnKey(tenant, orderingKey)
		return Unit{Tenant: owner, OrderingKey: key}
	}
	return Unit{Tenant: tenant, EventID: eventID}
}

func entryUnit(e *record.Entry) Unit     { return unitOf(e.Tenant, e.OrderingKey, e.EventID) }
func requestUnit(r *record.Request) Unit { return unitOf(r.Tenant, r.OrderingKey, r.EventID) }
func statisticsUnit(tenant string) Unit  { return Unit{Tenant: tenant, Statistics: true} }

var failingUnit = Unit{Statistics: true}

// Aside holds the units that the store refuses, by tenant. They stay as they are in the
// store, and the rest of the work goes on. The zero value holds none.
type Aside struct{ units map[string][]Unit }

// Add sets a unit aside, or all of its tenant's if that has too many already.
func (a *Aside) Add(u Unit) {
	if a.units == nil {
		a.units = make(map[string][]Unit)
	}
	if a.units[u.Tenant] = append(a.units[u.Tenant], u); len(a.units[u.Tenant]) > maxUnitsAside {
		a.units[u.Tenant] = []Unit{{Tenant: u.Tenant}}
	}
}

// Has reports whether a unit is set aside.
func (a Aside) Has(u Unit) bool {
	units := a.units[u.Tenant]
	return slices.Contains(units, u) || slices.Contains(units, Unit{Tenant: u.Tenant})
}

// usualInAFlow returns how many waiting entries a flow can have set aside, unless all are, or it is a platform's.
func (a Aside) usualInAFlow() int { return min(len(a.units), 1) * maxUnitsAside }

// Units returns the units that a plan changes, sorted by tenant.
func (p *Plan) Units() (all []Unit) {
	seen := make(map[Unit]bool)
	p.Only(func(u Unit) bool {
		if !seen[u] {
			seen[u], all = true, append(all, u)
		}
		return false
	})
	slices.SortStableFunc(all, func(a, b Unit) int { return cmp.Compare(a.Tenant, b.Tenant) })
	return all
}

// Only returns a plan with only what is of the units that wanted selects.
func (p *Plan) Only(wanted func(Unit) bool) Plan {
	owners := make(map[string]string, len(p.Served))
	for _, r := range p.Served {
		owners[r.EventID] = r.Tenant
	}
	keep := func(u Unit) bool {
		u.Tenant = cmp.Or(owners[u.EventID], u.Tenant)
		return wanted(u)
	}
	return Plan{
		Changes: record.Changes{
			Served:   only(p.Served, keep, requestUnit),
			Removed:  only(p.Removed, keep, entryUnit),
			Logged:   only(p.Logged, keep, func(r *record.Result) Unit { return unitOf(r.Tenant, r.OrderingKey, r.EventID) }),
			Added:    only(p.Added, keep, entryUnit),
			Changed:  only(p.Changed, keep, entryUnit),
			Failing:  only(p.Failing, keep, func(*record.Streak) Unit { return failingUnit }),
			Tallies:  only(p.Tallies, keep, func(t *record.Tally) Unit { return statisticsUnit(t.Tenant) }),
			Episodes: only(p.Episodes, keep, func(e *record.Episode) Unit { return statisticsUnit(e.Tenant) }),
		},
		LastPosition: p.LastPosition,
		Grants:       only(p.Grants, keep, func(g *Grant) Unit { return g.unit }),
		Failures:     only(p.Failures, keep, func(f *Failure) Unit { return entryUnit(&f.Entry) }),
		Notices:      only(p.Notices, keep, func(n *Notice) Unit { return statisticsUnit(n.Tenant) }),
		Losses:       only(p.Losses, keep, func(l *Loss) Unit { return l.unit }),
		Stalled:      p.Stalled,
		BehindSince:  p.BehindSince,
	}
}

func only[T any](items []T, keep func(Unit) bool, unit func(*T) Unit) (kept []T) {
	for i := range items {
		if keep(unit(&items[i])) {
			kept = append(kept, items[i])
		}
	}
	return kept
}
