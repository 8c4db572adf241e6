//go:build linux

package faults

import (
	"encoding/json"
	"io"
	"maps"
	"slices"
	"sync"
)

// report is one thing that an application process tells the test.
type report struct {
	// Calling comes before a call of Publish or PublishBatch, and Returned after it.
	Calling  []entry `json:",omitempty"`
	Returned []event `json:",omitempty"`
	// Committed and RolledBack count the events of a transaction that has ended.
	Committed  int `json:",omitempty"`
	RolledBack int `json:",omitempty"`
	// Replayed says that it has replayed a delivery to the subscriber that keeps the balances.
	Replayed bool `json:",omitempty"`
	// Heard is the receipt in an answer that the process has read.
	Heard int `json:",omitempty"`
	// Leads says that the process has become the relay.
	Leads bool `json:",omitempty"`
	// Health is what a call of that method has returned.
	Health *probe `json:",omitempty"`
	// Quiet says that it has stopped publishing.
	Quiet bool `json:",omitempty"`
}

// reporter is the application's end of the pipe. It buffers nothing, so a report
// that was sent survives the sender's death.
type reporter struct {
	mu      sync.Mutex
	encoder *json.Encoder
}

func newReporter(w io.Writer) *reporter { return &reporter{encoder: json.NewEncoder(w)} }

func (r *reporter) send(rep report) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.encoder.Encode(rep); err != nil {
		panic(err) // to go on unobserved would falsify the history
	}
}

// testimony is the test's end: what all processes have said of their publishing.
type testimony struct {
	mu sync.Mutex
	// calls holds those that have not returned, by the Ref of their first entry.
	calls                 map[string][]entry
	returned              []event
	committed, rolledBack int
	replayed              int
}

func newTestimony() *testimony { return &testimony{calls: make(map[string][]entry)} }

func (t *testimony) add(r report) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(r.Calling) > 0 {
		t.calls[r.Calling[0].Ref] = r.Calling
	}
	if len(r.Returned) > 0 {
		delete(t.calls, r.Returned[0].Ref)
		t.returned = append(t.returned, r.Returned...)
	}
	t.committed += r.Committed
	t.rolledBack += r.RolledBack
	if r.Replayed {
		t.replayed++
	}
}

func (t *testimony) replays() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.replayed
}

// published is a lower bound, since a process can die between a commit and its report.
func (t *testimony) published() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.committed + len(t.returned)
}

func (t *testimony) summary() (returned []event, doubtful [][]entry, rolledBack int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.returned), slices.Collect(maps.Values(t.calls)), t.rolledBack
}
