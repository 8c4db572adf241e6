package console

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

var overviewPage = newTemplate[overviewView]("overview")

// glanceSize is how many of the endpoints in trouble the overview shows.
const glanceSize = 5

type overviewView struct {
	Health bus.Health
	// Figures is nil if the store cannot be read.
	Figures *figures
}

// Healthy reports whether all works that is the application's own. Its tenants' endpoints are not.
func (v overviewView) Healthy() bool {
	return v.Health.Err() == nil && !slices.ContainsFunc(v.Figures.Stuck, func(s bus.Subscriber) bool { return s.Err() != nil })
}

// figures is what the overview reads from the store.
type figures struct {
	Relay   string
	Pending history.Pending
	Chart   web.Chart
	// PerMinute and FailedPercent describe the attempts of this hour and the one before.
	PerMinute, FailedPercent float64
	Trouble                  trouble
	// Stuck holds the subscribers that need a look, the worst first.
	Stuck []bus.Subscriber
}

func (p pages) showOverview(r *web.Request) (web.Response, error) {
	v := overviewView{Health: p.bus.Health(r.Context())}
	// A store that is down is what the page is there to show, so it must not be waited for.
	ctx := r.Context()
	if v.Health.Store != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Second)
		defer cancel()
	}
	var err error
	if v.Figures, err = p.figures(ctx); err != nil && v.Health.Store == nil {
		return nil, err
	}
	return overviewPage.Page("Overview", v), nil
}

func (p pages) figures(ctx context.Context) (_ *figures, err error) {
	trouble := p.beginTrouble(ctx, glanceSize)
	var f figures
	if f.Relay, err = p.bus.RelayProcess(ctx); err != nil {
		return nil, err
	}
	if f.Pending, err = p.store.Log().Pending(ctx); err != nil {
		return nil, fmt.Errorf("count the backlog: %w", err)
	}
	now := p.store.Now()
	hours, err := p.store.Log().Rates(ctx, now)
	if err != nil {
		return nil, fmt.Errorf("read the tallies: %w", err)
	}
	f.chart(hours, now)

	if f.Stuck, err = p.subscribers(ctx); err != nil {
		return nil, err
	}
	f.Stuck = slices.DeleteFunc(f.Stuck, func(s bus.Subscriber) bool { return gravity(s) == 0 })
	if f.Trouble, err = trouble(); err != nil {
		return nil, err
	}
	return &f, nil
}

// chart fills in the chart and the rates from the tallies of two hours or more.
func (f *figures) chart(hours []record.Tally, now record.Time) {
	f.Chart = web.Chart{
		Title:  fmt.Sprintf("Attempts in each of the last %d hours", len(hours)),
		Series: []web.Series{{Name: "Succeeded", Tone: "good"}, {Name: "Failed", Tone: "bad"}},
	}
	for _, t := range hours {
		f.Chart.Bars = append(f.Chart.Bars, web.Bar{Label: t.Hour.UTC().Format("15:04"), Counts: []int{int(t.Succeeded), int(t.Failed)}})
	}
	f.Chart.Bars[len(hours)-1].Label += " UTC"

	last, this := hours[len(hours)-2], hours[len(hours)-1]
	failures := float64(last.Failed + this.Failed)
	attempts := float64(last.Succeeded+this.Succeeded) + failures
	f.PerMinute, f.FailedPercent = attempts/now.Sub(last.Hour).Minutes(), 100*failures/max(attempts, 1)
}
