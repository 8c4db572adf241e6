//go:build linux

package faults

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// A track is faults that strike one after another, in an order that the seed
// chooses. Those of different tracks overlap.
type track []fault

func times(n int, faults ...fault) track { return slices.Repeat(faults, n) }

// schedule is all the faults of a run, on a track for each thing that they break.
type schedule struct {
	cluster, database, processes track
	// maxCalm bounds the pause before each fault.
	maxCalm time.Duration
}

// inflict runs a schedule to its end, and returns how many faults bit.
func (s *system) inflict(ctx context.Context, t *testing.T, plan schedule) int {
	t.Helper()
	score := &score{began: time.Now(), bit: make(map[string]int)}
	run := func(name string, faults track) {
		if err := s.runTrack(ctx, t, name, faults, plan.maxCalm, score); err != nil {
			s.abort(err)
		}
	}
	var others sync.WaitGroup
	// A server that does not start ends this goroutine, and must end the others.
	defer func() {
		if t.Failed() {
			s.abort(nil)
		}
		others.Wait()
	}()
	others.Go(func() { run("database", plan.database) })
	others.Go(func() { run("processes", plan.processes) })
	run("cluster", plan.cluster)
	others.Wait()

	must(t, context.Cause(ctx))
	t.Logf("seed %d: %v", *seed, score)
	return score.total
}

func (s *system) runTrack(ctx context.Context, t *testing.T, name string, faults track, maxCalm time.Duration, score *score) error {
	r := seeded(*seed, name)
	for _, i := range r.Perm(len(faults)) {
		f := faults[i]
		// The calm begins when the system has recovered, and traffic is checked
		// once more because another track may have struck since.
		if err := s.receiver.awaitTraffic(ctx); err != nil {
			return err
		}
		if err := sleep(ctx, upTo(r, maxCalm)); err != nil {
			return err
		}
		if err := s.receiver.awaitTraffic(ctx); err != nil {
			return err
		}
		struck := score.begin()
		fmt.Fprintf(s.log, "=== %s\n", f.name)
		if err := f.strike(ctx, s, r); err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		fmt.Fprintf(s.log, "=== mended: %s\n", f.name)
		t.Logf("%5.1fs to %5.1fs  %s", struck.Seconds(), score.end(f).Seconds(), f.name)
	}
	return nil
}

// score counts the faults of all tracks. Its methods return the age of the run.
type score struct {
	began time.Time

	mu                         sync.Mutex
	bit                        map[string]int
	total, active, overlapping int
}

func (s *score) begin() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active > 0 {
		s.overlapping++
	}
	s.active++
	return time.Since(s.began)
}

func (s *score) end(f fault) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.active--
	s.total++
	s.bit[f.name]++
	return time.Since(s.began)
}

func (s *score) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var kinds []string
	for _, name := range slices.Sorted(maps.Keys(s.bit)) {
		kinds = append(kinds, fmt.Sprintf("%d × %s", s.bit[name], name))
	}
	return fmt.Sprintf("%d faults, %d of them during another: %s", s.total, s.overlapping, strings.Join(kinds, "; "))
}
