//go:build linux

package faults

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus"
)

const (
	// probeTimeout is how long a call of Health may take, and probePause the time
	// between two.
	probeTimeout = time.Second
	probePause   = 100 * time.Millisecond
	// minProbes is how many answers a process must give during a fault.
	minProbes = 2
)

// probe is one call of Health, with the text of each error.
type probe struct {
	Began              time.Time
	Store, Broker, Err string
}

// probeHealth is the application's part: it reports its Health until ctx ends.
func probeHealth(ctx context.Context, b *bus.Bus, out *reporter) {
	text := func(err error) string {
		if err == nil {
			return ""
		}
		return err.Error()
	}
	for sleep(ctx, probePause) == nil {
		began := time.Now()
		limited, cancel := context.WithTimeout(ctx, probeTimeout)
		h := b.Health(limited)
		cancel()
		out.send(report{Health: &probe{Began: began, Store: text(h.Store), Broker: text(h.Broker), Err: text(h.Err())}})
	}
}

// A cause is what holds work up.
type cause struct {
	name string
	// part returns the error of the part that is to blame.
	part func(probe) string
	// words must be in that error at least once. On a busy machine it may at
	// other times be a time-out.
	words string
}

var (
	noDatabase = cause{name: "the database is out of reach", part: func(p probe) string { return p.Store }}
	noBroker   = cause{name: "the broker is out of reach", part: func(p probe) string { return p.Broker }}
	readOnly   = cause{name: "the database can only be read", part: noDatabase.part, words: "read-only"}
)

// monitor collects the probes of all processes.
type monitor struct {
	mu     sync.Mutex
	bySlot map[int][]probe
}

func newMonitor() *monitor { return &monitor{bySlot: make(map[int][]probe)} }

func (m *monitor) add(slot int, p probe) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bySlot[slot] = append(m.bySlot[slot], p)
}

// since returns the probes of a slot that began after a time.
func (m *monitor) since(slot int, t time.Time) []probe {
	m.mu.Lock()
	defer m.mu.Unlock()
	probes := m.bySlot[slot]
	first, _ := slices.BinarySearchFunc(probes, t, func(p probe, t time.Time) int { return p.Began.Compare(t) })
	return slices.Clone(probes[first:])
}

// expect is called once a cause has begun to hold up the processes in some slots,
// and verify just before it is mended. That fails unless each of them has named the
// cause every time that it was asked in between.
func (m *monitor) expect(c cause, slots ...int) (verify func(context.Context) error) {
	began := time.Now()
	silent := func(p probe) bool { return c.part(p) == "" }
	telling := func(p probe) bool { return strings.Contains(c.part(p), c.words) }
	return func(ctx context.Context) error {
		for _, slot := range slots {
			if err := await(ctx, fmt.Sprintf("process %d to say that %s", slot, c.name), func() bool {
				probes := m.since(slot, began)
				return slices.ContainsFunc(probes, silent) || len(probes) >= minProbes && slices.ContainsFunc(probes, telling)
			}); err != nil {
				return err
			}
		}
		for _, slot := range slots {
			probes := m.since(slot, began)
			if i := slices.IndexFunc(probes, silent); i >= 0 {
				return fmt.Errorf("%s, and after %v the Health of process %d says %q",
					c.name, probes[i].Began.Sub(began).Round(time.Millisecond), slot, probes[i].Err)
			}
		}
		return nil
	}
}

// awaitWell returns once the process in each slot has found nothing wrong.
func (m *monitor) awaitWell(ctx context.Context, slots ...int) error {
	mended := time.Now()
	for _, slot := range slots {
		var last probe
		if err := await(ctx, fmt.Sprintf("process %d to be well", slot), func() bool {
			return slices.ContainsFunc(m.since(slot, mended), func(p probe) bool {
				last = p
				return p.Err == ""
			})
		}); err != nil {
			return fmt.Errorf("%w: its Health says %q", err, last.Err)
		}
	}
	return nil
}
