package trial

import (
	"slices"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
)

// A Series names the samples that measure the same thing.
type Series string

// The scenarios that make one series, of the same name.
const (
	Production      Series = "production"
	ProductionPaced Series = "production-paced"
	Replicas        Series = "replicas"
	Trickle         Series = "trickle"
	Transaction     Series = "transaction"
	BatchTx         Series = "batch-tx"
	Batch           Series = "batch"
	Publish         Series = "publish"
	Latency         Series = "latency"
	Endpoints       Series = "endpoints"
	Remote          Series = "remote"
	HTTPS           Series = "https"
	Slow            Series = "slow"
	Tenfold         Series = "tenfold"
	Idle            Series = "idle"
	Forward         Series = "forward"
	Drain           Series = "drain"
	DrainTenfold    Series = "drain-tenfold"
)

// The scenarios that make a calm series, and others under some strain.
const (
	Snapshot           Series = "snapshot"
	ProductionSnapshot Series = "production-snapshot"
	Pruning            Series = "pruning"
	Isolation          Series = "isolation"
	Backlog            Series = "backlog"
)

// Calm returns the series that a scenario makes before its strain begins.
func (s Series) Calm() Series { return s + ", calm" }

// The series of the scenarios that break endpoints.
const (
	IsolationHanging = Isolation + ", hanging"
	BacklogHanging   = Backlog + ", hanging"
	BacklogRefusing  = Backlog + ", refusing"
)

// Size says how much the scenarios do.
type Size struct {
	// Runs is how many samples a median is taken from.
	Runs int
	// Events is how many are published in batches, and Singles one at a time.
	Events, Singles int
	// Paced is how many are published to measure latency at 200 a second. Other paces
	// go on for about as long.
	Paced int
	// Backlog is how many deliveries wait behind one broken endpoint.
	Backlog int
	// Snapshot is how long one is held open before the latency under it is measured.
	Snapshot time.Duration
	// SnapshotPace is how many events a second are published in those scenarios.
	SnapshotPace int
}

// A Scenario is what a contender is put through.
type Scenario struct {
	Name       Series
	Contenders []contender.Name
	Load       Load
	Events     int
	Receiver   receiver.Config
	contender.Shape
	// Snapshot is how long one is held open.
	Snapshot time.Duration
	// Stuck deliveries wait behind BrokenEndpoints.
	BrokenEndpoints, Stuck int
	// Scheduled events wait for their time, days ahead.
	Scheduled int
	// Forwards sends the events to a stream, and not to the receiver. With Drains, all are
	// published before the forwarder starts.
	Forwards, Drains bool

	// Once marks a scenario that takes too long to set up or run in every round.
	Once bool
	// OnRequest marks one that runs only when it is named.
	OnRequest bool
	// Runs is how many samples of each series one trial takes, if it has several.
	Runs int
}

// production is a payments monolith, whose receivers are far away.
func production(name Series, pace, events int, contenders ...contender.Name) Scenario {
	return Scenario{
		Name: name, Contenders: contenders, Load: Load{Tx: true, Pace: pace}, Events: events,
		Shape:    contender.Shape{Replicas: 3, Endpoints: 1000, Keyed: true},
		Receiver: receiver.Config{Delay: 50 * time.Millisecond},
	}
}

// Comparisons returns the short scenarios in which hookbus meets its peers. Watermill's
// outbox has no keys and one reader, so it is in none with several replicas.
func Comparisons(size Size) []Scenario {
	const (
		ceiling, floor, river, watermill = contender.Ceiling, contender.Floor, contender.River, contender.Watermill
		hookbus, sqlite                  = contender.Hookbus, contender.HookbusSQLite
	)
	type names = []contender.Name
	three := contender.Shape{Replicas: 3}
	return []Scenario{
		production(Production, 0, size.Singles, floor, river, hookbus),
		production(ProductionPaced, 500, size.Paced*5/2, floor, river, hookbus),
		{Name: Replicas, Contenders: names{river, hookbus}, Load: Load{Tx: true, Pace: 200}, Events: size.Paced, Shape: three},
		{Name: Trickle, Contenders: names{river, hookbus}, Load: Load{Tx: true, Pace: 1}, Events: max(size.Paced/60, 1), Shape: three},
		{Name: Transaction, Contenders: names{floor, river, watermill, hookbus, sqlite}, Load: Load{Tx: true}, Events: size.Singles},
		{Name: BatchTx, Contenders: names{floor, river, watermill, hookbus}, Load: Load{Tx: true, Batched: true}, Events: size.Events},
		{Name: Batch, Contenders: names{ceiling, river, watermill, hookbus, sqlite}, Load: Load{Batched: true}, Events: size.Events},
		{Name: Publish, Contenders: names{river, watermill, hookbus, sqlite}, Events: size.Singles},
		{Name: Latency, Contenders: names{ceiling, river, watermill, hookbus}, Load: Load{Pace: 200}, Events: size.Paced},
	}
}

