package web

import (
	"cmp"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Trim removes what comes unseen with a pasted value: spaces of every width, line
// breaks, and marks of byte order or direction.
func Trim(text string) string { return strings.TrimFunc(text, invisible) }

func invisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// Enum returns the one of allowed that text spells, in any letter case. Like the
// other parsers here, it trims the text, gives the zero value for a blank one, and
// calls it by name in an error.
func Enum[T ~string](name, text string, allowed ...T) (T, error) {
	if text = Trim(text); text == "" {
		return "", nil
	}
	var folded T
	names := make([]string, len(allowed))
	for i, v := range allowed {
		if names[i] = string(v); names[i] == text {
			return v, nil
		} else if strings.EqualFold(names[i], text) {
			folded = v
		}
	}
	if folded == "" {
		return "", Invalidf("%s is %.80q, and must be one of %s", name, text, strings.Join(names, ", "))
	}
	return folded, nil
}

// Int parses a whole number.
func Int(name, text string) (int, error) {
	if text = Trim(text); text == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, Invalidf("%s is %.80q, and must be a whole number", name, text)
	}
	return n, nil
}

// Time parses an RFC 3339 time. One without a zone is refused, not guessed at.
func Time(name, text string) (time.Time, error) {
	if text = Trim(text); text == "" {
		return time.Time{}, nil
	}
	// RFC 3339 allows a space for the T. A later space was a plus sign, before the
	// query that it stood in was decoded.
	const date = len(time.DateOnly)
	spelled := strings.ToUpper(text)
	if len(spelled) > date && spelled[date] == ' ' {
		spelled = spelled[:date] + "T" + spelled[date+1:]
	}
	spelled = strings.ReplaceAll(spelled, " ", "+")
	t, err := time.Parse(time.RFC3339, spelled)
	if err != nil {
		// strftime's %z has no colon.
		t, err = time.Parse("2006-01-02T15:04:05Z0700", spelled)
	}
	if err != nil {
		return time.Time{}, Invalidf("%s is %.80q, and must be an RFC 3339 time with its zone, such as 2026-04-07T12:00:00Z", name, text)
	}
	return t.UTC(), nil
}

// FieldTime is [Time] that also takes what a datetime-local field sends. The pages are all in UTC.
func FieldTime(name, text string) (time.Time, error) {
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return Time(name, text)
}

// PeriodFields are those that [Period] reads.
var PeriodFields = Fields{{Name: "since", Label: "the start of the period"}, {Name: "until", Label: "the end of the period"}}

// Period reads a form's two times, either of which may be blank.
func Period(form url.Values) (since, until time.Time, err error) {
	since, sinceErr := FieldTime("since", form.Get("since"))
	until, untilErr := FieldTime("until", form.Get("until"))
	if !until.IsZero() && until.Before(since) {
		untilErr = Refusef("until", "the period ends before it starts")
	}
	return since, until, cmp.Or(sinceErr, untilErr)
}
