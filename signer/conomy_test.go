package signer_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/signer"
)

func TestConomyReturnsOnlyWhatWasSigned(t *testing.T) {
	const data = `{"id":9007199254740992,"fee":0.1,"memo":"a"}`
	fill := strings.NewReplacer(
		"DATA", data,
		"SIGNATURE", `"signature":"`+hexSignature(`{"event":"a","data":`+data+`}`)+`"`,
	).Replace
	accepted := []string{
		`{SIGNATURE,"event":"a","data":DATA}`,
		`{"data":DATA,SIGNATURE,"event":"a"}`,
		`{"event":"a","data":DATA,SIGNATURE,"id":"unsigned","timestamp":"2026-01-01T00:00:00Z","":1}`,
		"\n{\r\n\t\"event\" : \"\\u0061\",\n  \"d\\u0061ta\": {\n \"id\": 9007199254740992, \"fee\": 1.0e-1,\n \"memo\": \"\\u0061\" },\n SIGNATURE\n}\n",
	}
	refused := []string{
		`{"event":"a","data":DATA}`,
		`{"event":"a",SIGNATURE}`,
		`{"event":"a","data":DATA,"signature":null}`,
		`{"event":"a","data":DATA,SIGNATURE,SIGNATURE}`,
		`{"event":"a","data":DATA,SIGNATURE}{"data":{}}`,
		`{"event":"b","event":"a","data":DATA,SIGNATURE}`,
		`{"event":"a","data":{"id":1},"data":DATA,SIGNATURE}`,
		`{"event":"a","data":DATA,"d\u0061ta":{"id":1},SIGNATURE}`,
		`{"event":"a","data":DATA,"DATa":{"id":1},SIGNATURE}`,
		`{"Event":"a","data":DATA,SIGNATURE}`,
		`{"event":"a","data":DATA,SIGNATURE,"ſignature":""}`,
		`{"event":"a","data":{"id":1,"id":9007199254740992,"fee":0.1,"memo":"a"},SIGNATURE}`,
		`{"event":"a","data":{"id":9007199254740993,"fee":0.1,"memo":"a"},SIGNATURE}`,
		`{"event":"a","data":{"id":9007199254740992,"fee":0.10000000000000001,"memo":"a"},SIGNATURE}`,
		`{"event":"a","data":{"ID":9007199254740992,"fee":0.1,"memo":"a"},SIGNATURE}`,
		`{"event":"a","data":` + strings.Repeat("[", 1<<19) + `,SIGNATURE}`,
	}
	for _, f := range []signer.Format{signer.Conomy(), signer.ConomyPython()} {
		for _, body := range accepted {
			got, err := f.Verify(nil, []byte(fill(body)), []string{secret}, now)
			if err != nil || got.Type != "a" || string(got.Data) != data || got.ID != "" || !got.OccurredAt.IsZero() {
				t.Errorf("%s: %s gives %+v, %v", f.Name(), body, got, err)
			}
		}
		for _, body := range refused {
			if _, err := f.Verify(nil, []byte(fill(body)), []string{secret}, now); !errors.Is(err, signer.ErrBadSignature) {
				t.Errorf("%s: %.100s gives %v", f.Name(), body, err)
			}
		}
	}
}

func TestConomyNamesTheMemberThatItCannotSend(t *testing.T) {
	for _, c := range []struct {
		data string
		want error
		says string
	}{
		{`{"lines":[{},{"wei":0.77777777777777777777}]}`, signer.ErrInexactNumber, `send member "data.lines[1].wei" as a string`},
		{`{"a":{"b":777,"\u0062":777}}`, signer.ErrInvalidMessage, `"data.a.b" is repeated`},
		{`{"a":777,}`, signer.ErrInvalidMessage, "not JSON"},
		{strings.Repeat(`{"a":`, 128) + "777" + strings.Repeat("}", 128), signer.ErrInvalidMessage, "128 deep"},
	} {
		m := message()
		m.Data = []byte(c.data)
		for _, f := range []signer.Format{signer.Conomy(), signer.ConomyPython()} {
			_, _, err := f.Sign(m, []string{secret})
			if !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.says) || strings.Contains(err.Error(), "777") {
				t.Errorf("%s: %v, want %q and no value", f.Name(), err, c.says)
			}
		}
	}
}

func TestConomyGoVerifiesASenderThatHoldsTheDataEitherWay(t *testing.T) {
	const given = `{"memo": "a&b \u00e1", "amount": 50.00}`
	for _, signed := range []string{
		`{"memo":"a\u0026b á","amount":50}`,         // from a struct
		`{"memo":"a\u0026b \u00e1","amount":50.00}`, // from a RawMessage
	} {
		body := `{"event":"a","data":` + given + `,"signature":"` + hexSignature(`{"event":"a","data":`+signed+`}`) + `"}`
		if got, err := signer.ConomyGo().Verify(nil, []byte(body), []string{secret}, now); err != nil || string(got.Data) != signed {
			t.Errorf("got %s, %v; want %s", got.Data, err, signed)
		}
	}
}
