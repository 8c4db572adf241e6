package store

import (
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// An Expirer blanks events as their payloads' time ends. The log may be many times as long, so it
// remembers how far it has come, and goes back only to the pages in which it has left a payload.
// An index could tell it that, but every event that is published would pay for it.
type Expirer struct {
	store *Store
	// left are those pages, and passed is the last id of all.
	left   []page
	passed string
}

// NewExpirer returns one that begins with the oldest event. It is not safe for concurrent use,
// and must be replaced if the database may have gone back.
func (s *Store) NewExpirer() *Expirer { return &Expirer{store: s} }

// Expire blanks the events that [Store.Prune] would delete, with the alerts' copies of them.
func (x *Expirer) Expire(ctx context.Context, cutoff record.Time) error {
	s, last := x.store, record.EventIDAt(cutoff)
	alerts, err := s.alertTables(ctx)
	if err != nil {
		return err
	}
	// Only a page that changes is paced, since a new Expirer has the whole log to look through.
	var changed bool
	w := sweep{
		condition: func(args *sqldb.Args) string {
			return hasPayload + ` AND ` + s.backend.Unindexed("id") + ` <= ` + args.Add(last) +
				` AND ` + s.backend.UnindexedNumber("due_at") + ` IN (0, ` + args.Add(backend.DueCancelled) + `) AND ` + settled(args, cutoff)
		},
		change: func(ctx context.Context, tx sqldb.Tx, ids []string) (bool, error) {
			changed = true
			return s.blank(ctx, tx, ids, allEntries)
		},
	}
	var left []page
	for _, stretch := range append(x.left, page{x.passed, last}) {
		err := s.eachPage(ctx, stretch, func(p page) error {
			started := time.Now()
			if err := s.sweep(ctx, p, w); err != nil {
				return err
			}
			if changed {
				changed = false
				p.pace(ctx, started)
			}
			var args sqldb.Args
			var kept bool
			if err := s.db.Row(ctx, `SELECT count(*) > 0 FROM `+p.events(&args)+` AND `+hasPayload, args...).Scan(&kept); err != nil {
				return fmt.Errorf("look for payloads that are kept: %w", err)
			}
			if kept {
				left = append(left, p)
			}
			if alerts.alerts {
				if err := s.expireAlerts(ctx, p); err != nil {
					return fmt.Errorf("erase what alerts hold of old payloads: %w", err)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	x.left, x.passed = left, max(x.passed, last)
	return nil
}
