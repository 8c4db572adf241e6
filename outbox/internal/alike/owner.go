package alike

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// ErrKeyFreed reports that an event was skipped as a repeat of one which has since been
// cancelled or deleted.
var ErrKeyFreed = errors.New("it has been cancelled or deleted meanwhile")

// AdoptOwner gives e, unless e itself is stored, the event which holds its idempotency key
// as its Original, and that event's ID. If none does any longer, it returns [ErrKeyFreed].
func AdoptOwner(ctx context.Context, row sqldb.RowFunc, e *record.Event) error {
	if e.IdempotencyKey == "" {
		return nil
	}
	var owner record.Event
	err := row(ctx, `
		SELECT id, type, version, erasure, agent, subject, platform, CASE WHEN id <> $1 THEN payload END FROM hookbus_events WHERE id = coalesce(
			(SELECT id FROM hookbus_events WHERE id = $1),
			(SELECT id FROM hookbus_events WHERE tenant = $2 AND type = $3 AND idempotency_key = $4 AND idempotency_key <> ''))`,
		e.ID, e.Tenant, e.Type, backend.StoredKey(e)).Scan(&owner.ID, &owner.Type, &owner.Version, &owner.Erasure, &owner.Agent, &owner.Subject, &owner.Platform, &owner.Payload)
	if errors.Is(err, sql.ErrNoRows) {
		err = ErrKeyFreed
	}
	if err != nil {
		return fmt.Errorf("find the event that holds an idempotency key: %w", err)
	}
	if owner.ID != e.ID {
		e.ID, e.Original = owner.ID, &owner
	}
	return nil
}
