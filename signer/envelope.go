package signer

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"
)

// Layouts for a time that is in UTC.
const (
	millisecondLayout = "2006-01-02T15:04:05.000Z07:00"
	secondLayout      = time.RFC3339
)

const (
	testMember    = "test"
	accountMember = "account"
)

// An envelope is the JSON object that a format wraps around a payload. Each
// field is the name of the member that holds that part of a message, or is empty
// if the format leaves the part out. Members are written in this order.
type envelope struct {
	id, typ, time, version, data string

	timeLayout string
	// unmarked leaves out the members "test" and "account", which come before the data.
	unmarked bool
}

func (e envelope) write(m Message) []byte {
	const overhead = 104 // names, punctuation and the time
	b := make([]byte, 0, overhead+len(m.ID)+len(m.Type)+len(m.Version)+len(m.Account)+len(m.Data))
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
	if e.version != "" && m.Version != "" {
		b = append(appendString(appendName(b, e.version), m.Version), ',')
	}
	if !e.unmarked && m.Test {
		b = append(appendName(b, testMember), "true,"...)
	}
	if !e.unmarked && m.Account != "" {
		b = append(appendString(appendName(b, accountMember), m.Account), ',')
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
// data, does without an id or a time that it cannot read, and ignores members that it
// does not know.
func (e envelope) read(body []byte) (Verified, error) {
	members, err := pickMembers(body, []string{e.typ, e.data}, e.id, e.time, e.version, testMember, accountMember)
	if err != nil {
		return Verified{}, fmt.Errorf("%w: %w", ErrMalformedBody, err)
	}
	malformed := func(name, want string) (Verified, error) {
		return Verified{}, fmt.Errorf("%w: member %q must be %s", ErrMalformedBody, name, want)
	}

	var v Verified
	if json.Unmarshal(members.value(e.typ), &v.Type) != nil || v.Type == "" {
		return malformed(e.typ, "the event's type")
	}
	var data bytes.Buffer
	if json.Compact(&data, members.value(e.data)) != nil || data.Bytes()[0] != '{' {
		return malformed(e.data, "an object")
	}
	v.Data = data.Bytes()

	// Another sender's may be anything.
	_ = json.Unmarshal(members.value(e.version), &v.Version)
	_ = json.Unmarshal(members.value(testMember), &v.Test)
	_ = json.Unmarshal(members.value(accountMember), &v.Account)

	var ok bool
	if v.ID, ok = readID(members.value(e.id)); !ok {
		v.Unread += members.text(e.id)
	}
	v.IDSigned = v.ID != ""
	if v.OccurredAt, ok = readTime(members.value(e.time)); !ok {
		v.Unread += members.text(e.time)
	}
	return v, nil
}

// readID takes a string, or the digits of a positive number. A value such as 0 or
// false may be the same in every event, which would make them all duplicates.
func readID(value json.RawMessage) (id string, ok bool) {
	if len(value) > 0 && '1' <= value[0] && value[0] <= '9' {
		return string(value), true
	}
	err := json.Unmarshal(value, &id)
	return id, err == nil
}
