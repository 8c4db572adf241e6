package receiver

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

// BodySize is the length of every webhook's body.
const BodySize = 500

var errBadSignature = errors.New("bad signature")

// verify checks a Standard Webhooks signature, and returns the event's id and
// when it was published.
//
// It shares no code with the sender, so one mistake cannot pass at both ends. And
// it decodes no JSON: a costly receiver would lower the ceiling and flatter the rest.
func verify(key []byte, header http.Header, body []byte) (id string, publishedAt time.Time, err error) {
	id = header.Get("Webhook-Id")
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + header.Get("Webhook-Timestamp") + "."))
	mac.Write(body)
	want := base64.StdEncoding.AppendEncode([]byte("v1,"), mac.Sum(nil))
	if !hmac.Equal([]byte(header.Get("Webhook-Signature")), want) {
		return "", time.Time{}, errBadSignature
	}
	if len(body) != BodySize {
		return "", time.Time{}, fmt.Errorf("a body of %d bytes, not %d", len(body), BodySize)
	}

	_, rest, _ := bytes.Cut(body, []byte(`"publishedAt":`))
	digits, _, _ := bytes.Cut(rest, []byte(","))
	micros, err := strconv.ParseInt(string(digits), 10, 64)
	if err != nil {
		return "", time.Time{}, fmt.Errorf("a body without a time of publishing: %w", err)
	}
	return id, time.UnixMicro(micros), nil
}
