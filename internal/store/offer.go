package store

import (
	"context"
	"encoding/json"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// An offer tells every process that a pull endpoint has something to take. So the pulls that
// wait in a process cost it one look at the offers, however many they are.

// OfferLife is the least time for which an offer can be read.
const OfferLife = time.Minute

// Offer stores one for each of the endpoints.
func (s *Store) Offer(ctx context.Context, endpoints []record.EndpointID) error {
	list, err := json.Marshal(endpoints)
	if err != nil {
		return err
	}
	defer s.offered.wake()
	_, err = s.db.Exec(ctx, `INSERT INTO hookbus_offers (at, endpoints)
		SELECT CASE WHEN max(at) >= $1 THEN max(at) + 1 ELSE $1 END, $2 FROM hookbus_offers`, s.Now(), string(list))
	return err
}

// WatchOffers is [Store.Watch] for the offers that are made through s.
func (s *Store) WatchOffers(c chan<- struct{}) (stop func()) { return s.offered.add(c) }

// LastOffer returns the time of the latest, or zero.
func (s *Store) LastOffer(ctx context.Context) (at record.Time, err error) {
	err = s.db.Row(ctx, `SELECT coalesce(max(at), 0) FROM hookbus_offers`).Scan(&at)
	return at, err
}

// OffersAfter returns the endpoints of those that are later than a time, and the time to ask with next.
func (s *Store) OffersAfter(ctx context.Context, after record.Time) (endpoints []record.EndpointID, last record.Time, err error) {
	last = after
	err = s.db.Query(ctx, func(row sqldb.Scanner) error {
		var list []byte
		var more []record.EndpointID
		if err := row.Scan(&last, &list); err != nil {
			return err
		}
		err := json.Unmarshal(list, &more)
		endpoints = append(endpoints, more...)
		return err
	}, `SELECT at, endpoints FROM hookbus_offers WHERE at > $1 ORDER BY at`, after)
	return endpoints, last, err
}

// PruneOffers deletes those that are older than [OfferLife].
func (s *Store) PruneOffers(ctx context.Context) error {
	_, err := s.db.Exec(ctx, `DELETE FROM hookbus_offers WHERE at < $1`, s.Now().Add(-OfferLife))
	return err
}
