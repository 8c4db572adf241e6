package store

import (
	"strings"
	"testing"

	"github.com/google/uuid"
)

func TestEventIDsAreRisingUUIDv7sThatHoldTheirTime(t *testing.T) {
	var src idSource
	last := ""
	for now := Time(1775563205000000); now < 1775563205002100; now++ {
		for repeat := range 3 {
			id := src.next(now)
			u, err := uuid.Parse(strings.TrimPrefix(id, "evt_"))
			if err != nil || !IsEventID(id) || u.Version() != 7 || u.Variant() != uuid.RFC4122 || id <= last {
				t.Fatalf("%s (%v) follows %s", id, err, last)
			}
			if repeat == 0 && PublishedAt(id) != now {
				t.Fatalf("%s was made at %d and says %d", id, now, PublishedAt(id))
			}
			if at := PublishedAt(id); id < eventIDAt(at) || id > eventIDAt(at+1) {
				t.Fatalf("%s is outside the bounds of its own time, %d", id, at)
			}
			last = id
		}
	}
	if id := src.next(1); id <= last || id > eventIDAt(Never) || id < eventIDAt(-1) {
		t.Errorf("after the clock went back, %s follows %s", id, last)
	}
}

func TestTheClockFollowsTheServerAndIgnoresSlowQueries(t *testing.T) {
	var c clock
	for _, step := range []struct{ before, server, after, offset Time }{
		{100, 101, 900, 0},
		{1000, 6005, 1010, 4995},
		{2000, 7000, 9000, 4995},
		{3000, 1005, 3010, -1995},
	} {
		if c.observe(step.before, step.server, step.after); Time(c.offset.Load()) != step.offset {
			t.Errorf("after %+v the offset is %d", step, c.offset.Load())
		}
	}
}
