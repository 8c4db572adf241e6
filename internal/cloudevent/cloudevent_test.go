package cloudevent

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

const head = `"specversion":"1.0","id":"1","source":"s","type":"t"`

func TestEveryWayToWriteAnEventIsRead(t *testing.T) {
	binary := func(prefix string, change func(string) string) map[string]string {
		headers := map[string]string{"content-type": "application/json"}
		for name, value := range map[string]string{"specversion": "1.0", "id": "1", "source": "s", "type": "t", "tenant": "a%20b"} {
			headers[change(prefix+name)] = value
		}
		return headers
	}
	structured := `{` + head + `,"tenant":"a%20b","data":{"n":1.10}}`
	for name, c := range map[string]struct {
		headers map[string]string
		body    string
	}{
		"no headers":              {nil, structured},
		"a content type":          {map[string]string{"Content-Type": ContentType + "; charset=utf-8"}, structured},
		"and stray attributes":    {map[string]string{"CONTENT-TYPE": "Application/CloudEvents+json", "ce-specversion": "1.0", "ce-id": "2"}, structured},
		"laid out, with a mark":   {nil, "\ufeff{\n" + head + `, "Tenant": "a%20b", "subject": null, "other": true, "data": { "n": 1.10 } }` + "\n"},
		"data in base64":          {nil, `{` + head + `,"tenant":"a%20b","data":null,"data_base64":"eyJuIjogMS4xMH0="}`},
		"a number for an id":      {nil, strings.Replace(structured, `"1"`, `1`, 1)},
		"binary":                  {binary("ce-", strings.ToLower), `{"n": 1.10}`},
		"binary, as Kafka has it": {binary("ce_", strings.ToUpper), `{"n":1.10}`},
	} {
		got, err := DecodeMessage(c.headers, []byte(c.body))
		if diff := cmp.Diff(Event{ID: "1", Source: "s", Type: "t", Tenant: "a%20b", Data: []byte(`{"n":1.10}`)}, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestWhatIsNotAnEventIsRefusedWithTheCause(t *testing.T) {
	for body, want := range map[string]string{
		``:                                              "not a JSON object",
		`[{` + head + `,"data":{}}]`:                    "not a JSON object",
		`{` + head + `,"data":{}} x`:                    "not a JSON object",
		"{" + head + ",\"a\":\"\xff\"}":                 "not UTF-8",
		`{"hello":1}`:                                   `"specversion" is missing`,
		`{` + head + `}`:                                "data is not a JSON object",
		`{` + head + `,"data":"{}"}`:                    "data is not a JSON object",
		`{` + head + `,"data":[]}`:                      "data is not a JSON object",
		`{` + head + `,"data":{},"Data":{"n":1}}`:       `"data" is repeated`,
		`{` + head + `,"tenant":{},"data":{}}`:          `"tenant" is not a string`,
		`{` + head + `,"data_base64":"*"}`:              "not base64",
		`{` + head + `,"data_base64":"aGk="}`:           "data is not a JSON object",
		`{` + head + `,"data":{},"data_base64":"e30="}`: "both",
		`{"specversion":"0.3","id":"1","source":"s","type":"t","data":{}}`: `"0.3"`,
		`{"specversion":"1.0","id":"","source":"s","type":"t","data":{}}`:  `"id" is missing`,
	} {
		if _, err := Decode([]byte(body)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", body, err, want)
		}
	}
	headers := map[string]string{"ce-specversion": "1.0", "ce-id": "1", "ce-source": "s", "ce-type": "t", "ce-tenant": "a", "Ce_Tenant": "b"}
	if _, err := DecodeMessage(headers, []byte(`{}`)); err == nil || !strings.Contains(err.Error(), `disagree on the attribute "tenant"`) {
		t.Errorf("two tenants: %v", err)
	}
}

func TestSourceMustBeAURIReference(t *testing.T) {
	for _, good := range []string{"payments", "/a/b", "//host/x", "https://[::1]:8/a?b=c%20d#e", "urn:uuid:6e8b", "mailto:a@example.com"} {
		if err := CheckSource(good); err != nil {
			t.Errorf("%s: %v", good, err)
		}
	}
	for _, bad := range []string{"", "my service", "zahlungen-ü", "a?b=%zz", ":a", "a#b#c", "a[0]", `a"b`, "a\n"} {
		if CheckSource(bad) == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestTimeIsKeptExactly(t *testing.T) {
	at := time.Date(2026, 4, 7, 12, 0, 0, 123456000, time.UTC)
	for _, text := range []string{FormatTime(at.In(time.FixedZone("", 3600))), "2026-04-07t14:00:00.123456+02:00"} {
		if got, ok := ParseTime(text); !ok || got != at {
			t.Errorf("%s: got %v", text, got)
		}
	}
	if _, ok := ParseTime("2026-04-07T12:00:00"); ok {
		t.Error("a time without a zone was read")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(`{` + head + `,"subject":"\"\\\u0001ü","time":"x","partitionkey":7,"data":{"a":"<\u2028>"}}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		e, err := Decode(body)
		if err != nil {
			return
		}
		encoded := e.Encode()
		again, err := Decode(encoded)
		if diff := cmp.Diff(e, again); err != nil || diff != "" || !json.Valid(encoded) {
			t.Errorf("%s: %v\n%s", encoded, err, diff)
		}
	})
}
