package store

import (
	"context"
	"errors"
	"reflect"
)

// PutSubscriber stores a subscriber, or brings its settings up to date. One that
// exists keeps its pending work.
func (s *Store) PutSubscriber(ctx context.Context, settings Settings) error {
	id := SubscriberID(settings.Subscriber)
	errSame := errors.New("nothing to change")
	for {
		_, err := s.UpdateEndpoint(ctx, id, func(e *Endpoint) ([]Event, error) {
			if settings.TrustedSince = e.TrustedSince; reflect.DeepEqual(e.Settings, settings) {
				return nil, errSame
			}
			e.Settings = settings
			return nil, nil
		})
		switch {
		case errors.Is(err, errSame):
			return nil
		case !errors.Is(err, ErrNotFound):
			return err
		}
		// Another process may add it first, and then it is updated after all.
		if added, err := s.AddEndpoint(ctx, &Endpoint{ID: id, Status: Active, Settings: settings}); added || err != nil {
			return err
		}
	}
}
