package trial

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// The scenarios in which hookbus has work of its own beside new events. Each also makes a calm series.
const (
	Draining       Series = "draining"
	Retention      Series = "retention"
	LargeRetention Series = "retention-large"
)

// Their other series.
const (
	DrainingBacklog = Draining + ", the backlog"
	CatchingUp      = LargeRetention + ", catching up"
	Vacuuming       = LargeRetention + ", vacuuming"
	Settling        = Retention + ", settling"
)

// strains returns the scenarios in which hookbus has work of its own beside new events.
func strains(size Size) []Scenario {
	draining := production(Draining, 200, size.Paced, contender.River, contender.Hookbus)
	draining.Stuck, draining.Receiver.Delay = max(size.Backlog/10, 1), 0

	pruning := production(Pruning, 0, size.Singles, contender.Hookbus)
	pruning.Retention, pruning.Once = time.Second, true

	short := production(Retention, 1000, 10*size.Paced, contender.Hookbus)
	short.Retention, short.Runs, short.Once = 10*time.Second, size.Runs, true

	large := production(LargeRetention, 1000, 10*size.Paced, contender.Hookbus)
	large.Stuck, large.Runs, large.Once, large.OnRequest = 10*size.Backlog, size.Runs, true, true

	return []Scenario{draining, pruning, short, large}
}

// strainPlays has the scenarios of [strains] by name.
var strainPlays = map[Series]func(*trial, context.Context) error{
	Draining:       (*trial).draining,
	Pruning:        (*trial).pruning,
	Retention:      (*trial).retention,
	LargeRetention: (*trial).largeRetention,
}
