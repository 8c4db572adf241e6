package portal

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// period is a stretch of time that a chart can show, up to now.
type period struct {
	Name   string
	Label  string
	bars   int
	step   time.Duration
	layout string
}

var periods = []period{
	{"24h", "24 hours", 24, time.Hour, "15:04"},
	{"7d", "7 days", 28, 6 * time.Hour, "2 Jan 15:04"},
	{"30d", "30 days", 30, 24 * time.Hour, "2 Jan"},
}

// periodNamed returns the first period for a name that it does not know.
func periodNamed(name string) period {
	return periods[max(0, slices.IndexFunc(periods, func(p period) bool { return p.Name == name }))]
}

// activity is a tenant's attempts in a period.
type activity struct {
	period
	start   time.Time
	tallies []bus.Tally
}

func (p period) start() time.Time {
	return time.Now().UTC().Truncate(p.step).Add(-time.Duration(p.bars-1) * p.step)
}

// totalActivity has just enough for the chart of endpointID, which may be empty.
func (p portal) totalActivity(r *web.Request, in period, endpointID string) (activity, error) {
	start := in.start()
	tallies, err := p.bus.TotalActivity(r.Context(), r.Principal.Tenant, endpointID, start, time.Time{})
	return activity{in, start, tallies}, err
}

func (p portal) activity(r *web.Request, in period) (activity, error) {
	start := in.start()
	tallies, err := p.bus.Activity(r.Context(), r.Principal.Tenant, start, time.Time{})
	return activity{in, start, tallies}, err
}

// The series of a chart.
const (
	succeeded = iota
	failed
)

// chart returns the attempts at one endpoint, or at all if endpointID is empty.
func (a activity) chart(endpointID string) web.Chart {
	c := web.Chart{
		Series: []web.Series{succeeded: {Name: "Succeeded", Tone: "good"}, failed: {Name: "Failed", Tone: "bad"}},
		Bars:   make([]web.Bar, a.bars),
	}
	for i := range c.Bars {
		c.Bars[i] = web.Bar{Label: a.start.Add(time.Duration(i) * a.step).Format(a.layout), Counts: make([]int, len(c.Series))}
	}
	for _, t := range a.tallies {
		if cmp.Or(endpointID, t.EndpointID) == t.EndpointID {
			// The database's clock may be ahead of this one.
			counts := c.Bars[min(int(t.Hour.Sub(a.start)/a.step), a.bars-1)].Counts
			counts[succeeded] += t.Succeeded
			counts[failed] += t.Failed
		}
	}
	if a.step < 24*time.Hour {
		c.Bars[a.bars-1].Label += " UTC"
	}
	c.Title = fmt.Sprintf("In the last %s, %d attempts succeeded and %d failed", a.Label, c.Total(succeeded), c.Total(failed))
	return c
}

// totals adds up the attempts at each endpoint.
func (a activity) totals() map[string]bus.Tally {
	totals := make(map[string]bus.Tally)
	for _, t := range a.tallies {
		sum := totals[t.EndpointID]
		totals[t.EndpointID] = bus.Tally{Succeeded: sum.Succeeded + t.Succeeded, Failed: sum.Failed + t.Failed}
	}
	return totals
}

// chartCard is a chart with links to its other periods.
type chartCard struct {
	Chart   web.Chart
	Periods []link
}

// link leads to the same page with another query.
type link struct {
	Label, URL string
	Current    bool
}

func (a activity) card(r *web.Request, endpointID string) chartCard {
	card := chartCard{Chart: a.chart(endpointID)}
	for _, p := range periods {
		card.Periods = append(card.Periods, link{p.Label, withParam(r, "period", p.Name), p == a.period})
	}
	return card
}

// withParam returns the request's query with one parameter changed, or dropped if
// value is empty.
func withParam(r *web.Request, name, value string) string {
	query := r.URL.Query()
	query.Set(name, value)
	for name := range query {
		if query.Get(name) == "" {
			query.Del(name)
		}
	}
	return "?" + query.Encode()
}

// health sums an endpoint up, given its recent attempts and how many deliveries it has lost.
func health(ep bus.Endpoint, recent bus.Tally, lost int) badge {
	good, bad := recent.Succeeded, recent.Failed
	switch {
	case ep.HoldReason != "":
		return badge{"On hold", "warn"}
	case ep.Unreadable != "":
		return badge{"Unreadable", "bad"}
	case ep.Status == bus.EndpointDisabled:
		return badge{"Disabled", "bad"}
	case ep.Status == bus.EndpointPaused:
		return badge{"Paused", "idle"}
	case ep.Status != bus.EndpointActive: // It is a later release's.
		return badge{string(ep.Status), "idle"}
	case !ep.FailingSince.IsZero(), good == 0 && bad > 0: // Resuming or a new URL resets FailingSince.
		return badge{"Failing", "bad"}
	case lost > 0:
		return badge{"Lost deliveries", "warn"}
	case good+bad == 0:
		return badge{"Idle", "idle"}
	case bad*20 > good+bad:
		return badge{"Unsteady", "warn"}
	}
	return badge{"Healthy", "good"}
}

// successRate is rounded down, so that only no failure at all reads 100%.
func successRate(c web.Chart) string {
	good, all := c.Total(succeeded), c.Total(succeeded)+c.Total(failed)
	if all == 0 {
		return ""
	}
	return fmt.Sprintf("%g%%", float64(good*1000/all)/10)
}
