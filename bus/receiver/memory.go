package receiver

import (
	"context"
	"crypto/sha256"
	"fmt"
	"sync"

	"github.com/hookbus/hookbus/internal/store/jsonval"
)

// A digest stands for a key, so that every key costs the same to remember.
type digest [sha256.Size]byte

// memory knows which events were handled last, and which are being handled.
type memory struct {
	limit int

	mu sync.Mutex
	// done holds the data that each key was handled with.
	done map[digest]jsonval.Fingerprint
	// order holds the members of done, oldest first.
	order []digest
	// busy holds a channel for each call under way, which is closed when that ends.
	busy map[digest]chan struct{}
}

func newMemory(limit int) *memory {
	return &memory{limit: limit, done: make(map[digest]jsonval.Fingerprint), busy: make(map[digest]chan struct{})}
}

// once calls handle unless that has succeeded for key before. It first waits for a
// call that is under way: acknowledging this copy would lose the event if that failed.
// It reports whether it has dropped a copy whose data is not what was handled.
func (m *memory) once(ctx context.Context, key string, data []byte, handle func() error) (otherData bool, err error) {
	d, fingerprint := digest(sha256.Sum256([]byte(key))), jsonval.FingerprintOf(data)
	for {
		handled, done, other := m.claim(d)
		if done {
			return handled != fingerprint, nil
		}
		if other == nil {
			break
		}
		select {
		case <-other:
		case <-ctx.Done():
			return false, fmt.Errorf("wait for another copy of the event: %w", ctx.Err())
		}
	}

	succeeded := false
	defer func() { m.finish(d, fingerprint, succeeded) }() // also after a panic
	err = handle()
	succeeded = err == nil
	return false, err
}

// claim makes d the caller's to handle, unless it is done or is some other call's.
func (m *memory) claim(d digest) (handled jsonval.Fingerprint, done bool, other <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if handled, done = m.done[d]; done {
		return handled, true, nil
	}
	if other = m.busy[d]; other == nil {
		m.busy[d] = make(chan struct{})
	}
	return handled, false, other
}

func (m *memory) finish(d digest, data jsonval.Fingerprint, succeeded bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	close(m.busy[d])
	delete(m.busy, d)
	if !succeeded {
		return
	}
	if len(m.order) == m.limit {
		delete(m.done, m.order[0])
		m.order = m.order[1:]
	}
	m.done[d] = data
	m.order = append(m.order, d)
}
