package cloudevent

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// The functions here return the attributes that they could read even with an error, which
// never quotes the data.

var errNotObject = errors.New("the body is not a JSON object")

// DecodeMessage reads an event in structured or in binary mode. A header's value is taken as
// it is, since the SDKs do not percent-encode one.
func DecodeMessage(headers map[string]string, body []byte) (Event, error) {
	attributes, structured := make(map[string]string), false
	var conflict error
	for header, value := range headers {
		if strings.EqualFold(header, "Content-Type") {
			structured = structured || strings.HasPrefix(strings.ToLower(strings.TrimSpace(value)), "application/cloudevents")
		} else if name, ok := AttributeIn(header); ok {
			if other, taken := attributes[name]; taken && other != value {
				conflict = fmt.Errorf("two headers disagree on the attribute %.40q", name)
			}
			attributes[name] = value
		}
	}
	if _, binary := attributes["specversion"]; structured || !binary {
		return Decode(body)
	}
	if conflict != nil {
		return Event{}, conflict
	}
	e := Event{Test: attributes["test"] == "true"}
	for _, a := range e.attributes() {
		*a.value = attributes[a.name]
	}
	return e, e.complete(attributes["specversion"], body)
}

// AttributeIn returns the attribute that a header carries in binary mode, if any.
func AttributeIn(header string) (name string, ok bool) {
	name = strings.ToLower(header)
	if !strings.HasPrefix(name, "ce-") && !strings.HasPrefix(name, "ce_") {
		return "", false
	}
	return name[len("ce-"):], true
}

// Decode reads an event in structured mode.
func Decode(body []byte) (e Event, err error) {
	members, err := membersOf(body)
	if err != nil {
		return e, err
	}
	var version, encoded string
	known := e.attributes()
	for _, a := range append(known[:], attribute{"specversion", &version}, attribute{"data_base64", &encoded}) {
		var ok bool
		if *a.value, ok = textOf(members[a.name]); !ok && (a.name == "time" || a.name == "dataversion") {
			*a.value = string(members[a.name]) // An event can do without one that cannot be read.
		} else if !ok && a.name != "account" { // Another sender's may be anything.
			err = fmt.Errorf("the attribute %q is not a string", a.name)
		}
	}
	e.Test = strings.Trim(string(members["test"]), `"`) == "true" // An SDK may write a Boolean as text.
	if err != nil {
		return e, err
	}
	data := members["data"]
	if encoded != "" {
		if data != nil {
			return e, errors.New(`the event has both "data" and "data_base64"`)
		}
		if data, err = base64.StdEncoding.DecodeString(encoded); err != nil {
			return e, errors.New(`"data_base64" is not base64`)
		}
	}
	return e, e.complete(version, data)
}

// membersOf returns a JSON object's members, without those that are null. It takes their
// names in any letter case, so that a "partitionKey" is not overlooked. It refuses one that
// comes twice, since parsers disagree on which counts.
func membersOf(body []byte) (map[string]json.RawMessage, error) {
	body = trimByteOrderMark(body)
	if !utf8.Valid(body) {
		return nil, errors.New("the body is not UTF-8")
	}
	dec := json.NewDecoder(bytes.NewReader(body))
	if open, err := dec.Token(); err != nil || open != json.Delim('{') || !json.Valid(body) {
		return nil, errNotObject
	}
	members := make(map[string]json.RawMessage)
	for dec.More() {
		token, err := dec.Token()
		name, _ := token.(string)
		var value json.RawMessage
		if err != nil || dec.Decode(&value) != nil {
			return nil, errNotObject
		}
		name = strings.ToLower(name)
		if _, repeated := members[name]; repeated {
			return nil, fmt.Errorf("the member %.40q is repeated", name)
		}
		if members[name] = value; string(value) == "null" {
			members[name] = nil
		}
	}
	return members, nil
}

// textOf returns an attribute as binary mode would spell it, which for a whole number is its digits.
func textOf(value json.RawMessage) (text string, ok bool) {
	if len(bytes.Trim(value, "-0123456789")) == 0 {
		return string(value), true
	}
	err := json.Unmarshal(value, &text)
	return text, err == nil
}

// complete checks the attributes, and adds the data in compact form.
func (e *Event) complete(version string, data []byte) error {
	for _, a := range []attribute{{"specversion", &version}, {"id", &e.ID}, {"source", &e.Source}, {"type", &e.Type}} {
		if *a.value == "" {
			return fmt.Errorf("it is not a CloudEvent: the attribute %q is missing", a.name)
		}
	}
	if version != specVersion {
		return fmt.Errorf("its specversion is %.20q, and only %s is known", version, specVersion)
	}
	var compact bytes.Buffer
	if json.Compact(&compact, trimByteOrderMark(data)) != nil || compact.Bytes()[0] != '{' {
		return errors.New("its data is not a JSON object")
	}
	e.Data = compact.Bytes()
	return nil
}

// trimByteOrderMark removes what .NET may begin a text with.
func trimByteOrderMark(b []byte) []byte { return bytes.TrimPrefix(b, []byte("\ufeff")) }
