package capture

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// parseJSON reads a request as a log has it, such as an attempt of hookbus's or an event of AWS Lambda.
func parseJSON(text []byte) (Request, error) {
	var logged struct {
		Headers, Body   json.RawMessage
		IsBase64Encoded bool
	}
	if err := json.Unmarshal(text, &logged); err != nil {
		return Request{}, notJSON(text, err)
	}
	switch {
	case logged.Headers == nil:
		return Request{Header: make(http.Header), Body: text}, nil
	case logged.Body == nil:
		return Request{}, errors.New(`it has the member "headers", but not "body" (give the two apart, with --headers and --body)`)
	}
	header, err := parseJSONHeaders(logged.Headers)
	if err != nil {
		return Request{}, err
	}
	// A framework may have parsed the body before it was logged.
	body := []byte(logged.Body)
	if rawjson.Kind(body) == "string" {
		body = []byte(rawjson.Unquote(body))
	}
	if logged.IsBase64Encoded {
		if body, err = base64.StdEncoding.AppendDecode(nil, body); err != nil {
			return Request{}, fmt.Errorf("its body: %w", err)
		}
	}
	return Request{header, body}, nil
}

// parseJSONHeaders reads an object whose values are strings, numbers or lists of them, or which
// has such an object as its member "headers".
func parseJSONHeaders(text []byte) (http.Header, error) {
	var object json.RawMessage
	if err := json.Unmarshal(text, &object); err != nil {
		return nil, notJSON(text, err)
	}
	var compact bytes.Buffer
	_ = json.Compact(&compact, object) // It is valid.
	if object = compact.Bytes(); rawjson.Member(object, "headers") != nil {
		object = rawjson.Member(object, "headers")
	}
	if rawjson.Kind(object) != "object" {
		return nil, errors.New(`its headers must be an object like {"Name": "value"}`)
	}
	header := make(http.Header)
	for name, values := range rawjson.Members(object) {
		if rawjson.Kind(values) != "array" {
			values = []byte("[" + string(values) + "]")
		}
		for value := range rawjson.Elements(values) {
			add(header, rawjson.Unquote(name), cmp.Or(rawjson.Unquote(value), string(bytes.Trim(value, `"`))))
		}
	}
	return header, nil
}

func notJSON(text []byte, err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("it begins like JSON, but is not: line %d: %w", bytes.Count(text[:syntax.Offset], []byte("\n"))+1, err)
	}
	return err
}
