package store_test

import (
	"sync"
	"testing"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestOneCallersFailureDoesNotFailASharedCommit(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		opened := db.Open()
		storetest.NewAdmin(t, opened).Refuse("hookbus_events", `NEW.tenant = 'poison'`)
		s := (*store.Store)(opened)
		var wg sync.WaitGroup
		for i := range 64 {
			wg.Go(func() {
				e := record.Event{Tenant: []string{"poison", "a", "b", "c"}[i%4], Type: "t", Payload: []byte("{}")}
				s.Stamp(&e)
				if err := s.Append(t.Context(), []record.Event{e}); (err != nil) != (e.Tenant == "poison") {
					t.Errorf("tenant %s got the error %v", e.Tenant, err)
				}
			})
		}
		wg.Wait()
		if n, err := s.Queue().Size(t.Context()); err != nil || n != 48 {
			t.Errorf("the intake has %d rows (%v), want 48", n, err)
		}
	})
}
