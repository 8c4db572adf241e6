// Package payload reads an event's data, and overrides its members. Every other member keeps
// its place and its spelling.
package payload

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/jsonhint"
	"github.com/hookbus/hookbus/internal/rawjson"
	"github.com/hookbus/hookbus/internal/schema"
)

// A Payload is a compact JSON object, and what its type says of it.
type Payload struct {
	Data   []byte
	schema schema.Schema
}

// New reads a JSON object. The type's schema may be empty.
func New(text, typeSchema []byte) (*Payload, error) {
	var p Payload
	if json.Unmarshal(typeSchema, &p.schema) != nil {
		p.schema = schema.Schema{} // It only helps to find mistakes.
	}
	var err error
	if p.Data, err = compact(text); err != nil {
		return nil, err
	}
	if kind := rawjson.Kind(p.Data); kind != "object" {
		return nil, fmt.Errorf("it is a JSON %s, and must be an object, in braces", kind)
	}
	return &p, nil
}

func compact(text []byte) ([]byte, error) {
	if problem := jsonhint.Encoding(text); problem != "" {
		return nil, fmt.Errorf("it %s (save it as UTF-8)", problem)
	}
	if problem := jsonhint.Syntax(text); problem != "" {
		return nil, errors.New("it is not JSON: " + problem)
	}
	var b bytes.Buffer
	err := json.Compact(&b, text)
	return b.Bytes(), err
}

// Check says how the payload breaks its type's schema.
func (p *Payload) Check() error { return p.schema.Check(p.Data) }

// Set applies "path=text" or "path:=JSON". The first form gives the member the JSON type that it
// should have, and refuses a name that the type does not have.
func (p *Payload) Set(assignment string) error {
	path, text, ok := strings.Cut(assignment, "=")
	if !ok {
		return errors.New("it must be like amount=12.50")
	}
	if path, isJSON := strings.CutSuffix(path, ":"); isJSON {
		return p.edit(path, edit{change: func([]byte, *schema.Schema) ([]byte, error) { return compact([]byte(text)) }})
	}
	return p.edit(path, edit{knownOnly: true, change: func(old []byte, s *schema.Schema) ([]byte, error) {
		return typed(text, cmp.Or(s.Kind(), rawjson.Kind(old)))
	}})
}

// Unset removes a member.
func (p *Payload) Unset(path string) error {
	return p.edit(path, edit{change: func(old []byte, _ *schema.Schema) ([]byte, error) {
		if old == nil {
			return nil, errors.New("there is no such member")
		}
		return nil, nil
	}})
}

// typed reads text as a value of a JSON type. If that is not known, whatever is not JSON is a string.
func typed(text, kind string) ([]byte, error) {
	value, err := compact([]byte(text))
	isJSON, unknown := err == nil, kind == "" || kind == "null"
	switch {
	case kind == "string" || unknown && !isJSON:
		return quote(text), nil
	case unknown || isJSON && (rawjson.Kind(value) == kind || rawjson.Kind(value) == "null"):
		return value, nil
	}
	return nil, fmt.Errorf("the member is a JSON %s, and %q is not (to change its type, use := and JSON)", kind, text)
}

func quote(text string) []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // A string cannot fail.
	return bytes.TrimSpace(b.Bytes())
}

// An edit changes the value at the end of a path. Nil stands for no value, before and after.
type edit struct {
	change    func(old []byte, s *schema.Schema) ([]byte, error)
	knownOnly bool
}

func (p *Payload) edit(path string, e edit) error {
	names := strings.Split(path, ".")
	if slices.Contains(names, "") {
		return errors.New("the path must be names with dots between them, such as transaction.id")
	}
	data, err := e.apply(p.Data, &p.schema, names)
	if err == nil {
		p.Data = data
	}
	return err
}

func (e edit) apply(value []byte, s *schema.Schema, path []string) ([]byte, error) {
	if s = cmp.Or(s, new(schema.Schema)); len(path) == 0 {
		return e.change(value, s)
	}
	switch kind := rawjson.Kind(value); kind {
	case "array":
		return e.applyToArray(value, s, path)
	case "object", "null", "":
		return e.applyToObject(value, s, path)
	default:
		return nil, fmt.Errorf("a JSON %s has no member %q", kind, path[0])
	}
}

func (e edit) applyToArray(array []byte, s *schema.Schema, path []string) ([]byte, error) {
	elements := slices.Collect(rawjson.Elements(array))
	i, err := strconv.Atoi(path[0])
	if err != nil || i < 0 || i >= len(elements) {
		return nil, fmt.Errorf("an array of %d has no element %q (they count from 0)", len(elements), path[0])
	}
	elements[i], err = e.apply(elements[i], s.Items, path[1:])
	return enclose('[', elements, ']'), err
}

func (e edit) applyToObject(object []byte, s *schema.Schema, path []string) ([]byte, error) {
	name := path[0]
	old, inner := rawjson.Member(object, name), cmp.Or(s.Member(name), s.Values)
	if e.knownOnly && old == nil && inner == nil && len(s.Members) > 0 {
		known := make([]string, len(s.Members))
		for i, member := range s.Members {
			known[i] = member.Name
		}
		return nil, fmt.Errorf("the type has no member %q, only %s (to add one, use := and JSON)", name, strings.Join(known, ", "))
	}
	changed, err := e.apply(old, inner, path[1:])
	if err != nil {
		return nil, err
	}
	var members [][]byte
	for token, value := range rawjson.Members(object) {
		if rawjson.Unquote(token) == name {
			value = changed
		}
		members = append(members, member(token, value))
	}
	if old == nil {
		members = append(members, member(quote(name), changed))
	}
	return enclose('{', members, '}'), nil
}

func member(token, value []byte) []byte {
	if value == nil {
		return nil
	}
	return slices.Concat(token, []byte{':'}, value)
}

// enclose leaves out the parts that are nil.
func enclose(open byte, parts [][]byte, end byte) []byte {
	parts = slices.DeleteFunc(parts, func(part []byte) bool { return part == nil })
	return slices.Concat([]byte{open}, bytes.Join(parts, []byte{','}), []byte{end})
}
