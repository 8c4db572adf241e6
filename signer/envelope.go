package signer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Layouts for a time that is in UTC.
const (
	millisecondLayout = "2006-01-02T15:04:05.000Z07:00"
	secondLayout      = time.RFC3339
)

// An envelope is the JSON object that a format wraps around a payload. Each
// field is the name of the member that holds that part of a message, or is empty
// if the format leaves the part out. Members are written in this order.
type envelope struct {
	id, typ, time, data string

	timeLayout string
}

func (e envelope) write(m Message) []byte {
	const overhead = 80 // names, punctuation and the time
	b := make([]byte, 0, overhead+len(m.ID)+len(m.Type)+len(m.Data))
	b = append(b, '{')
	if e.id != "" {
		b = appendString(appendName(b, e.id), m.ID)
		b = append(b, ',')
	}
	b = appendString(appendName(b, e.typ), m.Type)
	b = append(b, ',')
	if e.time != "" {
		b = append(appendName(b, e.time), '"')
		b = m.OccurredAt.UTC().AppendFormat(b, e.timeLayout)
		b = append(b, '"', ',')
	}
	b = append(appendName(b, e.data), m.Data...)
	return append(b, '}')
}

func appendName(b []byte, name string) []byte {
	return append(appendString(b, name), ':')
}

// appendString appends s, which has no control characters, as a JSON string.
func appendString(b []byte, s string) []byte {
	b = append(b, '"')
	for i := range len(s) {
		if s[i] == '"' || s[i] == '\\' {
			b = append(b, '\\')
		}
		b = append(b, s[i])
	}
	return append(b, '"')
}

// read parses a body whose signature has matched. It needs the type and the
// data, and ignores members that it does not know.
func (e envelope) read(body []byte) (Verified, error) {
	members, err := pickMembers(body, e.id, e.typ, e.time, e.data)
	if err != nil {
		return Verified{}, fmt.Errorf("%w: %w", ErrMalformedBody, err)
	}
	malformed := func(name, want string) (Verified, error) {
		return Verified{}, fmt.Errorf("%w: member %q must be %s", ErrMalformedBody, name, want)
	}

	var v Verified
	if raw, ok := members[e.id]; ok && json.Unmarshal(raw, &v.ID) != nil {
		return malformed(e.id, "a string")
	}
	v.IDSigned = v.ID != ""
	if json.Unmarshal(members[e.typ], &v.Type) != nil || v.Type == "" {
		return malformed(e.typ, "the event's type")
	}
	if raw, ok := members[e.time]; ok && json.Unmarshal(raw, &v.OccurredAt) != nil {
		return malformed(e.time, "an RFC 3339 time")
	}
	var data bytes.Buffer
	if json.Compact(&data, members[e.data]) != nil || data.Bytes()[0] != '{' {
		return malformed(e.data, "an object")
	}
	v.Data = data.Bytes()
	return v, nil
}

// pickMembers returns those members of a JSON object that have one of names. An
// empty name picks nothing.
//
// It refuses a body that has one of them twice, or in another letter case.
// Parsers disagree on which of the two counts, so whoever reads the body next
// might find a value other than the one that was verified.
func pickMembers(body []byte, names ...string) (map[string]json.RawMessage, error) {
	errNotObject := errors.New("the body is not a JSON object")
	dec := json.NewDecoder(bytes.NewReader(body))
	if open, err := dec.Token(); err != nil || open != json.Delim('{') || !json.Valid(body) {
		return nil, errNotObject
	}
	members := make(map[string]json.RawMessage, len(names))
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
			if found != name || members[name] != nil {
				return nil, fmt.Errorf("member %q is repeated, or is in another letter case", name)
			}
			members[name] = value
		}
	}
	return members, nil
}
