package retry

import (
	"cmp"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const maxRetryAfter = 24 * time.Hour

var (
	// decimal leaves out what else [strconv.ParseFloat] takes, such as "inf" and "0x1p4".
	decimal = regexp.MustCompile(`^\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

	// term is a number with its unit, at the start of a text in lower case.
	term = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) ?([a-zµ]+) ?`)

	// units are in seconds. Each may also be written with an s at its end.
	units = map[string]float64{
		"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "millisecond": 1e-3,
		"s": 1, "sec": 1, "second": 1,
		"m": 60, "min": 60, "minute": 60,
		"h": 3600, "hr": 3600, "hour": 3600,
		"d": 86400, "day": 86400,
	}

	// dateLayouts are those that servers write in place of an HTTP date. Each has an
	// offset or says UTC, since a zone's abbreviation does not settle the time.
	dateLayouts = []string{
		"Mon, 2 Jan 2006 15:04:05 GMT",
		"Mon, 2 Jan 2006 15:04:05 UTC",
		"Mon, 2 Jan 2006 15:04:05 -0700",
		"Mon, 02-Jan-2006 15:04:05 GMT",
		"Mon Jan 02 2006 15:04:05 GMT-0700", // JavaScript's
		"Mon Jan 02 15:04:05 UTC 2006",      // Java's
		"Mon Jan 02 15:04:05 GMT 2006",
		time.RFC3339,
		"2006-01-02T15:04:05Z0700",
		"2006-01-02 15:04:05Z07:00",
		"2006-01-02 15:04:05 UTC",
		"2006-01-02 15:04:05 -0700 MST",
	}
)

// ParseRetryAfter returns the wait that a Retry-After header asks for, capped at
// 24 hours. Beside the whole seconds and the date that HTTP defines, it reads:
//
//   - seconds with a fraction or an exponent, such as "120.0";
//   - a wait with its unit, such as "1m30s", "2 minutes" or "PT2M";
//   - a date with an offset, such as "2026-04-07T12:01:30Z";
//   - a Unix time, in seconds or milliseconds, that is within a year of now;
//   - several waits that a proxy has joined, such as "60, 120", of which the longest counts.
//
// It returns zero for a header that is empty, in the past, or unclear, such as "1,200" or a
// date without a zone.
func ParseRetryAfter(header string, now time.Time) time.Duration {
	header = strings.Trim(header, " \t\r\n\"")
	if header == "" {
		return 0
	}
	if date, ok := parseDate(header); ok {
		return capped(date.Sub(now))
	}
	// A comma without a space may belong to a number, unless it only repeats one.
	if once, again, _ := strings.Cut(header, ","); once == again {
		header = once
	}
	var longest time.Duration
	for text := range strings.SplitSeq(header, ", ") {
		wait, ok := parseWait(strings.TrimSpace(text), now)
		if !ok {
			return 0
		}
		longest = max(longest, wait)
	}
	return capped(longest)
}

func capped(wait time.Duration) time.Duration { return min(max(wait, 0), maxRetryAfter) }

func parseDate(text string) (time.Time, bool) {
	text, _, _ = strings.Cut(text, " (") // JavaScript adds the zone's name.
	date, err := http.ParseTime(text)
	for i := 0; err != nil && i < len(dateLayouts); i++ {
		date, err = time.Parse(dateLayouts[i], text)
	}
	return date, err == nil
}

func parseWait(text string, now time.Time) (time.Duration, bool) {
	if decimal.MatchString(text) {
		n, _ := strconv.ParseFloat(text, 64) // It can only overflow, and is then infinite.
		return fromNumber(n, now), true
	}
	return parseTerms(strings.TrimPrefix(strings.ToLower(text), "pt")) // as ISO 8601 begins a duration
}

// parseTerms adds up a wait such as "1m30s" or "1 minute 30 seconds".
func parseTerms(text string) (time.Duration, bool) {
	var seconds float64
	for {
		match := term.FindStringSubmatch(text)
		if match == nil {
			return 0, false
		}
		unit := cmp.Or(units[match[2]], units[strings.TrimSuffix(match[2], "s")])
		if unit == 0 {
			return 0, false
		}
		n, _ := strconv.ParseFloat(match[1], 64) // It can only overflow, and is then infinite.
		seconds += n * unit
		if text = text[len(match[0]):]; text == "" {
			return fromSeconds(seconds), true
		}
	}
}

func fromSeconds(n float64) time.Duration {
	return time.Duration(math.Round(min(n, maxRetryAfter.Seconds()) * float64(time.Second)))
}

// fromNumber takes n for seconds, unless it is a Unix time: nobody asks for a wait of
// decades that happens to equal the time since 1970.
func fromNumber(n float64, now time.Time) time.Duration {
	if n <= maxRetryAfter.Seconds() {
		return fromSeconds(n)
	}
	const year = 365 * 24 * time.Hour
	for _, millis := range []float64{n * 1000, n} {
		if ahead := millis - float64(now.UnixMilli()); math.Abs(ahead) <= float64(year.Milliseconds()) {
			return time.Duration(ahead) * time.Millisecond
		}
	}
	return maxRetryAfter
}
