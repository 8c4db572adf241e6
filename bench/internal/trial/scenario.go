package trial

import (
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
)

// A Series names the samples that measure the same thing.
type Series string

// The scenarios. All but the last two make one series, of the same name.
const (
	Batch       Series = "batch"
	Publish     Series = "publish"
	Transaction Series = "transaction"
	Latency     Series = "latency"
	Endpoints   Series = "endpoints"
	Remote      Series = "remote"
	HTTPS       Series = "https"
	Slow        Series = "slow"
	Tenfold     Series = "tenfold"
	Idle        Series = "idle"
	Isolation   Series = "isolation"
	Backlog     Series = "backlog"
)

// The series of the scenarios that break endpoints.
const (
	IsolationCalm    = Isolation + ", calm"
	IsolationHanging = Isolation + ", hanging"
	BacklogCalm      = Backlog + ", calm"
	BacklogHanging   = Backlog + ", hanging"
	BacklogRefusing  = Backlog + ", refusing"
)

// Size says how much the scenarios do.
type Size struct {
	// Runs is how many samples a median is taken from.
	Runs int
	// Events is how many are published in batches, and Singles one at a time.
	Events, Singles int
	// Paced is how many are published to measure latency.
	Paced int
	// Backlog is how many deliveries wait behind one broken endpoint.
	Backlog int
}

// A Scenario is what a contender is put through.
type Scenario struct {
	Name       Series
	Contenders []contender.Name
	Load       Load
	Events     int
	Receiver   receiver.Config
	// Endpoints is how many healthy ones there are, if more than one.
	Endpoints int
	// Stuck deliveries wait behind BrokenEndpoints.
	BrokenEndpoints, Stuck int

	// Once marks a scenario that takes too long to set up or run in every round.
	Once bool
	// Runs is how many samples of each series one trial takes, if it has several.
	Runs int
}

// Comparisons returns the scenarios in which hookbus meets its peers.
func Comparisons(size Size) []Scenario {
	all := contender.Names()
	return []Scenario{
		{Name: Batch, Contenders: all, Load: Batched, Events: size.Events},
		{Name: Publish, Contenders: all, Load: Singly, Events: size.Singles},
		{Name: Transaction, Contenders: all, Load: Transacted, Events: size.Singles},
		{
			Name: Latency, Load: Paced, Events: size.Paced,
			Contenders: []contender.Name{contender.Ceiling, contender.River, contender.Watermill, contender.Hookbus},
		},
	}
}

// Scenarios returns the comparisons, and then those that hold hookbus to its own
// figures under harder conditions.
func Scenarios(size Size) []Scenario {
	alone := []contender.Name{contender.Hookbus}
	withCeiling := []contender.Name{contender.Ceiling, contender.Hookbus}
	return append(Comparisons(size), []Scenario{
		{Name: Endpoints, Contenders: alone, Load: Batched, Events: size.Events, Endpoints: 1000},
		{Name: Remote, Contenders: []contender.Name{contender.Watermill, contender.Hookbus}, Load: Batched, Events: size.Events},
		{Name: HTTPS, Contenders: withCeiling, Load: Batched, Events: size.Events, Receiver: receiver.Config{TLS: true}},
		{
			// The connections and the delay bound the rate, so a short run shows it.
			Name: Slow, Contenders: withCeiling, Load: Batched, Events: max(size.Events/10, 1), Once: true,
			Receiver: receiver.Config{Delay: 100 * time.Millisecond},
		},
		{Name: Tenfold, Contenders: alone, Load: Batched, Events: 10 * size.Events},
		{Name: Idle, Contenders: alone, Load: Singly, Once: true},
		{
			Name: Isolation, Contenders: alone, Load: Paced, Events: size.Paced, Once: true,
			BrokenEndpoints: 100, Stuck: size.Events, Runs: size.Runs,
		},
		{
			Name: Backlog, Contenders: alone, Load: Batched, Events: size.Events, Once: true,
			BrokenEndpoints: 1, Stuck: size.Backlog, Runs: size.Runs,
		},
	}...)
}
