package store

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

func TestTheClockMovesOnlyAsFarAsAReadingDemands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const query = 100 * time.Millisecond
		var s Store
		for _, step := range []struct{ server, want time.Duration }{
			{server: query / 2, want: 0}, // The server agrees.
			{server: time.Hour, want: time.Hour - query},
			{server: time.Hour - query/2, want: time.Hour - query},
			{server: -time.Hour, want: -time.Hour},
		} {
			asked := time.Now()
			time.Sleep(query)
			s.clock.observe(asked, record.TimeOf(asked.Add(step.server)))
			time.Sleep(time.Second)
			if got := s.Now().Sub(record.TimeOf(time.Now())); got != step.want {
				t.Errorf("after a reading of %v the clock is %v ahead, want %v", step.server, got, step.want)
			}
		}
	})
}
