package eventstest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math/big"
	"slices"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/rawjson"
	"github.com/hookbus/hookbus/internal/schema"
)

const (
	mendFunctions = "Mend the change's functions, or if they are right, give the type an example in Config.Events that they can convert."
	mendOrIgnore  = "That is right only if the old shape has no room for the value."
)

// tryChanges takes each type's example through its changes, newest first, until one is faulty.
func tryChanges(catalog *events.Catalog) (findings []finding) {
	versions := catalog.Versions()
	stuck := make(map[string]bool)
	for i, v := range slices.Backward(versions) {
		for _, change := range v.Changes {
			if stuck[change.Type] {
				continue
			}
			t := trip{catalog: catalog, eventType: change.Type, older: versions[i-1].Name, newer: v.Name}
			if err := t.run(); err != nil {
				t.add(faulty, err.Error())
			}
			findings, stuck[change.Type] = append(findings, t.findings...), t.faulty
		}
	}
	return findings
}

// A trip takes a type's example from one version to the one before, back, and there again.
type trip struct {
	catalog      *events.Catalog
	eventType    string
	older, newer string

	findings []finding
	faulty   bool
}

func (t *trip) add(l level, text string) {
	remedy := mendOrIgnore
	if l == faulty {
		remedy, t.faulty = mendFunctions, true
	}
	t.findings = append(t.findings, finding{level: l, subject: t.eventType, versions: []string{t.newer}, text: text, remedy: remedy})
}

func (t *trip) run() error {
	start, err := t.describe(t.newer)
	if err != nil {
		return err
	}
	down, err := t.convert(start.Example, t.newer, t.older)
	if err != nil {
		return err
	}
	back, err := t.convert(down, t.older, t.newer)
	if err != nil {
		return err
	}
	old, err := t.describe(t.older)
	if err != nil {
		return err
	}
	oldSchema := new(schema.Schema)
	if err := json.Unmarshal(old.Schema, oldSchema); err != nil {
		return err
	}
	for _, a := range alterations("", start.Example, back, oldSchema) {
		text := fmt.Sprintf("%s after going down to %s and up", a, t.older)
		switch left := unfilled("", start.Example, down); {
		case a.hasRoom && isEmpty(a.after):
			t.add(faulty, text+", although both shapes have it")
		case a.after != nil && isEmpty(a.after) && left != "":
			t.add(faulty, fmt.Sprintf("%s, and %q is left empty on the way", text, left))
		default:
			t.add(lossy, text)
		}
	}
	if t.faulty {
		return nil
	}

	// What the old shape has no room for is gone by now, so nothing more may change.
	again, err := t.convert(back, t.newer, t.older)
	if err != nil {
		return err
	}
	for _, a := range alterations("", down, again, nil) {
		t.add(faulty, fmt.Sprintf("%s after going up from %s and down", a, t.older))
	}
	return nil
}

func (t *trip) describe(version string) (events.Info, error) {
	catalog, err := t.catalog.In(version)
	if err != nil {
		return events.Info{}, err
	}
	return catalog.Describe(t.eventType)
}

// convert also holds the result to its schema.
func (t *trip) convert(payload []byte, from, to string) ([]byte, error) {
	target, err := t.catalog.In(to)
	if err == nil {
		payload, err = t.catalog.Convert(t.eventType, payload, from, to)
	}
	if err != nil {
		return nil, err
	}
	if err := target.Check(t.eventType, payload); err != nil {
		return nil, fmt.Errorf("the example, converted from %s, does not fit %s: %w", from, to, err)
	}
	return payload, nil
}

// An alteration is a value that differs between two payloads. It is nil in one that lacks it.
type alteration struct {
	path          string
	before, after []byte
	// hasRoom says that the shape which the payload went through has that member too.
	hasRoom bool
}

func (a alteration) String() string {
	show := func(value []byte) string {
		if value == nil {
			return "missing"
		}
		return string(value)
	}
	return fmt.Sprintf("%q was %s, and is %s", a.path, show(a.before), show(a.after))
}

// alterations compares two values. Via is their schema in the shape between them, or nil if that lacks them.
func alterations(path string, before, after []byte, via *schema.Schema) (all []alteration) {
	were, are := slices.Collect(rawjson.Elements(before)), slices.Collect(rawjson.Elements(after))
	switch kind := rawjson.Kind(before); {
	case bytes.Equal(before, after), isEmpty(before) && isEmpty(after), sameNumber(before, after):
	case kind == "object" && rawjson.Kind(after) == "object":
		for _, name := range memberNames(before, after) {
			// A map's schema does not say which keys it has room for.
			all = append(all, alterations(schema.Join(path, name), rawjson.Member(before, name), rawjson.Member(after, name), via.Member(name))...)
		}
	case len(were) > 0 && len(were) == len(are):
		for i := range were {
			all = append(all, alterations(fmt.Sprintf("%s[%d]", path, i), were[i], are[i], cmp.Or(via, anything).Items)...)
		}
	default:
		all = append(all, alteration{path, before, after, via != nil})
	}
	return all
}

// unfilled returns the path of a member that a conversion has added and left empty, or "".
func unfilled(path string, before, after []byte) string {
	if before == nil && isEmpty(after) {
		return path
	}
	for token, value := range rawjson.Members(after) {
		name := rawjson.Unquote(token)
		if found := unfilled(schema.Join(path, name), rawjson.Member(before, name), value); found != "" {
			return found
		}
	}
	if are := slices.Collect(rawjson.Elements(after)); len(are) > 0 {
		return unfilled(path, append(slices.Collect(rawjson.Elements(before)), nil)[0], are[0])
	}
	return ""
}

func memberNames(objects ...[]byte) (names []string) {
	for _, object := range objects {
		for token := range rawjson.Members(object) {
			names = append(names, rawjson.Unquote(token))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// zeros are the ways in which a zero value is written, apart from numbers.
var zeros = []string{``, `null`, `false`, `""`, `"0001-01-01T00:00:00Z"`, `[]`, `{}`}

func isEmpty(value []byte) bool {
	return slices.Contains(zeros, string(value)) || sameNumber(bytes.Trim(value, `"`), []byte("0"))
}

// sameNumber reports whether two values are numbers, and equal however they are spelled.
func sameNumber(a, b []byte) bool {
	x, isNumber := new(big.Rat).SetString(string(a))
	y, alsoNumber := new(big.Rat).SetString(string(b))
	return isNumber && alsoNumber && x.Cmp(y) == 0
}
