package events_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/events"
)

type checked struct {
	orderType
	ID    string            `json:"id"`
	Count uint              `json:"count"`
	Total events.Decimal    `json:"total"`
	At    time.Time         `json:"at,omitzero"`
	Level events.Severity   `json:"level,omitempty"`
	Blob  []byte            `json:"blob,omitempty"`
	Buyer *buyer            `json:"buyer,omitempty"`
	Lines []newLine         `json:"lines,omitempty"`
	ByKey map[string]*buyer `json:"byKey,omitempty"`
}

func TestCheckNamesTheMemberThatBreaksTheSchema(t *testing.T) {
	c, err := events.NewCatalog(checked{})
	if err != nil {
		t.Fatal(err)
	}
	info, _ := c.Describe("order.placed")
	const whole = `"id":"o","count":1,"total":"1.50"`
	for members, want := range map[string]string{
		whole + `,"more":1,"buyer":null,"at":"2026-01-02T03:04:05Z","level":"INFO","blob":"AA==","byKey":{"k":null}`: "",
		`"id":"o","count":1`:                     `"total" is missing`,
		`"ID":"o","count":1,"total":"1"`:         `"id" is missing`,
		`"id":null,"count":1,"total":"1"`:        `"id" is a JSON null, and must be of the type string`,
		`"id":"o","count":1.5,"total":"1"`:       `"count" is a JSON number, and must be of the type integer`,
		`"id":"o","count":-1,"total":"1"`:        `"count" is less than 0`,
		`"id":"o","count":1,"total":1`:           `"total" is a JSON number`,
		`"id":"o","count":1,"total":"1,50"`:      `"total" does not match`,
		whole + `,"level":"LOUD"`:                `"level" is not one of "INFO"`,
		whole + `,"buyer":{}`:                    `"buyer.name" is missing`,
		whole + `,"lines":[{"sku":"a"}]`:         `"lines.cents" is missing`,
		whole + `,"byKey":{"secret":{"name":1}}`: `"byKey.*.name" is a JSON number`,
	} {
		payload := []byte(`{ ` + members + ` }`)
		err := c.Check("order.placed", payload)
		if (err == nil) != (want == "") || err != nil && (!errors.Is(err, events.ErrInvalidPayload) || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %s", payload, err, want)
		}
		if other := validate(t, info.Schema, payload); (other == nil) != (err == nil) {
			t.Errorf("%s: got %v, but another validator says %v", payload, err, other)
		}
	}
	// JSON Schema lets these through, but the struct would not read them right.
	for member, want := range map[string]string{
		`"at":"today"`: `"at" is not a time`, `"blob":"?"`: `"blob" is not base64`,
		`"TOTAL":"1"`: `"total" is also there in another letter case`, `"count":123456789012345678901234567890`: `checked.count`,
	} {
		if err := c.Check("order.placed", []byte(`{`+whole+`,`+member+`}`)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v", member, err)
		}
	}
	for _, info := range c.All() {
		if err := c.Check(info.Type, info.Example); err != nil {
			t.Errorf("an example is refused: %v", err)
		}
	}
}

type readsBothShapes struct{ checked }

func (*readsBothShapes) UnmarshalJSON([]byte) error { return nil }

func TestMissingListsWhatWouldBeReadAsZero(t *testing.T) {
	c, err := events.NewCatalog(checked{})
	if err != nil {
		t.Fatal(err)
	}
	for payload, want := range map[string][]string{
		`{"ID":"o","count":0,"total":"0","buyer":null}`:                            nil,
		`{"id":null,"count":0,"lines":[{"sku":"a"},{"sku":"b"}],"byKey":{"k":{}}}`: {"id", "total", "lines.cents", "byKey.*.name"},
		`not JSON`: nil,
	} {
		if got := c.Missing([]byte(payload), &checked{}); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %q, want %q", payload, got, want)
		}
	}
	if got := c.Missing([]byte(`{}`), readsBothShapes{}); got != nil {
		t.Errorf("a struct that reads itself lacks %q", got)
	}
}
