package trial

import (
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// strains returns the scenarios in which hookbus has work of its own beside new events.
func strains(size Size) []Scenario {
	pruning := production(Pruning, 0, size.Singles, contender.Hookbus)
	pruning.Retention, pruning.Once = time.Second, true
	return []Scenario{pruning}
}
