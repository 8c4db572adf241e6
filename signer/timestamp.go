package signer

import (
	"encoding/json"
	"strconv"
	"strings"
	"time"
)

// A number counts as a Unix time from 2000 to 2200. The span is too short to overlap
// itself in another unit, and leaves out a date such as 20220531.
const (
	earliestUnix = 946_684_800
	latestUnix   = 7_258_118_400
)

// timeLayouts are the spellings of a time that say which instant they mean. Each also
// takes a fraction of a second.
var timeLayouts = []string{
	time.RFC3339,
	"2006-01-02T15:04:05Z0700",
	"2006-01-02T15:04:05Z07",
	"2006-01-02 15:04:05Z07:00",
	"2006-01-02 15:04:05Z07",
	"2006-01-02 15:04:05 -0700",
	"2006-01-02 15:04:05 UTC",
	"Mon, 2 Jan 2006 15:04:05 GMT",
	"Mon, 2 Jan 2006 15:04:05 -0700",
}

// readTime reads the time of an event, which is zero for null. Receivers store keys that
// depend on whether and how a value is read, so a change would let old events in again.
func readTime(value json.RawMessage) (time.Time, bool) {
	var t time.Time
	if json.Unmarshal(value, &t) == nil {
		return t, true
	}
	var number json.Number // which takes a number in quotes too
	if json.Unmarshal(value, &number) == nil {
		return readUnix(number)
	}
	var text string
	if json.Unmarshal(value, &text) != nil {
		return time.Time{}, false
	}
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, strings.ToUpper(text)); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// readUnix tells seconds, milliseconds, microseconds and nanoseconds apart by size.
func readUnix(number json.Number) (time.Time, bool) {
	size, _ := number.Float64() // It can only overflow, and is then infinite.
	for unit := time.Second; unit > 0; unit /= 1000 {
		if seconds := size * unit.Seconds(); seconds < earliestUnix || seconds >= latestUnix {
			continue
		}
		// A float64 would blur the last digits, which may be all that two events differ in.
		digits := number.String()
		if strings.ContainsAny(digits, "eE") {
			digits = strconv.FormatFloat(size, 'f', -1, 64)
		}
		since, err := time.ParseDuration(digits + strings.TrimPrefix(unit.String(), "1"))
		if err == nil {
			return time.Unix(0, 0).Add(since).UTC(), true
		}
	}
	return time.Time{}, false
}
