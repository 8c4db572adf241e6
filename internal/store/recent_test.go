package store

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestRecentKeepsAnEventUnderItsOwnID(t *testing.T) {
	var r recent
	defer r.forget()
	events := []Event{{ID: "repeat", Payload: []byte(`{"n":2}`)}}
	r.remember(events)
	events[0].ID = "owner" // as an append does when the idempotency key is taken

	got := r.recall([]string{"owner", "repeat"}, 0)
	if e := got["owner"]; e != nil {
		t.Errorf("the key's owner is recalled with the payload %s of its repeat", e.Payload)
	}
	if e := got["repeat"]; e == nil || e.ID != "repeat" {
		t.Errorf("recalled %+v", e)
	}
}

func TestRecentFreesItsMemoryUnasked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r recent
		held := func(after time.Duration) int {
			time.Sleep(after)
			synctest.Wait()
			r.mu.Lock()
			defer r.mu.Unlock()
			return len(r.byID)
		}
		r.remember([]Event{{ID: "first"}})
		time.Sleep(recentFor / 2)
		r.remember([]Event{{ID: "second"}})
		if got := [...]int{held(0), held(recentFor / 2), held(recentFor / 2)}; got != [...]int{2, 1, 0} {
			t.Errorf("it held %v events", got)
		}
	})
}

func TestRecentIsBoundedInBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 512<<10 - eventOverhead
		var r recent
		defer r.forget()
		var ids []string
		payload := make([]byte, size)
		for i := range 100 {
			ids = append(ids, strconv.Itoa(i))
			r.remember([]Event{{ID: ids[i], Payload: payload}})
		}
		for i, id := range ids {
			if got, want := r.recall(ids, 0)[id] != nil, i >= 100-16; got != want {
				t.Errorf("event %d of half a MiB is remembered: %t, want %t", i, got, want)
			}
		}
	})
}
