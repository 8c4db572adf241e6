package bustest_test

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
)

const tenant = "org_1"

type note struct {
	N int `json:"n"`
}

func (note) EventType() string { return "note" }

func newBus(t testing.TB) *bustest.Bus {
	return bustest.New(t, bus.Config{Events: []events.Event{note{}}})
}

func publish(t testing.TB, b *bustest.Bus, event events.Event, options ...bus.PublishOption) string {
	t.Helper()
	id, err := b.Publish(t.Context(), tenant, event, options...)
	check(t, err)
	return id
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func onBothClocks(t *testing.T, test func(*testing.T)) {
	t.Run("real", test)
	t.Run("fake", func(t *testing.T) { synctest.Test(t, test) })
}

// fakeT keeps the failures of a test to itself.
type fakeT struct {
	testing.TB
	failures []string
	cleanups []func()
}

func (*fakeT) Helper()                  {}
func (*fakeT) Context() context.Context { return context.Background() }
func (*fakeT) Output() io.Writer        { return io.Discard }
func (t *fakeT) Cleanup(f func())       { t.cleanups = append(t.cleanups, f) }

func (t *fakeT) Errorf(format string, args ...any) {
	t.failures = append(t.failures, fmt.Sprintf(format, args...))
}

func (t *fakeT) Fatalf(format string, args ...any) {
	t.Errorf(format, args...)
	runtime.Goexit()
}

func (t *fakeT) Fatal(args ...any) { t.Fatalf("%s", fmt.Sprint(args...)) }

var randomID = regexp.MustCompile(`\b(evt|ep)_[0-9a-zA-Z]+`)

// failures runs a test and its cleanups, and returns what it failed with, with the
// random part of each id left out.
func failures(test func(testing.TB)) string {
	t, done := new(fakeT), make(chan struct{})
	go func() {
		defer close(done)
		test(t)
	}()
	<-done
	for _, cleanup := range slices.Backward(t.cleanups) {
		cleanup()
	}
	return randomID.ReplaceAllString(strings.Join(t.failures, "\n"), "${1}_…")
}
