package relay

import (
	"context"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

// obey applies a command in a round of its own. If the store refuses that, the command is
// answered with the reason, and the term ends.
func (t *term) obey(ctx context.Context, c record.Command) error {
	clock := t.clock()
	t.now = max(t.now, clock.Now)
	plan, err := decide(ctx, t.store, t.scheduler.Obey(c, clock, t.canSend()))
	if err != nil {
		return err
	}
	t.disable(ctx, plan.Verdicts)
	if err = t.commit(ctx, plan, nil); err == nil {
		t.followUp(ctx, plan)
	}
	if !errors.Is(err, backend.ErrRefused) {
		return err
	}
	// An exchange is for many tenants, and is tried again. So what is at fault must be set aside.
	if rest := plan.WithoutLoans(); c.Verb == record.Exchange && len(rest.Units()) > 0 {
		if err := t.salvage(ctx, rest, nil, err); !errors.Is(err, backend.ErrDeposed) {
			return err
		}
	}
	if errors.Is(err, backend.ErrLocked) {
		t.noteRefusal()
	}
	if err = t.store.Refuse(ctx, plan.Answer, err); errors.Is(err, backend.ErrLocked) {
		t.setMessageAside(ctx, commandName(c), err)
	} else if err != nil && !errors.Is(err, backend.ErrChanged) { // Else it has been taken back.
		return fmt.Errorf("refuse a command: %w", err)
	}
	return backend.ErrDeposed
}

func commandName(c record.Command) string { return "the command " + c.ID }
