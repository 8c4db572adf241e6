package payload_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/payload"
)

const (
	example = `{"id":"a","total":1.50,"lines":[{"n":1},{"n":2}],"meta":null}`
	schema  = `{"type":"object","properties":{"id":{"type":"string"},"note":{"type":["string","null"]},"total":{"type":"number"},"meta":{}}}`
)

func TestAnOverrideChangesOnlyItsMember(t *testing.T) {
	for assignment, want := range map[string][2]string{
		"id=007":                          {`"a"`, `"007"`},
		`id=<"é">=1`:                      {`"a"`, `"<\"é\">=1"`},
		"id:=7":                           {`"a"`, `7`},
		"total=12345678901234567890.1230": {`1.50`, `12345678901234567890.1230`},
		"total=null":                      {`1.50`, `null`},
		"lines.1.n=3":                     {`2`, `3`},
		"meta.a.b=x":                      {`null`, `{"a":{"b":"x"}}`},
		"meta=true":                       {`null`, `true`},
		"note=true":                       {`null}`, `null,"note":"true"}`},
		`extra:={ "a": 1 }`:               {`null}`, `null,"extra":{"a":1}}`},
	} {
		p, err := payload.New([]byte(example), []byte(schema))
		if err == nil {
			err = p.Set(assignment)
		}
		if want := strings.Replace(example, want[0], want[1], 1); err != nil || string(p.Data) != want {
			t.Errorf("%s gives %s, %v, want %s", assignment, p.Data, err, want)
		}
	}
}

func TestAMistakenOverrideIsRefused(t *testing.T) {
	p, _ := payload.New([]byte(example), []byte(schema))
	for assignment, want := range map[string]string{
		"totl=1":      `no member "totl", only id, note, total, meta`,
		"total=12,50": "is a JSON number",
		"total":       "must be like",
		"id.x=1":      "a JSON string has no member",
		"lines.2.n=1": "an array of 2",
		"lines..n=1":  "dots between them",
		"id:=a":       "not JSON",
	} {
		if err := p.Set(assignment); err == nil || !strings.Contains(err.Error(), want) || string(p.Data) != example {
			t.Errorf("%s gives %s, %v, want an error with %q", assignment, p.Data, err, want)
		}
	}
}

func TestUnsetRemovesWhatIsThere(t *testing.T) {
	p, _ := payload.New([]byte(example), nil)
	if p.Unset("id") != nil || p.Unset("lines.0") != nil || p.Unset("meta.a") == nil || string(p.Data) != `{"total":1.50,"lines":[{"n":2}],"meta":null}` {
		t.Errorf("the payload is %s", p.Data)
	}
}
