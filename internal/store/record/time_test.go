package record

import (
	"testing"
	"time"
)

func TestOnlyTheZeroTimeIsNone(t *testing.T) {
	for given, want := range map[time.Time]Time{{}: 0, time.Unix(0, 0): 1, time.UnixMicro(-1): -1, time.UnixMicro(7): 7} {
		if got := TimeOf(given); got != want {
			t.Errorf("TimeOf(%v) = %d, want %d", given, got, want)
		}
	}
}
