package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Every change to a tenant's endpoint is a [store.Edit] that passes through [Bus.propose], and
// then goes to [store.Store.Save], alone or with others.

// save makes the edit that draft returns, and returns the endpoint as it then is. If someone else
// gets in first, it starts over.
func (b *Bus) save(ctx context.Context, draft func() (store.Edit, error)) (record.Endpoint, error) {
	for started := time.Now(); ; {
		edit, err := draft()
		if err != nil {
			return record.Endpoint{}, err
		}
		switch err := b.propose(ctx, &edit); {
		case overtaken(err):
		case err != nil:
			return record.Endpoint{}, err
		case edit.Change.Kind == "":
			return edit.Old, nil
		default:
			if err := b.store.Save(ctx, &edit); err != nil {
				return record.Endpoint{}, fmt.Errorf("save the endpoint: %w", err)
			}
		}
		if !errors.Is(edit.Err, store.ErrStale) {
			return edit.New, editErr(&edit)
		}
		if edit.Basis != nil {
			// All edits of the tenant compete. Spreading them out keeps the checks few.
			select {
			case <-time.After(rand.N(min(time.Since(started), time.Second) + 1)):
			case <-ctx.Done():
			}
		}
	}
}

// overtaken reports whether an edit's error says that someone else got in first.
func overtaken(err error) bool { return errors.Is(err, store.ErrStale) || errors.Is(err, ErrNameTaken) }

// editErr returns why an edit was left out of its commit, as callers see it.
func editErr(edit *store.Edit) error {
	if errors.Is(edit.Err, store.ErrTooManyEndpoints) {
		return invalidf("%w: %w", ErrTooLarge, edit.Err)
	}
	return edit.Err
}

// propose describes an edit for the history, and has the application check it. If the edit's
// Change then has no kind, there is nothing to save.
func (b *Bus) propose(ctx context.Context, edit *store.Edit) error {
	change := b.changeIn(ctx, edit)
	change.Kind = cmp.Or(edit.Change.Kind, change.Kind)
	if edit.Change = change; change.Kind == "" {
		return nil
	}
	return b.checkChange(ctx, edit)
}

func (b *Bus) changeIn(ctx context.Context, edit *store.Edit) record.Change {
	old, wanted := edit.Old, edit.New
	old.Version, wanted.Version = b.versions.Name(old.Version), b.versions.Name(wanted.Version)
	return record.ChangeOf(&old, &wanted, actorIn(ctx))
}

// update saves what change makes of one of a tenant's endpoints.
func (b *Bus) update(ctx context.Context, tenant, id string, change func(*record.Endpoint) error) (record.Endpoint, error) {
	var lostSecrets bool
	updated, err := b.save(ctx, func() (store.Edit, error) {
		stored, err := b.endpoint(ctx, tenant, id)
		if err != nil {
			return store.Edit{}, err
		}
		edit := store.Edit{Old: stored, New: stored}
		lostSecrets, err = stored.Unread.Secrets, change(&edit.New)
		return edit, err
	})
	if err == nil && lostSecrets && !updated.Unread.Secrets && updated.Status != record.Deleted {
		b.config.Logger.WarnContext(ctx, "replaced secrets that could not be read; set the endpoint's headers and credentials again",
			"tenant", tenant, "endpoint", id)
	}
	return updated, err
}
