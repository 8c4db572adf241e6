package signer

import (
	"encoding/hex"
	"net/http"
	"strconv"
	"strings"
)

const (
	contoSignatureHeader = "X-Conto-Signature"
	contoEventHeader     = "X-Conto-Event"
	contoTimeHeader      = "X-Conto-Timestamp"
	contoAttemptHeader   = "X-Conto-Delivery-Attempt"
)

// Conto returns the format "conto":
//
//	X-Conto-Signature: <hex>
//	X-Conto-Event: <type>
//	X-Conto-Timestamp: <the body's timestamp>
//	X-Conto-Delivery-Attempt: <attempt>
//
//	{"event":…,"timestamp":…,"data":…}
//
// The signature is the HMAC-SHA256 of the body, keyed with the secret's text. It
// covers neither the id nor the time of the attempt, so it never goes stale.
func Conto() Format {
	return conto{
		envelope: envelope{typ: "event", time: "timestamp", data: "data", timeLayout: millisecondLayout},
	}.format("conto")
}

// ContoAlerts returns the format "conto-alerts". It is [Conto] with the payload
// in the member "alert", the timestamp in whole seconds, and "sha256=" before the
// signature. Under the header name X-Hub-Signature-256, it signs as GitHub does. To
// receive from GitHub, use [GitHub].
func ContoAlerts() Format {
	return conto{
		envelope:        envelope{typ: "event", time: "timestamp", data: "alert", timeLayout: secondLayout},
		signaturePrefix: "sha256=",
	}.format("conto-alerts")
}

type conto struct {
	envelope        envelope
	signaturePrefix string
}

func (c conto) format(name string) Format {
	return builtin(Definition{
		Name:        name,
		Policy:      "conto",
		Headers:     []string{contoSignatureHeader, contoEventHeader, contoTimeHeader, contoAttemptHeader},
		SignsMarks:  true,
		CheckSecret: checkTextSecret,
		Sign:        c.sign,
	}, c.verify, checkTextSecret)
}

func (c conto) sign(m Message, secrets []string, header http.Header) ([]byte, error) {
	body := c.envelope.write(m)
	header.Set(contoSignatureHeader, c.signaturePrefix+hex.EncodeToString(mac([]byte(secrets[0]), body)))
	header.Set(contoEventHeader, m.Type)
	header.Set(contoTimeHeader, m.OccurredAt.UTC().Format(c.envelope.timeLayout))
	header.Set(contoAttemptHeader, strconv.Itoa(max(m.Attempt, 1)))
	return body, nil
}

func (c conto) verify(header http.Header, signed, body []byte, secrets []string) (Verified, error) {
	signature, ok := strings.CutPrefix(header.Get(contoSignatureHeader), c.signaturePrefix)
	if !ok || signature == "" {
		return Verified{}, errNoSignature
	}
	if err := matchHex([]string{signature}, secrets, signed); err != nil {
		return Verified{}, err
	}
	v, err := c.envelope.read(body)
	if attempt, err := strconv.Atoi(header.Get(contoAttemptHeader)); err == nil && attempt > 0 {
		v.Attempt = attempt
	}
	return v, err
}