// Forwarding returns the scenarios in which hookbus's forwarder meets Watermill's.
func Forwarding(size Size) []Scenario {
	all := []contender.Name{contender.Watermill, contender.WatermillQueue, contender.Hookbus}
	return []Scenario{
		{Name: Forward, Contenders: all, Events: size.Singles, Forwards: true},
		{Name: Drain, Contenders: all, Events: size.Events, Forwards: true, Drains: true},
		{Name: DrainTenfold, Contenders: all, Events: 10 * size.Events, Forwards: true, Drains: true},
	}
}

// Scenarios returns the comparisons, those of forwarding, pulling and quiet times, and then those that
// hold hookbus to its own figures under harder conditions.
func Scenarios(size Size) []Scenario {
	alone := []contender.Name{contender.Hookbus}
	withCeiling := []contender.Name{contender.Ceiling, contender.Hookbus}
	batched := Load{Batched: true}

	aroundSnapshot := max(size.Paced*size.SnapshotPace/100, 1)
	snapshot := production(ProductionSnapshot, size.SnapshotPace, aroundSnapshot, contender.Hookbus)
	snapshot.Snapshot, snapshot.Once = size.Snapshot, true

	return slices.Concat(Comparisons(size), Forwarding(size), pulling(size), quiet(size), []Scenario{
		{Name: Endpoints, Contenders: alone, Load: batched, Events: size.Events, Shape: contender.Shape{Endpoints: 1000}},
		{Name: Remote, Contenders: []contender.Name{contender.Watermill, contender.Hookbus}, Load: batched, Events: size.Events},
		{Name: HTTPS, Contenders: withCeiling, Load: batched, Events: size.Events, Receiver: receiver.Config{TLS: true}},
		{
			// The connections and the delay bound the rate, so a short run shows it.
			Name: Slow, Contenders: withCeiling, Load: batched, Events: max(size.Events/10, 1), Once: true,
			Receiver: receiver.Config{Delay: 100 * time.Millisecond},
		},
		{Name: Tenfold, Contenders: alone, Load: batched, Events: 10 * size.Events},
		{Name: Idle, Contenders: alone, Once: true},
		{
			Name: Isolation, Contenders: alone, Load: Load{Pace: 200}, Events: size.Paced, Once: true,
			BrokenEndpoints: 100, Stuck: size.Events, Runs: size.Runs,
		},
		{
			Name: Backlog, Contenders: alone, Load: batched, Events: size.Events, Once: true,
			BrokenEndpoints: 1, Stuck: size.Backlog, Runs: size.Runs,
		},
		{
			Name: Snapshot, Contenders: []contender.Name{contender.River, contender.Watermill, contender.Hookbus},
			Load: Load{Tx: true, Pace: size.SnapshotPace}, Events: aroundSnapshot, Snapshot: size.Snapshot, Once: true,
		},
		snapshot,
	}, strains(size))
}

// RunsOnMySQL reports whether the scenario of that name does.
func (s Series) RunsOnMySQL() bool {
	return s == Production || s == Transaction || s == Snapshot || s == ProductionSnapshot
}

// OnMySQL returns the scenarios that run there, with the contenders that do.
func OnMySQL(scenarios []Scenario) (kept []Scenario) {
	for _, s := range scenarios {
		if s.Name.RunsOnMySQL() {
			s.Contenders = slices.DeleteFunc(slices.Clone(s.Contenders), func(name contender.Name) bool {
				return name == contender.River || name == contender.HookbusSQLite
			})
			kept = append(kept, s)
		}
	}
	return kept
}
