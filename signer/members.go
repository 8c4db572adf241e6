package signer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A member is a name and a value of a JSON object.
type member struct {
	name  string
	value json.RawMessage
}

// picked holds, for each name that was asked for, the members that have it in any
// letter case.
type picked map[string][]member

// pickMembers finds members of a JSON object by name. An empty name picks nothing.
//
// It refuses a body that has one of needed twice, or in another letter case.
// Parsers disagree on which of the two counts, so whoever reads the body next
// might find a value other than the one that was verified.
func pickMembers(body []byte, needed []string, optional ...string) (picked, error) {
	errNotObject := errors.New("the body is not a JSON object")
	body = bytes.TrimPrefix(body, []byte("\ufeff")) // a byte order mark, as .NET may write
	dec := json.NewDecoder(bytes.NewReader(body))
	if open, err := dec.Token(); err != nil || open != json.Delim('{') || !json.Valid(body) {
		return nil, errNotObject
	}
	names := slices.Concat(needed, optional)
	p := make(picked, len(names))
	for dec.More() {
		token, err := dec.Token()
		found, ok := token.(string)
		var value json.RawMessage
		if err != nil || !ok || dec.Decode(&value) != nil {
			return nil, errNotObject
		}
		for _, name := range names {
			if name == "" || !strings.EqualFold(found, name) {
				continue
			}
			p[name] = append(p[name], member{found, value})
			if p.value(name) == nil && slices.Contains(needed, name) {
				return nil, fmt.Errorf("member %q is repeated, or is in another letter case", name)
			}
		}
	}
	return p, nil
}

// value returns nil unless exactly one member has the name, in that letter case.
func (p picked) value(name string) json.RawMessage {
	if found := p[name]; len(found) == 1 && found[0].name == name {
		return found[0].value
	}
	return nil
}

// text returns the members that have a name, without white space. Receivers store keys
// that are made from it, so it must not change.
func (p picked) text(name string) string {
	var b bytes.Buffer
	for _, m := range p[name] {
		b.WriteString(" " + m.name + "=")
		_ = json.Compact(&b, m.value) // valid, since it was decoded
	}
	return b.String()
}
