package relay

import (
	"context"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
)

// obey applies a command in a round of its own. If the store refuses that, the command is
// answered with the reason, and the term ends.
func (t *term) obey(ctx context.Context, c record.Command) error {
	clock := t.clock()
	t.now = max(t.now, clock.Now)
	plan, err := decide(ctx, t.store, t.scheduler.Obey(c, clock, t.canSend()))
	if err == nil {
		err = t.commit(ctx, plan, nil)
	}
	if !errors.Is(err, queue.ErrRefused) {
		return err
	}
	if errors.Is(err, queue.ErrLocked) {
		t.noteRefusal()
	}
	if err = t.store.Refuse(ctx, c, err); errors.Is(err, queue.ErrLocked) {
		t.setMessageAside(ctx, commandName(c), err)
	} else if err != nil && !errors.Is(err, queue.ErrChanged) { // Else it has been taken back.
		return fmt.Errorf("refuse a command: %w", err)
	}
	return queue.ErrDeposed
}

func commandName(c record.Command) string { return "the command " + c.ID }
