package eventstest_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/events/eventstest"
)

// file is what applications have checked in, so every later release must read it.
const file = `{
  "versions": ["v1","v2","v3"],
  "types": {
    "hookbus.delivery.failed": {"internal":true,"builtin":true},
    "hookbus.endpoint.disabled": {"internal":true,"builtin":true},
    "hookbus.endpoint.failing": {"internal":true,"builtin":true},
    "hookbus.endpoint.recovered": {"internal":true,"builtin":true},
    "note": {
      "schema": {
        "type": "object",
        "properties": {
          "m": {"type":"string"}
        },
        "required": ["m"]
      },
      "changes": {
        "v2": {
          "schema": {
            "type": "object",
            "properties": {
              "m": {"type":"integer"}
            },
            "required": ["m"]
          }
        }
      }
    }
  }
}
`

var inFile = app(number{}, v1, v2, version("v3"))

func TestAMissingFileFailsUntilItIsWritten(t *testing.T) {
	p := newProject(t)
	p.fails("", inFile, p.path+" does not exist", "HOOKBUS_CONTRACT=update go test")
	p.passes("update", inFile, "has been written")
	if diff := cmp.Diff(file, p.read()); diff != "" {
		t.Errorf("the file differs (-want +got):\n%s", diff)
	}
}

func TestAFileThatAnEditorSavedIsReadAndLeftAlone(t *testing.T) {
	var tree map[string]any
	if err := json.Unmarshal([]byte(file), &tree); err != nil {
		t.Fatal(err)
	}
	sorted, err := json.MarshalIndent(tree, "", "\t")
	if err != nil {
		t.Fatal(err)
	}
	p := released(t, inFile)
	for _, saved := range []string{"\ufeff" + file, strings.ReplaceAll(file, "\n", "\r\n"), string(sorted), strings.ReplaceAll(file, `"m"`, `"\u006d"`)} {
		p.write(saved)
		p.holds(inFile)
		if p.passes("update", inFile); p.read() != saved {
			t.Errorf("an update with nothing to record rewrote\n%s", saved)
		}
		p.fails("", app(number{}, v1, version("v2", change[flag, number]()), version("v3")), `breaking: note in v1: "m" changes from string to boolean`)
	}
}

func TestADamagedFileIsNeverOverwritten(t *testing.T) {
	edited := func(old, with string) string { return strings.Replace(file, old, with, 1) }
	p := released(t, inFile)
	for damaged, want := range map[string]string{
		"":                                   "line 1: unexpected end",
		file[:40]:                            "line 3: unexpected end",
		file + file:                          "line 30: invalid character",
		"\xff\xfe{\x00}\x00":                 "it is not text in UTF-8",
		"null":                               `it has no "types"`,
		"[]":                                 "cannot unmarshal array",
		edited(`    "note"`, "<<<<<<< HEAD"): "line 8: invalid character '<'",
		edited(`"versions"`, `"version"`):    `unknown field "version"`,
		edited(`"v3"`, `"v2"`):               `the version "v2" is empty, or listed twice`,
		edited(`"v1",`, ""):                  `note has a change in "v2"`,
		edited(`,"builtin":true`, ""):        `hookbus.delivery.failed must have either`,
		edited(`"type": "object",`, ""):      `a schema of note has a "type" that is wrong or missing`,
		edited(`"integer"`, `"int"`):         `a schema of note has a "type" that is wrong or missing`,
		edited("hookbus.endpoint.disabled", "note"): `it has "note" twice`,
	} {
		p.write(damaged)
		for _, setting := range []string{"", "update", "accept:note"} {
			p.fails(setting, inFile, p.path+" is damaged", want, "restore it from version control")
		}
	}
}

func TestMistakesInTheCallAreNamed(t *testing.T) {
	p := released(t, inFile)
	p.fails("1", inFile, `HOOKBUS_CONTRACT is "1", and must be "update"`)
	p.fails("accept", inFile, `HOOKBUS_CONTRACT is "accept"`)
	p.fails("accept:", app(text{}), "breaking: ")
	project{t, filepath.Dir(p.path)}.fails("update", inFile, "read the contract")

	var got outcome
	if eventstest.CheckContract(&got, nil, p.path); !got.failed || !strings.Contains(got.text, "the catalogue is nil") {
		t.Errorf("without a catalogue, got %+v", got)
	}
}

func TestAFileThatCannotBeWrittenFails(t *testing.T) {
	p := project{t, filepath.Join(t.TempDir(), "events.json")}
	if err := os.Symlink(filepath.Join("no", "such", "folder"), p.path); err != nil {
		t.Skip(err)
	}
	p.fails("update", inFile, "write the contract")
}
