package receiver

import (
	"context"
	"crypto/sha256"
	"fmt"
	"sync"
)

// A digest stands for a key, so that every key costs the same to remember.
type digest [sha256.Size]byte

// memory knows which events were handled last, and which are being handled.
type memory struct {
	limit int

	mu   sync.Mutex
	done map[digest]struct{}
	// order holds the members of done, oldest first.
	order []digest
	// busy holds a channel for each call under way, which is closed when that ends.
	busy map[digest]chan struct{}
}

func newMemory(limit int) *memory {
	return &memory{limit: limit, done: make(map[digest]struct{}), busy: make(map[digest]chan struct{})}
}

// once calls handle unless that has succeeded for key before. It first waits for a
// call that is under way: acknowledging this copy would lose the event if that failed.
func (m *memory) once(ctx context.Context, key string, handle func() error) error {
	d := digest(sha256.Sum256([]byte(key)))
	for {
		done, other := m.claim(d)
		if done {
			return nil
		}
		if other == nil {
			break
		}
		select {
		case <-other:
		case <-ctx.Done():
			return fmt.Errorf("wait for another copy of the event: %w", ctx.Err())
		}
	}

	succeeded := false
	defer func() { m.release(d, succeeded) }() // also after a panic
	err := handle()
	succeeded = err == nil
	return err
}

// claim makes d the caller's to handle, unless it is done or is some other call's.
func (m *memory) claim(d digest) (done bool, other <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, done = m.done[d]; done {
		return true, nil
	}
	if other = m.busy[d]; other == nil {
		m.busy[d] = make(chan struct{})
	}
	return false, other
}

func (m *memory) release(d digest, succeeded bool) {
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
	m.done[d] = struct{}{}
	m.order = append(m.order, d)
}
