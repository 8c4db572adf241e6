package signer

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/hookbus/hookbus/signer/internal/respell"
)

var conomyEnvelope = envelope{typ: "event", data: "data", unmarked: true}

// Conomy returns the format "conomy", whose signature is in the body:
//
//	{"event":…,"data":…,"signature":"<hex>"}
//
// Its receivers parse the body, write {event, data} out again with JavaScript's
// JSON.stringify, and take the HMAC-SHA256 of that, keyed with the secret's text. The
// signature covers neither the id nor any time, so it never goes stale. Nor does it
// cover a message's Test and Account: see [Format.SignsMarks].
//
// So the payload is sent as JSON.stringify would spell it, and not as given. The numbers 50.00, 1e-7
// and -0.0 become 50, 1e-7 and 0. The members "b", "10" and "2" come in the order "2", "10", "b".
// "Bogotá" and "a&b" stay as they are.
//
// Nothing is lost to that spelling. Signing fails with [ErrInexactNumber] if it would change a
// number's value, as for 1234567890123456789, 0.123456789012345678 or 1e400. It fails with
// [ErrInvalidMessage] if an object repeats a name or the body is nested more than 128 deep.
//
// Verifying accepts any white space, any order of the three members, and other members, which are
// not signed. It returns the data in the spelling that was signed. A body that two parsers could read
// differently is an [ErrBadSignature]: one that signing would refuse, or that has both "data" and "Data".
func Conomy() Format { return conomy{respell.JavaScript}.format("conomy") }

// ConomyPython returns the format "conomy-python". It is [Conomy] for receivers
// that write JSON with Python's json.dumps(v, separators=(",", ":")).
//
// Members keep their order. "Bogotá" becomes "Bogot\u00e1", and "a&b" stays. The numbers 50.00, 1e-7
// and -0.0 become 50.0, 1e-07 and -0.0. An integer of up to 4,300 digits is sent as given. A number such
// as 0.123456789012345678 or 1e400 is still refused.
func ConomyPython() Format { return conomy{respell.Python}.format("conomy-python") }

// ConomyGo returns the format "conomy-go". It is [Conomy] for receivers that write
// JSON with Go's json.Marshal.
//
// Such a receiver should hold the data as a json.RawMessage. A struct works only if it has exactly
// the payload's members, in their order, in types that can hold their values. A map does not work,
// because json.Marshal sorts its keys. Verifying accepts a sender that uses a RawMessage or a struct.
//
// Members keep their order. "Bogotá" stays, and "a&b" becomes "a\u0026b", with < and > escaped
// likewise. The numbers 50.00, 1e-7 and -0.0 become 50, 1e-7 and 0. No number is refused: an
// integer, and whatever a float64 cannot hold, is sent as given.
func ConomyGo() Format { return conomy{respell.Go}.format("conomy-go") }

type conomy struct {
	dialect respell.Dialect
}

func (c conomy) format(name string) Format {
	return builtin(Definition{
		Name:        name,
		Policy:      "conomy",
		CheckSecret: checkTextSecret,
		Sign:        c.sign,
	}, c.verify, checkTextSecret)
}

func (c conomy) sign(m Message, secrets []string, _ http.Header) ([]byte, error) {
	signed, err := c.dialect.Respell(conomyEnvelope.write(m))
	if number, ok := errors.AsType[*respell.NumberError](err); ok {
		return nil, fmt.Errorf("%w in this format: send member %q as a string", ErrInexactNumber, number.Path)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidMessage, err)
	}
	signature := hex.AppendEncode(nil, mac([]byte(secrets[0]), signed))
	unclosed := signed[:len(signed)-len("}")]
	return slices.Concat(unclosed, []byte(`,"signature":"`), signature, []byte(`"}`)), nil
}

func (c conomy) verify(_ http.Header, _, body []byte, secrets []string) (Verified, error) {
	members, err := pickMembers(body, []string{"event", "data", "signature"})
	if err != nil {
		return Verified{}, fmt.Errorf("%w: %w", ErrBadSignature, err)
	}
	var signature string
	if json.Unmarshal(members.value("signature"), &signature) != nil || members.value("event") == nil || members.value("data") == nil {
		return Verified{}, fmt.Errorf("%w: the body needs the members event, data and signature", ErrBadSignature)
	}
	given := slices.Concat[json.RawMessage](
		[]byte(`{"event":`), members.value("event"), []byte(`,"data":`), members.value("data"), []byte(`}`),
	)
	signed, err := c.dialect.Respell(given)
	if err != nil {
		return Verified{}, fmt.Errorf("%w: it cannot cover this body: %w", ErrBadSignature, err)
	}
	err = matchHex([]string{signature}, secrets, signed)
	if err != nil && c.dialect == respell.Go {
		// A sender that holds the data as a RawMessage signs 50.00 where a struct has 50.
		signed, _ = json.Marshal(given) // valid, since it could be respelled
		err = matchHex([]string{signature}, secrets, signed)
	}
	if err != nil {
		return Verified{}, err
	}
	// Reading the signed text, and not the body, leaves no way to return anything
	// that the signature does not cover.
	return conomyEnvelope.read(signed)
}
