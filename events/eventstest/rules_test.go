package eventstest_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/events"
)

// A placement is a change of shape at some depth. Path leads to the object that has changed.
type placement struct {
	path    string
	was, is events.Event
}

func everywhere[Was, Is events.Event]() []placement {
	var was Was
	var is Is
	return []placement{
		{"", was, is},
		{"in.", in[Was]{was}, in[Is]{is}},
		{"in[].", in[[]Was]{[]Was{was}}, in[[]Is]{[]Is{is}}},
		{"in.*.", in[map[string]Was]{}, in[map[string]Is]{}},
		{"m[][].in.", optional[[][]*in[Was]]{}, optional[[][]*in[Is]]{}},
	}
}

type renamed struct {
	N string `json:"n,omitempty"`
}

func (renamed) EventType() string { return "note" }

// rules has the one line that each change must give, with %s for the path.
var rules = []struct {
	name       string
	placements []placement
	want       string
}{
	{"required member removed", everywhere[required[string], none](), `breaking: note: "%sm" is removed or renamed`},
	{"required member renamed", everywhere[required[string], renamed](), `breaking: note: "%sm" is removed or renamed`},
	{"required to optional", everywhere[required[string], optional[string]](), `breaking: note: "%sm" becomes optional`},
	{"required to nullable", everywhere[required[string], required[*string]](), `breaking: note: "%sm" becomes nullable`},
	{"element to nullable", everywhere[optional[[]string], optional[[]*string]](), `breaking: note: "%sm[]" becomes nullable`},
	{"JSON type", everywhere[required[string], required[bool]](), `breaking: note: "%sm" changes from string to boolean`},
	{"JSON type of an optional member", everywhere[optional[string], optional[bool]](), `breaking: note: "%sm" changes from string to boolean`},
	{"JSON type in a map", everywhere[required[map[string]string], required[map[string]bool]](), `breaking: note: "%sm.*" changes from string to boolean`},
	{"format lost", everywhere[required[time.Time], required[string]](), `breaking: note: "%sm" changes its format from date-time to none`},
	{"format gained", everywhere[required[string], required[time.Time]](), `breaking: note: "%sm" changes its format from none to date-time`},
	{"pattern lost", everywhere[required[events.Decimal], required[string]](), `breaking: note: "%sm" changes its pattern from ^-?`},
	{"pattern gained", everywhere[required[string], required[events.Decimal]](), `breaking: note: "%sm" changes its pattern from none to ^-?`},
	{"encoding", everywhere[required[*string], required[[]byte]](), `breaking: note: "%sm" changes its contentEncoding from none to base64`},
	{"minimum lost", everywhere[required[uint], required[int]](), `breaking: note: "%sm" may now be less than 0`},
	{"integer to number", everywhere[required[int], required[float64]](), `breaking: note: "%sm" changes from integer to number`},
	{"to anything", everywhere[required[string], required[json.RawMessage]](), `breaking: note: "%sm" changes from string to anything`},

	{"optional member removed", everywhere[optional[string], none](), `warning: note: "%sm" is removed or renamed`},
	{"optional object removed", everywhere[optional[*in[string]], none](), `warning: note: "%sm" is removed or renamed`},
	{"optional to nullable", everywhere[optional[string], optional[*string]](), `warning: note: "%sm" becomes nullable`},
	{"enumeration to string", everywhere[optional[events.Severity], optional[string]](), `warning: note: "%sm" is no longer an enumeration`},
	{"map to struct", everywhere[required[map[string]string], required[*none]](), `warning: note: "%sm" is no longer a map`},
	{"required member added", everywhere[none, required[string]](), `warning: note: "%sm" is new and required, so a typed subscriber reads it as zero in old events`},
	{"optional to required", everywhere[optional[string], required[string]](), `warning: note: "%sm" becomes required, so a typed subscriber reads it as zero`},
	{"number to integer", everywhere[required[float64], required[int]](), `warning: note: "%sm" changes from number to integer, so a typed subscriber may`},
	{"from anything", everywhere[required[json.RawMessage], required[string]](), `warning: note: "%sm" changes from anything to string, so a typed subscriber may`},
	{"minimum gained", everywhere[required[int], required[uint]](), `warning: note: "%sm" is now at least 0, so a typed subscriber may`},
	{"enumeration gains a value", severities(events.SeverityInfo, "urgent"), `warning: note: "%sm" gains the value "urgent"`},

	{"enumeration loses a value", severities("urgent", events.SeverityInfo), `safe: note: "%sm" loses the value "urgent"`},
	{"string to enumeration", everywhere[optional[string], optional[events.Severity]](), `safe: note: "%sm" is now an enumeration`},
	{"optional member added", everywhere[none, optional[*in[string]]](), `safe: note: "%sm" is new`},
	{"no longer nullable", everywhere[required[*string], required[string]](), `safe: note: "%sm" is no longer nullable`},
	{"struct to map", everywhere[required[*none], required[map[string]string]](), `safe: note: "%sm" is now a map`},
}

// severities changes an enumeration by its example, whose value is always one of its own.
func severities(from, to events.Severity) []placement {
	type member = required[events.Severity]
	was, is := member{from}, member{to}
	return []placement{
		{"", was, is},
		{"in[].", in[[]member]{[]member{was}}, in[[]member]{[]member{is}}},
		{"in.*.", in[map[string]member]{map[string]member{"a": was}}, in[map[string]member]{map[string]member{"b": is}}},
	}
}

func TestEachRuleHoldsAtEveryDepth(t *testing.T) {
	for _, rule := range rules {
		t.Run(rule.name, func(t *testing.T) {
			level, _, _ := strings.Cut(rule.want, " ")
			for _, at := range rule.placements {
				p, want := released(t, app(at.was)), fmt.Sprintf(rule.want, at.path)
				var text string
				if level == "breaking:" {
					text = p.breaks("note", app(at.is), want)
				} else {
					text = p.grows(app(at.is), want)
				}
				if strings.Count(text, level) != 1 || level == "safe:" && strings.Contains(text, "warning:") {
					t.Errorf("want only %s, got:\n%s", want, text)
				}
			}
		})
	}
}

func TestAMapAndAStructAreComparedByTheirMembers(t *testing.T) {
	asMap := app(in[map[string]string]{})
	released(t, asMap).breaks("note", app(in[*optional[int]]{}), `breaking: note: "in.m" changes from string to integer`)
	released(t, app(in[*required[string]]{})).breaks("note", asMap, `breaking: note: "in.m" becomes optional`)
}

func TestAStructThatBecomesARawLosesItsMembers(t *testing.T) {
	p := released(t, app(events.Raw{Type: "note"}))
	p.grows(app(required[int]{}), `warning: note: "m" is new and required`)
	p.breaks("note", app(events.Raw{Type: "note"}), `breaking: note: "m" is removed or renamed`)
}

func TestWhatIsNoPromiseMayChange(t *testing.T) {
	type ab struct {
		A int32
		B events.AlertType
	}
	type ba struct {
		B string
		A int64
	}
	p := released(t, app(in[ab]{ab{A: 1}}))
	p.holds(app(in[ba]{ba{A: 2}}))
	if got, want := released(t, app(in[ba]{})).read(), p.read(); got != want {
		t.Errorf("the file is now\n%s\nand was\n%s", got, want)
	}
}
