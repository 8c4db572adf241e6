package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// A subscriber's settings are those that its processes claim. During a deployment they
// disagree, so it has the patterns and needs of all claims, and the other settings of the newest.

// Pinning says which version a subscriber gets. Only the newest claim's counts, and it is not
// stored with the claim. The zero value pins it to none.
type Pinning struct {
	// Pinned gives it Version. If that is empty, it keeps the one it has, and a new one gets Newest.
	Pinned          bool
	Version, Newest string
}

func (p Pinning) apply(stored string, live bool) string {
	switch {
	case !p.Pinned:
		return ""
	case live:
		return cmp.Or(p.Version, stored)
	}
	return cmp.Or(p.Version, p.Newest)
}

// Claim says what one process has subscribed to under a name.
type Claim struct {
	Process  string
	Settings record.Settings
	// Until is when the claim may be dropped, unless it is renewed.
	Until record.Time
	Pinning

	stopped bool
	// text is how another process stored its settings, of which this release may know only some.
	text []byte
}

// Subscribe stores a process's claim as the newest, and its subscriber if that is new or
// was deleted. It drops the claims of the processes that have stopped.
func (s *Store) Subscribe(ctx context.Context, c Claim) error {
	_, err := s.claim(ctx, c, true, func(other Claim) bool { return other.stopped })
	return err
}

// Renew extends a claim, and drops the others that had run out by the given time. If the
// database has lost the subscriber, Renew stores it again; if it was deleted, Renew
// returns [record.ErrNotFound]. It reports whether there are other claims.
func (s *Store) Renew(ctx context.Context, c Claim, expiredBy record.Time) (shared bool, err error) {
	return s.claim(ctx, c, false, func(other Claim) bool { return other.Until < expiredBy })
}

// StopClaims says that a process has stopped. Its subscribers keep their patterns until
// another process drops the claims.
func (s *Store) StopClaims(ctx context.Context, process string) error {
	defer s.edited()
	return s.exclusive(ctx, func(tx sqldb.Tx, _ State) error {
		_, err := tx.Exec(ctx, `UPDATE hookbus_claims SET stopped = true, expires_at = $2 WHERE process = $1`, process, s.Now())
		return err
	})
}

// Claimants counts for each subscriber the processes that have neither stopped nor let
// their claim run out.
func (s *Store) Claimants(ctx context.Context) (map[record.EndpointID]int, error) {
	ids, err := sqldb.Select(ctx, s.db, sqldb.ScanValue[record.EndpointID],
		`SELECT subscriber FROM hookbus_claims WHERE process <> '' AND NOT stopped AND expires_at > $1`, s.Now())
	counts := make(map[record.EndpointID]int)
	for _, id := range ids {
		counts[id]++
	}
	return counts, err
}

func (s *Store) claim(ctx context.Context, own Claim, subscribing bool, drop func(Claim) bool) (shared bool, err error) {
	id := record.SubscriberID(own.Settings.Subscriber)
	changed := subscribing
	err = s.exclusive(ctx, func(tx sqldb.Tx, st State) error {
		e, err := s.endpointIn(ctx, tx, id)
		missing := errors.Is(err, record.ErrNotFound)
		if err != nil && !missing {
			return err
		}
		if e.Status == record.Deleted && !subscribing {
			return record.ErrNotFound
		}
		live := !missing && e.Status != record.Deleted

		var claims []Claim
		if live {
			if claims, err = readClaims(ctx, tx, id); err != nil {
				return err
			}
		}
		claimedNeeds := merge(claims).Needs
		claims = withClaim(claims, own, subscribing, drop)
		if err := writeClaims(ctx, tx, id, claims); err != nil {
			return err
		}
		shared = len(claims) > 1

		settings := merge(claims)
		settings.TrustedSince, settings.Backfilled, settings.AfterCatchUp = e.TrustedSince, e.Backfilled, e.AfterCatchUp
		for name, use := range e.Needs {
			if _, claimed := claimedNeeds[name]; !claimed {
				settings.Needs = settings.Needs.With(name, use) // It came with no claim, and so goes with none.
			}
		}
		version := e.Version
		if subscribing || !live {
			version = own.apply(e.Version, live)
		}
		if live && version == e.Version && reflect.DeepEqual(settings, e.Settings) {
			return nil
		}
		changed, e.Version = true, version
		if st.Revision, err = nextRevision(ctx, tx, st); err != nil {
			return err
		}
		was, err := textsOf(&e)
		if err != nil {
			return err
		}
		if e.Settings = settings; live {
			e.Unread.Settings = false // The claims mend what damage they cover.
			return s.patchEndpoint(ctx, tx, st, was, &e)
		}
		e.ID, e.Status = id, record.Active
		if subscribing {
			if e.AfterCatchUp = own.Settings.AfterCatchUp; e.AfterCatchUp != "" {
				e.Status = record.Paused
			}
			return s.addEndpoint(ctx, tx, st, &e)
		}
		// It was subscribed all along, so it also gets the events that are waiting.
		e.CreatedAt = s.Now()
		return s.putEndpoint(ctx, tx, st, &e)
	})
	if err == nil && changed {
		s.edited()
	}
	return shared, err
}

// withClaim adds or renews a claim, and drops others. They stay in order, oldest first.
func withClaim(claims []Claim, own Claim, newest bool, drop func(Claim) bool) []Claim {
	isOwn := func(c Claim) bool { return c.Process == own.Process }
	claims = slices.DeleteFunc(claims, func(c Claim) bool { return isOwn(c) && newest || !isOwn(c) && drop(c) })
	if i := slices.IndexFunc(claims, isOwn); i >= 0 {
		claims[i] = own
		return claims
	}
	return append(claims, own)
}

// merge returns the settings that follow from claims.
func merge(claims []Claim) (merged record.Settings) {
	var patterns []string
	var needs record.Needs
	for _, c := range claims {
		for name, use := range c.Settings.Needs {
			needs = needs.With(name, use)
		}
		if patterns = union(patterns, c.Settings.Events); !c.stopped {
			merged = c.Settings
		}
	}
	merged.Events, merged.Needs = patterns, needs
	return merged
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// readClaims returns a subscriber's claims, oldest first.
func readClaims(ctx context.Context, tx sqldb.Tx, id record.EndpointID) ([]Claim, error) {
	return sqldb.Select(ctx, tx, func(row sqldb.Scanner, c *Claim) error {
		err := row.Scan(&c.Process, &c.text, &c.Until, &c.stopped)
		_ = json.Unmarshal(c.text, &c.Settings) // A damaged claim claims nothing, until it is renewed.
		return err
	}, `SELECT process, settings, expires_at, stopped FROM hookbus_claims WHERE subscriber = $1 ORDER BY position`, id)
}

func writeClaims(ctx context.Context, tx sqldb.Tx, id record.EndpointID, claims []Claim) error {
	if _, err := tx.Exec(ctx, `DELETE FROM hookbus_claims WHERE subscriber = $1`, id); err != nil {
		return err
	}
	var args sqldb.Args
	rows := make([]string, len(claims))
	for i, c := range claims {
		if c.text == nil {
			var err error
			if c.text, err = json.Marshal(c.Settings); err != nil {
				return err
			}
		}
		rows[i] = args.Tuple(id, c.Process, i, string(c.text), c.Until, c.stopped)
	}
	_, err := tx.Exec(ctx, `INSERT INTO hookbus_claims (subscriber, process, position, settings, expires_at, stopped)
		VALUES `+strings.Join(rows, ", "), args...)
	return err
}
