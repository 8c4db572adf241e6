package events

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/schema"
)

const (
	convertTimeout = time.Second
	// maxCalls is how many calls of one function run at once, and so how many can hang.
	maxCalls = 4
)

var errHangs = fmt.Errorf("the function has not returned within %v", convertTimeout)

// Convert turns a payload that has its type's shape in one version into that of another, one
// change at a time. An empty name stands for the newest. If the type has not changed between
// them, or c does not have it, the result is data itself.
//
// A value that a change leaves alone, or only gives another name, keeps its spelling. So does a
// member that neither struct has, as from a [Raw]. Within an array, such a member stays with its
// place, so a function should not reorder elements.
//
// A payload is refused if it lacks a required member on which the result depends, so no amount is
// made from a missing one. The result has the limits of any payload: see [ErrTooLarge].
//
// An error wraps [ErrUnknownVersion] or the function's own, or says what the payload lacks.
func (c *Catalog) Convert(eventType string, data []byte, from, to string) ([]byte, error) {
	source, err := c.In(from)
	if err != nil {
		return nil, err
	}
	target, err := c.In(to)
	if err != nil {
		return nil, err
	}
	// What both have in common on the way to the newest shape is not gone through.
	ups, downs := source.types[eventType].steps(), target.types[eventType].steps()
	common := min(len(ups), len(downs))
	var route []*converter
	for _, s := range ups[:len(ups)-common] {
		route = append(route, s.up)
	}
	for _, s := range slices.Backward(downs[:len(downs)-common]) {
		route = append(route, s.down)
	}
	for _, f := range route {
		if data, err = f.convert(data); err != nil {
			return nil, err
		}
	}
	return data, nil
}

// A step leads from one of a type's shapes to the next.
type step struct {
	to       *entry
	up, down *converter
}

func newStep(change Change, version string, to *entry) *step {
	older := sync.OnceValue(func() *schema.Schema { return payloadSchema(change.older) })
	newer := sync.OnceValue(func() *schema.Schema { return payloadSchema(change.newer) })
	return &step{
		to:   to,
		up:   newConverter(fmt.Sprintf("convert %s up to %s", change.Type, version), change.up, older, newer),
		down: newConverter(fmt.Sprintf("convert %s down from %s", change.Type, version), change.down, newer, older),
	}
}

// steps returns those from t, which may be nil, to its type's newest shape.
func (t *entry) steps() (all []*step) {
	for ; t != nil && t.next != nil; t = t.next.to {
		all = append(all, t.next)
	}
	return all
}

// A convertFunc is one of the application's functions, between JSON. It also returns its
// argument, as that struct would write it.
type convertFunc func(payload []byte) (before, after []byte, err error)

func adapt[From, To Event](f func(From) (To, error)) convertFunc {
	if f == nil {
		return nil
	}
	return func(payload []byte) (before, after []byte, err error) {
		var from From
		decoder := json.NewDecoder(bytes.NewReader(payload))
		decoder.UseNumber()
		if err = decoder.Decode(&from); err == nil {
			before, err = marshal(from) // First, since f may write to its slices and maps.
		}
		if err != nil {
			return nil, nil, fmt.Errorf("the payload does not fit %T: %w", from, err)
		}
		to, err := f(from)
		if err == nil {
			after, err = marshal(to)
		}
		return before, after, err
	}
}

// A converter calls a function that may panic, or never return.
type converter struct {
	name     string
	function convertFunc
	from, to func() *schema.Schema
	// room has a place taken for each call that is in the function.
	room chan struct{}

	mu sync.Mutex
	// calls holds those that have not ended, by payload. So retries of one that hangs begin no more.
	calls map[string]*call
}

type call struct {
	deadline time.Time
	// done is closed when data and err are set.
	done chan struct{}
	data []byte
	err  error
}

func newConverter(name string, function convertFunc, from, to func() *schema.Schema) *converter {
	return &converter{name: name, function: function, from: from, to: to, room: make(chan struct{}, maxCalls), calls: make(map[string]*call)}
}

func (f *converter) convert(data []byte) (_ []byte, err error) {
	if data, err = compact(data); err == nil {
		data, err = f.join(data).await()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	return data, nil
}

func (c *call) await() ([]byte, error) {
	select {
	case <-c.done:
		return bytes.Clone(c.data), c.err
	case <-time.After(time.Until(c.deadline)):
		return nil, errHangs
	}
}

// join returns the payload's call, which it begins unless those that hang leave no room.
func (f *converter) join(payload []byte) *call {
	f.mu.Lock()
	defer f.mu.Unlock()
	if c := f.calls[string(payload)]; c != nil {
		return c
	}
	now := time.Now()
	if len(f.room) == maxCalls && f.overdue(now) >= maxCalls {
		return &call{deadline: now}
	}
	c := &call{deadline: now.Add(convertTimeout), done: make(chan struct{})}
	f.calls[string(payload)] = c
	go f.run(c, payload)
	return c
}

func (f *converter) overdue(now time.Time) (n int) {
	for _, c := range f.calls {
		if !c.deadline.After(now) {
			n++
		}
	}
	return n
}

func (f *converter) run(c *call, payload []byte) {
	defer func() {
		if cause := recover(); cause != nil {
			c.err = fmt.Errorf("the function panicked: %v", cause)
		}
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.calls, string(payload))
		close(c.done)
	}()
	select {
	case f.room <- struct{}{}:
		defer func() { <-f.room }()
	case <-time.After(time.Until(c.deadline)):
		c.err = errHangs
		return
	}
	c.err = errors.New("the function ended its goroutine")
	c.data, c.err = f.checked(payload)
}

// checked converts a payload. If that lacks required members, it also tries with them filled
// in, which shows whether the function has made something of their zero values.
func (f *converter) checked(payload []byte) ([]byte, error) {
	// One fits any integer, and the other outlasts any division.
	const small, large = 7, 1_000_000_000_007
	input := f.from().Exact(payload)
	converted, err := f.apply(payload, input)
	missing := f.from().Missing(input)
	if len(missing) == 0 || err != nil {
		return converted, err
	}
	for _, unit := range []int64{small, large} {
		other, err := f.apply(payload, f.from().Fill(input, unit))
		if err == nil && !bytes.Equal(other, converted) || err != nil && unit == small {
			return nil, fmt.Errorf("the payload lacks %q", strings.Join(missing, ", "))
		}
	}
	return converted, nil
}

// apply does to a payload what the function does to an input.
func (f *converter) apply(payload, input []byte) ([]byte, error) {
	before, after, err := f.function(input)
	if err != nil {
		return nil, err
	}
	return compact(edit{payload, before, after, f.from(), f.to()}.apply(nil)) // That checks the limits.
}
