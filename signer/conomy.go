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
// JSON.stringify, and take the HMAC-SHA256 of that, keyed with the secret's text.
// So the payload is sent as JSON.stringify would spell it, and not as given. The
// signature covers neither the id nor any time, so it never goes stale. Nor does it
// cover a message's Test and Account: see [Format.SignsMarks].
//
// Nothing is lost to that spelling. Signing fails with [ErrInexactNumber] if it
// would change a number's value, and with [ErrInvalidMessage] if an object
// repeats a name or the body is nested more than 128 deep.
//
// Verifying accepts any white space and any order of the three members, and
// returns the data in the spelling that was signed. A body that signing would
// refuse is an [ErrBadSignature].
func Conomy() Format { return conomy{respell.JavaScript}.format("conomy") }

// ConomyPython returns the format "conomy-python". It is [Conomy] for receivers
// that write JSON with Python's json.dumps(v, separators=(",", ":")).
func ConomyPython() Format { return conomy{respell.Python}.format("conomy-python") }

// ConomyGo returns the format "conomy-go". It is [Conomy] for receivers that write
// JSON with Go's json.Marshal, and hold the data as a json.RawMessage or as a struct
// with the payload's members in their order.
//
// It refuses no number: an integer, and whatever a float64 cannot hold, is sent as
// given. Verifying accepts a sender that holds the data in either way.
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
