package report

import "github.com/hookbus/hookbus/bench/internal/trial"

// strainTargets are those of the scenarios in which hookbus has work of its own beside new events.
func (r Results) strainTargets() []target {
	return []target{
		{"pruning", "events pruned for each that arrives", r.ours(trial.Pruning, prunedPerEvent), atLeast, 1, "×"},
	}
}
