package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Proposal is a change that [Config.CheckChange] may refuse.
type Proposal struct {
	// Change is what the history would get, but for its ID.
	Change
	// Endpoint is as the change would leave it, or for a deletion as it is. Its secrets are masked.
	Endpoint Endpoint
	// Count is how many endpoints the tenant has before the change, with those for alerts and for pulling.
	Count int
}

// RefusedError is the error of a change that [Config.CheckChange] has refused.
type RefusedError struct {
	// Message is shown, as plain text, to whoever asked for the change.
	Message string
}

func (e *RefusedError) Error() string { return e.Message }

// Refuse returns a [*RefusedError], for [Config.CheckChange] to return. The customer reads the
// message on the page, or in a 403 with the code REFUSED. Any other error of that function is
// logged, and answered with a 500.
func Refuse(message string) error {
	return &RefusedError{Message: cmp.Or(strings.TrimSpace(message), "this change is not allowed")}
}

// checkingKey marks the context that [Config.CheckChange] is given.
type checkingKey struct{}

// checkChange asks the application, with no lock held. What that reads of the tenant's endpoints
// still holds at the commit, or else the edit's basis makes it stale. An edit that was
// [overtaken] gets that error in place of a refusal.
func (b *Bus) checkChange(ctx context.Context, edit *store.Edit) error {
	if b.config.CheckChange == nil {
		return nil
	}
	if ctx.Value(checkingKey{}) != nil {
		return errors.New("a change cannot be made, nor a secret revealed, from within Config.CheckChange")
	}
	if edit.Basis == nil {
		all, err := b.store.Standings(ctx, edit.New.Tenant)
		if err != nil {
			return fmt.Errorf("count the tenant's endpoints: %w", err)
		}
		edit.Basis = new(all[edit.New.Tenant])
	}
	subject := &edit.New
	if subject.Status == record.Deleted {
		subject = &edit.Old
	}
	p := Proposal{Change: changeOf(edit.Change), Endpoint: b.endpointOf(subject, 0), Count: edit.Basis.Count}
	p.At = b.store.Now().UTC()
	err := b.callCheck(context.WithValue(ctx, checkingKey{}, true), p)
	// A repeat of an addition that has just taken the plan's last place must not be refused for that.
	if _, refused := errors.AsType[*RefusedError](err); refused && b.store.Rehearse(ctx, edit) == nil && overtaken(edit.Err) {
		return edit.Err
	}
	return err
}

func (b *Bus) callCheck(ctx context.Context, p Proposal) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a panic in Config.CheckChange: %v\n%s", cause, debug.Stack())
		}
	}()
	if err = b.config.CheckChange(ctx, p); err == nil {
		return nil
	}
	if refusal, ok := errors.AsType[*RefusedError](err); ok {
		return refusal
	}
	// It is not wrapped. An ErrNotFound or ErrInvalid of its own would pass for the caller's fault.
	return errors.New("Config.CheckChange: " + err.Error())
}
