package eventstest_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/events/eventstest"
)

// These are shapes of one type, with the member "m" or without it.
type (
	none            struct{}
	required[T any] struct {
		M T `json:"m"`
	}
	optional[T any] struct {
		M T `json:"m,omitempty"`
	}
	// in puts a value in the member "in".
	in[T any] struct {
		In T `json:"in"`
	}
)

func (none) EventType() string        { return "note" }
func (required[T]) EventType() string { return "note" }
func (optional[T]) EventType() string { return "note" }
func (in[T]) EventType() string       { return "note" }

// app returns the configuration of an application with one type of its own, and no built-in ones.
func app(e events.Event, versions ...events.Version) events.CatalogConfig {
	return events.CatalogConfig{Builtins: []string{}, Events: []events.Event{e}, Versions: versions}
}

func version(name string, changes ...events.Change) events.Version {
	return events.Version{Name: name, Changes: changes}
}

// change returns one whose functions give zero values.
func change[Old, New events.Event]() events.Change {
	return events.NewChange("It has changed.", func(New) (old Old, _ error) { return old, nil }, func(Old) (e New, _ error) { return e, nil })
}

// An outcome stands in for the test that CheckContract is given.
type outcome struct {
	testing.TB
	failed bool
	text   string
}

func (*outcome) Helper()             {}
func (*outcome) Name() string        { return "TestContract" }
func (o *outcome) Log(args ...any)   { o.text += fmt.Sprint(args...) }
func (o *outcome) Error(args ...any) { o.failed = true; o.Log(args...) }

// A project is a folder for a contract's file.
type project struct {
	t    *testing.T
	path string
}

func newProject(t *testing.T) project {
	return project{t, filepath.Join(t.TempDir(), "testdata", "events.json")}
}

// released returns a project that has recorded a catalogue.
func released(t *testing.T, config events.CatalogConfig) project {
	t.Helper()
	p := newProject(t)
	p.passes("update", config)
	return p
}

// passes and fails run the check with a value of HOOKBUS_CONTRACT, and return its output, which must have each of want.
func (p project) passes(setting string, config events.CatalogConfig, want ...string) string {
	p.t.Helper()
	return p.expect(false, setting, config, want)
}

func (p project) fails(setting string, config events.CatalogConfig, want ...string) string {
	p.t.Helper()
	return p.expect(true, setting, config, want)
}

func (p project) expect(failure bool, setting string, config events.CatalogConfig, want []string) string {
	p.t.Helper()
	catalog, err := events.NewCatalogFrom(config)
	if err != nil {
		p.t.Fatal(err)
	}
	before := p.read()
	p.t.Setenv("HOOKBUS_CONTRACT", setting)
	var got outcome
	eventstest.CheckContract(&got, catalog, p.path)
	if got.failed != failure {
		p.t.Errorf("with HOOKBUS_CONTRACT=%s, failed is %v:\n%s", setting, got.failed, got.text)
	}
	if (got.failed || setting == "") && p.read() != before {
		p.t.Errorf("with HOOKBUS_CONTRACT=%s, the file was written:\n%s", setting, got.text)
	}
	for _, text := range want {
		if !strings.Contains(got.text, text) {
			p.t.Errorf("the output lacks %q:\n%s", text, got.text)
		}
	}
	return got.text
}

// holds requires that the check passes without a word.
func (p project) holds(config events.CatalogConfig) {
	p.t.Helper()
	if text := p.passes("", config); text != "" {
		p.t.Errorf("the check passed, but said:\n%s", text)
	}
}

// grows requires that a catalogue fails until an update records it.
func (p project) grows(config events.CatalogConfig, want ...string) string {
	p.t.Helper()
	text := p.fails("", config, append(want, "is out of date", "HOOKBUS_CONTRACT=update go test -v -run TestContract")...)
	p.passes("update", config, want...)
	p.holds(config)
	return text
}

// breaks requires that a catalogue fails, even in an update, until some names are accepted.
func (p project) breaks(names string, config events.CatalogConfig, want ...string) string {
	p.t.Helper()
	text := p.fails("", config, append(want, "HOOKBUS_CONTRACT=accept:"+names+" go test")...)
	p.fails("update", config, want...)
	p.passes("accept:"+names, config, "accepted: ")
	p.holds(config)
	return text
}

func (p project) read() string {
	text, _ := os.ReadFile(p.path) // A file that is missing reads as empty.
	return string(text)
}

func (p project) write(text string) {
	p.t.Helper()
	if err := os.WriteFile(p.path, []byte(text), 0o600); err != nil {
		p.t.Fatal(err)
	}
}
