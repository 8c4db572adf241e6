package eventstest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
)

const variable = "HOOKBUS_CONTRACT"

// CheckContract compares a catalogue, in all its versions, with the contract that a file records,
// and runs each change's functions on its type's example. It fails the test if a recorded shape
// or version is broken, or a function is at fault.
//
// It also fails on a safe change or a warning, until the file records it. Otherwise a member could
// be added, relied on and removed again unnoticed. The environment variable HOOKBUS_CONTRACT has it
// write the file, which it does only if the test then passes:
//
//	HOOKBUS_CONTRACT=update                       records safe changes and warnings, or creates the file
//	HOOKBUS_CONTRACT=accept:invoice.paid,2026-01  also records the breaks of these types and versions
//
// A test that passes logs its warnings, which go test -v shows.
func CheckContract(t testing.TB, catalog *events.Catalog, path string) {
	t.Helper()
	switch r, err := check(catalog, path, os.Getenv(variable)); {
	case err != nil:
		t.Error(err)
	case r.failed():
		t.Error(r.text(t.Name()))
	case r.written || len(r.findings) > 0:
		t.Log(r.text(t.Name()))
	}
}

func check(catalog *events.Catalog, path, setting string) (report, error) {
	names, accepting := strings.CutPrefix(setting, "accept:")
	updating := accepting || setting == "update"
	switch {
	case catalog == nil:
		return report{}, errors.New("the catalogue is nil (pass that of Bus.Catalog or events.NewCatalogFrom)")
	case setting != "" && !updating:
		return report{}, fmt.Errorf(`%s is %q, and must be "update", or "accept:" and the names of types or versions, with commas between`, variable, setting)
	}
	current, err := contractOf(catalog)
	if err != nil {
		return report{}, err
	}
	builtins, err := builtinSchemas()
	if err != nil {
		return report{}, err
	}

	r := report{path: path}
	recorded, err := readContract(path)
	switch r.missing = errors.Is(err, fs.ErrNotExist); {
	case err == nil:
		r.findings = compare(recorded, current, builtins)
	case !r.missing:
		return report{}, err
	}
	differs := r.missing || len(r.findings) > 0
	if accepting {
		r.accept(strings.FieldsFunc(names, func(r rune) bool { return r == ',' || r == ' ' }))
	}
	r.findings = append(r.findings, tryChanges(catalog)...)
	if r.written = updating && differs && !r.has(breaking, faulty); r.written {
		return r, current.write(path)
	}
	return r, nil
}
