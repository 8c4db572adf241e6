package eventstest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"unicode/utf8"

	"github.com/hookbus/hookbus/internal/rawjson"
	"github.com/hookbus/hookbus/internal/schema"
)

// maxInline is the length of the longest value that is kept on one line.
const maxInline = 80

func readContract(path string) (contract, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return contract{}, fmt.Errorf("read the contract: %w", err)
	}
	c, err := parseContract(bytes.TrimPrefix(text, []byte("\ufeff")))
	if err != nil {
		return contract{}, fmt.Errorf("%s is damaged: %w (restore it from version control, after a conflict from the branch "+
			"that is released, and then run the test again)", path, err)
	}
	return c, nil
}

func parseContract(text []byte) (c contract, err error) {
	if !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return c, errors.New("it is not text in UTF-8")
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return c, fmt.Errorf("line %d: %w", 1+bytes.Count(text[:max(syntax.Offset-1, 0)], []byte("\n")), syntax)
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, text); err != nil {
		return c, err
	}
	if err := checkUnique(compact.Bytes()); err != nil {
		return c, err
	}
	decoder := json.NewDecoder(&compact)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&c); err != nil {
		return c, err
	}
	return c, c.validate()
}

// checkUnique refuses what a merge can leave, and encoding/json would read half of.
func checkUnique(value []byte) error {
	seen := make(map[string]bool)
	for token, member := range rawjson.Members(value) {
		name := rawjson.Unquote(token)
		if seen[name] {
			return fmt.Errorf("it has %q twice", name)
		}
		seen[name] = true
		if err := checkUnique(member); err != nil {
			return err
		}
	}
	return nil
}

func (c contract) validate() error {
	if c.Types == nil {
		return errors.New(`it has no "types"`)
	}
	for i, v := range c.Versions {
		if v == "" || slices.Contains(c.Versions[:i], v) {
			return fmt.Errorf("the version %q is empty, or listed twice", v)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Types)) {
		h := c.Types[name]
		if h.Builtin == (h.Schema != nil) {
			return fmt.Errorf(`%s must have either "builtin" or "schema"`, name)
		}
		sound := wellFormed(h.Schema)
		for v, s := range h.Changes {
			if c.before(v) == "" {
				return fmt.Errorf("%s has a change in %q, which is not one of the versions after the oldest", name, v)
			}
			sound = sound && wellFormed(s.Schema)
		}
		if !sound {
			return fmt.Errorf(`a schema of %s has a "type" that is wrong or missing`, name)
		}
	}
	return nil
}

var jsonTypes = []string{"array", "boolean", "integer", "null", "number", "object", "string"}

// wellFormed reports whether the types in s, which may be nil, agree with the rest of it. An object
// without its type would pass for "anything", and its members would go unchecked.
func wellFormed(s *schema.Schema) bool {
	switch {
	case s == nil:
		return true
	case slices.ContainsFunc(s.Type, func(kind string) bool { return !slices.Contains(jsonTypes, kind) }),
		(s.Members != nil || s.Values != nil) && kindOf(s) != "object",
		s.Items != nil && kindOf(s) != "array":
		return false
	}
	return wellFormed(s.Items) && wellFormed(s.Values) &&
		!slices.ContainsFunc(s.Members, func(p schema.Property) bool { return !wellFormed(p.Schema) })
}

func (c contract) write(path string) error {
	text, err := json.Marshal(c)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o777)
	}
	if err == nil {
		err = os.WriteFile(path, append(layOut(nil, text, "\n"), '\n'), 0o666)
	}
	if err != nil {
		return fmt.Errorf("write the contract: %w", err)
	}
	return nil
}

// layOut appends a value as json.Indent would, except that a short one with no object in it stays
// on one line. So a member of a payload is mostly one line of a diff. Newline ends in the indentation.
func layOut(out, value []byte, newline string) []byte {
	var names, parts [][]byte
	for name, member := range rawjson.Members(value) {
		names, parts = append(names, name), append(parts, member)
	}
	parts = slices.AppendSeq(parts, rawjson.Elements(value))
	nests := slices.ContainsFunc(parts, func(part []byte) bool { return rawjson.Kind(part) == "object" })
	if len(parts) == 0 || !nests && len(value) <= maxInline {
		return append(out, value...)
	}
	out = append(out, value[0])
	for i, part := range parts {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(out, newline+"  "...)
		if names != nil {
			out = append(append(out, names[i]...), ": "...)
		}
		out = layOut(out, part, newline+"  ")
	}
	return append(append(out, newline...), value[len(value)-1])
}
