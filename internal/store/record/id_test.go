package record

import (
	"strings"
	"testing"

	"github.com/google/uuid"
)

func TestEventIDsAreRisingUUIDv7sThatHoldTheirTime(t *testing.T) {
	var src IDSource
	last := ""
	for now := Time(1775563205000000); now < 1775563205002100; now++ {
		for repeat := range 3 {
			id := src.Next(now)
			u, err := uuid.Parse(strings.TrimPrefix(id, "evt_"))
			if err != nil || !IsEventID(id) || u.Version() != 7 || u.Variant() != uuid.RFC4122 || id <= last {
				t.Fatalf("%s (%v) follows %s", id, err, last)
			}
			if repeat == 0 && PublishedAt(id) != now {
				t.Fatalf("%s was made at %d and says %d", id, now, PublishedAt(id))
			}
			if at := PublishedAt(id); id < EventIDAt(at) || id > EventIDAt(at+1) {
				t.Fatalf("%s is outside the bounds of its own time, %d", id, at)
			}
			last = id
		}
	}
	if id := src.Next(1); id <= last || id > EventIDAt(Never) || id < EventIDAt(-1) {
		t.Errorf("after the clock went back, %s follows %s", id, last)
	}
}
