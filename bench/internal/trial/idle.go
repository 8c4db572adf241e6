package trial

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

const (
	// windDown lets the polling that follows work slow to its idle pace.
	windDown = 2 * time.Second
	idleTime = 8 * time.Second
)

// idle measures a contender that has nothing to do.
func (t *trial) idle(ctx context.Context) error {
	if err := sleep(ctx, windDown); err != nil {
		return err
	}
	before, err := readUsage()
	if err != nil {
		return err
	}
	start, ended := time.Now(), contender.Transactions()
	if err := sleep(ctx, idleTime); err != nil {
		return err
	}
	after, err := readUsage()
	t.samples = append(t.samples, Sample{
		Series:    t.Scenario.Name,
		Contender: t.Contender,
		Elapsed:   time.Since(start),
		CPU:       after.cpu - before.cpu,
		PeakRSS:   after.peakRSS,

		Transactions: float64(contender.Transactions()-ended) / time.Since(start).Seconds(),
	})
	return err
}
