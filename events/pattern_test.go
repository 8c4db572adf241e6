package events_test

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
)

func TestPatternsMatchWholeWords(t *testing.T) {
	tests := []struct {
		pattern, eventType string
		want               bool
	}{
		{"payment.failed", "payment.failed", true},
		{"payment.failed", "service_payment.failed", false},
		{"payment", "payment.failed", false},
		{"payment.*", "payment.failed", true},
		{"payment.*", "payment", false},
		{"payment.*", "payment_request.created", false},
		{"payment.*", "service_payment.failed", false},
		{"payment*", "payment.failed", false},
		{"checkout.*", "checkout.session.completed", true},
		{"transaction.*", "Transaction.Captured", false},
		{"*", "payment.failed", true},
		{"*", "hookbus_clone.started", true},
		{"*", "hookbus.delivery.failed", false},
		{"hookbus.*", "hookbus.delivery.failed", true},
		{"hookbus.delivery.failed", "hookbus.delivery.failed", true},
	}
	for _, tt := range tests {
		if got := events.Match(tt.pattern, tt.eventType); got != tt.want {
			t.Errorf("Match(%q, %q) = %t", tt.pattern, tt.eventType, got)
		}
	}
}

func TestBadPatternNamesTheNearest(t *testing.T) {
	for pattern, want := range map[string]string{
		"payment":             "payment.*",
		"payment*":            "payment.*",
		"Payment.*":           "payment.*",
		"payment.confirmd":    "payment.confirmed",
		"payment.confirmed.*": "payment.confirmed",
		"checkout.sessions.*": "checkout.session.*",
		"invoice.paid,":       "invoice.paid",
	} {
		err := newCatalog(t).CheckPattern(pattern)
		if !errors.Is(err, events.ErrInvalidPattern) || !strings.Contains(err.Error(), "nearest is "+strconv.Quote(want)) {
			t.Errorf("%q: got %v, want it to name %s", pattern, err, want)
		}
	}
}

func FuzzPattern(f *testing.F) {
	for _, seed := range []string{"*", "", ".*", "*.*", "*.failed", "payment.*", "hookbus.*", "checkout.session.*", "invoice.paid", strings.Repeat("\xff", 9999)} {
		f.Add(seed)
	}
	c := newCatalog(f)
	valid := []string{"*"}
	for _, name := range c.Types() {
		valid = append(valid, name)
		words := strings.Split(name, ".")
		for n := 1; n < len(words); n++ {
			valid = append(valid, strings.Join(words[:n], ".")+".*")
		}
	}
	suggestion := regexp.MustCompile(`the nearest is "([^"]+)"\)$`)

	f.Fuzz(func(t *testing.T, pattern string) {
		err := c.CheckPattern(pattern)
		if (err == nil) != slices.Contains(valid, pattern) {
			t.Fatalf("CheckPattern(%q) = %v", pattern, err)
		}
		if err == nil {
			return
		}
		found := suggestion.FindStringSubmatch(err.Error())
		if !errors.Is(err, events.ErrInvalidPattern) || len(err.Error()) > 2048 || found == nil || !slices.Contains(valid, found[1]) {
			t.Errorf("unhelpful error: %v", err)
		}
	})
}
