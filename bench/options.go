package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

var (
	fullSize  = trial.Size{Runs: 3, Events: 20_000, Singles: 20_000, Paced: 1000, Backlog: 1_000_000, Snapshot: 2 * time.Minute, SnapshotPace: 1000}
	quickSize = trial.Size{Runs: 3, Events: 20_000, Singles: 6000, Paced: 600, Backlog: 100_000, Snapshot: 20 * time.Second, SnapshotPace: 1000}
	// quickForwardSize is for -quick with -forward.
	quickForwardSize = trial.Size{Runs: 1, Events: 7000, Singles: 6000}
)

// quickBudget leaves the rest of four minutes for compiling.
const quickBudget = 170 * time.Second

// options is what the command line asks for.
type options struct {
	size      trial.Size
	scenarios []trial.Scenario
	// budget, unless zero, is the time past which no round should run.
	budget   time.Duration
	forward  bool
	json     bool
	chart    string
	profiles string
	// mysql, if set, is the DSN of the server to use in place of PostgreSQL.
	mysql string
}

func parseOptions(args []string) (options, error) {
	var (
		opts       options
		scenarios  []trial.Series
		contenders []contender.Name
		size       trial.Size
	)
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	quick := flags.Bool("quick", false, "run only what the ratios need, with fewer events")
	flags.BoolVar(&opts.forward, "forward", false, "run only the scenarios of forwarding; with -quick, once and with fewer events")
	flags.BoolVar(&opts.json, "json", false, "print the ratios as JSON, and the tables on standard error")
	flags.StringVar(&opts.chart, "chart", "", "draw the comparisons in this SVG `file`")
	flags.StringVar(&opts.profiles, "cpuprofile", "", "write a CPU profile of each hookbus trial to this `folder`")
	flags.StringVar(&opts.mysql, "mysql", "", "run on the MySQL or MariaDB with this `DSN`, whose user may create databases")
	listFlag(flags, &scenarios, "scenarios", scenarioNames(trial.Scenarios(fullSize)))
	listFlag(flags, &contenders, "contenders", contender.Names())
	flags.IntVar(&size.Runs, "runs", 0, defaults("runs to take a median from", fullSize.Runs, quickSize.Runs))
	flags.IntVar(&size.Events, "events", 0, fmt.Sprintf("events in a run at full speed (default %d; with -quick, %d single ones)", fullSize.Events, quickSize.Singles))
	flags.IntVar(&size.Paced, "paced", 0, defaults("events in a run that measures latency", fullSize.Paced, quickSize.Paced))
	flags.IntVar(&size.Backlog, "backlog", 0, defaults("deliveries pending in the scenarios backlog and unread", fullSize.Backlog, quickSize.Backlog))
	flags.DurationVar(&size.Snapshot, "snapshot", 0, fmt.Sprintf("how long a snapshot is held open (default %v; with -quick, %v)", fullSize.Snapshot, quickSize.Snapshot))
	flags.IntVar(&size.SnapshotPace, "snapshot-pace", 0, fmt.Sprintf("events a second meanwhile (default %d)", fullSize.SnapshotPace))
	scheduled := flags.Int("scheduled", 0, "run production once more for hookbus, with this many `events` scheduled days ahead and others falling due")
	if err := flags.Parse(args); err != nil {
		return opts, err
	}
	if flags.NArg() > 0 {
		return opts, fmt.Errorf("unexpected argument %q (see -help)", flags.Arg(0))
	}
	if min(size.Runs, size.Events, size.Paced, size.Backlog, size.SnapshotPace, *scheduled) < 0 || size.Snapshot < 0 {
		return opts, errors.New("a count cannot be negative")
	}
	needsPostgres := func(s trial.Series) bool { return !s.RunsOnMySQL() }
	if opts.mysql != "" && (opts.forward || *scheduled > 0 || slices.ContainsFunc(scenarios, needsPostgres)) {
		return opts, errors.New("-mysql runs only production, transaction, snapshot and production-snapshot, without -forward or -scheduled")
	}

	base := fullSize
	if *quick && opts.forward {
		base = quickForwardSize
	} else if *quick {
		base = quickSize
		if size.Runs == 0 && scenarios == nil {
			opts.budget = quickBudget
		}
		if scenarios == nil {
			scenarios = scenarioNames(trial.Comparisons(base))
		}
	}
	opts.size = trial.Size{
		Runs:     cmp.Or(size.Runs, base.Runs),
		Events:   cmp.Or(size.Events, base.Events),
		Singles:  cmp.Or(size.Events, base.Singles),
		Paced:    cmp.Or(size.Paced, base.Paced),
		Backlog:  cmp.Or(size.Backlog, base.Backlog),
		Snapshot: cmp.Or(size.Snapshot, base.Snapshot),

		SnapshotPace: cmp.Or(size.SnapshotPace, base.SnapshotPace),
	}
	all := trial.Scenarios(opts.size)
	if opts.forward {
		all = trial.Forwarding(opts.size)
	}
	if opts.mysql != "" {
		all = trial.OnMySQL(all)
	}
	opts.scenarios = narrow(all, scenarios, contenders)
	if *quick && contenders == nil {
		for i, s := range opts.scenarios {
			// The ceiling does the same work in every scenario, so one is enough.
			opts.scenarios[i].Contenders = slices.DeleteFunc(s.Contenders, func(name contender.Name) bool {
				return name == contender.HookbusSQLite || name == contender.Ceiling && s.Name != trial.Batch
			})
		}
	}
	if len(opts.scenarios) == 0 {
		return opts, errors.New("none of those contenders runs in those scenarios")
	}
	if *scheduled > 0 {
		i := slices.IndexFunc(opts.scenarios, func(s trial.Scenario) bool {
			return s.Name == trial.Production && slices.Contains(s.Contenders, contender.Hookbus)
		})
		if i < 0 {
			return opts, errors.New("-scheduled needs the scenario production and the contender hookbus")
		}
		opts.scenarios = slices.Insert(opts.scenarios, i+1, opts.scenarios[i].WithScheduled(*scheduled))
	}
	return opts, nil
}

// narrow keeps the chosen scenarios and contenders. A nil choice keeps all that need not be named.
func narrow(all []trial.Scenario, scenarios []trial.Series, contenders []contender.Name) []trial.Scenario {
	var kept []trial.Scenario
	for _, s := range all {
		s.Contenders = slices.DeleteFunc(slices.Clone(s.Contenders), func(name contender.Name) bool {
			return contenders != nil && !slices.Contains(contenders, name)
		})
		if len(s.Contenders) > 0 && (scenarios == nil && !s.OnRequest || slices.Contains(scenarios, s.Name)) {
			kept = append(kept, s)
		}
	}
	return kept
}

func scenarioNames(scenarios []trial.Scenario) []trial.Series {
	names := make([]trial.Series, len(scenarios))
	for i, s := range scenarios {
		names[i] = s.Name
	}
	return names
}

// listFlag defines a flag that takes some of known, separated by commas.
func listFlag[S ~string](flags *flag.FlagSet, chosen *[]S, name string, known []S) {
	flags.Func(name, fmt.Sprintf("run only these, a comma-separated `list` from %v", known), func(list string) error {
		for item := range strings.SplitSeq(list, ",") {
			if !slices.Contains(known, S(item)) {
				return fmt.Errorf("%q is not one of %v", item, known)
			}
			*chosen = append(*chosen, S(item))
		}
		return nil
	})
}

func defaults(usage string, full, quick int) string {
	return fmt.Sprintf("%s (default %d; with -quick, %d)", usage, full, quick)
}
