package store

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestRecentKeepsAnEventUnderItsOwnID(t *testing.T) {
	var r recent
	events := []Event{{ID: "repeat", Payload: []byte(`{"n":2}`)}}
	r.remember(events)
	events[0].ID = "owner" // as an append does when the idempotency key is taken

	if e := r.recall("owner", time.Now()); e != nil {
		t.Errorf("the key's owner is recalled with the payload %s of its repeat", e.Payload)
	}
	if e := r.recall("repeat", time.Now()); e == nil || e.ID != "repeat" {
		t.Errorf("recalled %+v", e)
	}
}

func TestRecentForgetsWithinASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r recent
		var at []time.Time
		for i := range 100 {
			r.remember([]Event{{ID: strconv.Itoa(i)}})
			at = append(at, time.Now())
			time.Sleep(70 * time.Millisecond)
			for j := range at {
				age, known := time.Since(at[j]), r.recall(strconv.Itoa(j), time.Now()) != nil
				if known && age >= time.Second || !known && age < 400*time.Millisecond {
					t.Fatalf("an event that is %v old: recalled is %t", age, known)
				}
			}
		}
	})
}

func TestRecentIsBoundedInBytes(t *testing.T) {
	const size, count = 512 << 10, 100
	var r recent
	payload := make([]byte, size)
	for i := range count {
		r.remember([]Event{{ID: strconv.Itoa(i), Payload: payload}})
	}
	if held := len(r.newer.events) + len(r.older.events); held == 0 || held*size > recentBytes {
		t.Errorf("it holds %d events of %d bytes", held, size)
	}
}
