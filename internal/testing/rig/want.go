package rig

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
)

// Equal checks a value. Like the other checks here, it lets the test go on unless it says otherwise.
func Equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// EqualList checks a list's values and their order.
func EqualList[T comparable](t *testing.T, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// WantText checks that a text has each of the parts.
func WantText(t *testing.T, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%s: %s lacks %s", what, text, part)
		}
	}
}

// WantError checks that an error has a text in it, and matches each of the kinds.
func WantError(t *testing.T, what string, err error, text string, kinds ...error) {
	t.Helper()
	if !Says(err, text) {
		t.Errorf("%s: got the error %v, want one that says %q", what, err, text)
	}
	for _, kind := range kinds {
		if !errors.Is(err, kind) {
			t.Errorf("%s: the error %v does not match %q", what, err, kind)
		}
	}
}

// WantDeclined ends the test unless a delivery is pending, has cost no attempt, and says why.
func WantDeclined(t *testing.T, d bus.Delivery, cause string) {
	t.Helper()
	if d.Status != bus.DeliveryPending || len(d.Attempts) > 0 || !strings.Contains(d.Reason, cause) {
		t.Fatalf("the delivery is %+v, want it pending, with no attempt and the reason %q", d, cause)
	}
}

// Recovers ends the test unless a job's dry run and its run both count want, and a second run finds nothing.
func Recovers(t *testing.T, job func(context.Context, bus.Recovery) (int, error), r bus.Recovery, want int) {
	t.Helper()
	for i, want := range []int{want, want, 0} {
		progress := 0
		r.DryRun, r.Progress = i == 0, func(n int) { progress = n }
		if n, err := job(t.Context(), r); err != nil || n != want || progress != want {
			t.Fatalf("call %d counted %d, with a progress of %d and the error %v; want %d", i+1, n, progress, err, want)
		}
	}
}

// Says reports whether there is an error with the text in it.
func Says(err error, text string) bool { return err != nil && strings.Contains(err.Error(), text) }

// ErrorOf drops a call's other result.
func ErrorOf[T any](_ T, err error) error { return err }

// Sorted returns a sorted copy.
func Sorted(texts []string) []string { return slices.Sorted(slices.Values(texts)) }
