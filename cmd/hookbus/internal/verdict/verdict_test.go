package verdict_test

import (
	"bytes"
	"compress/gzip"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/verdict"
	"github.com/hookbus/hookbus/signer"
)

const secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"

var sentAt = time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC)

func signed(t testing.TB, format signer.Format, with string) verdict.Question {
	t.Helper()
	data := `{"to":"Zoë & Co/\"x\"","total":12.50}`
	if format.ReceiveOnly() {
		data = `{"action":"paid","type":"invoice.paid"}`
	}
	body, header, err := format.Sign(signer.Message{
		ID: "evt_1", Type: "invoice.paid", OccurredAt: sentAt, SentAt: sentAt, Data: []byte(data),
	}, []string{with})
	if err != nil {
		t.Fatal(err)
	}
	return verdict.Question{Request: capture.Request{Header: header, Body: body}, Secrets: []string{secret}, At: sentAt}
}

// want checks each fault, in order. A fault is written as its part, a colon, and some of its cause.
func want(t *testing.T, q verdict.Question, faults ...string) verdict.Verdict {
	t.Helper()
	v := verdict.Judge(q)
	ok := len(v.Faults) == len(faults) && v.Verified == (len(faults) == 0)
	for i := 0; ok && i < len(faults); i++ {
		part, cause, _ := strings.Cut(faults[i], ": ")
		ok = string(v.Faults[i].Part) == part && strings.Contains(v.Faults[i].Cause, cause) && v.Faults[i].Remedy != ""
	}
	if !ok {
		t.Errorf("for %v %s\ngot %+v\nwant %q", q.Header, q.Body, v, faults)
	}
	return v
}

func TestEachFormatIsToldFromTheOthers(t *testing.T) {
	for _, format := range verdict.Formats() {
		q := signed(t, format, secret)
		if v := want(t, q); !strings.HasPrefix(format.Name(), v.Format) || v.Type != "invoice.paid" {
			t.Errorf("%s is taken for %+v", format.Name(), v)
		}
		q.Format = format
		want(t, q)
		if q.Format = signer.AgentaOS(); format.Name() != "agentaos" {
			want(t, q, "format: not agentaos")
		}
		want(t, signed(t, format, signer.NewSecret()), "secret: another secret")
	}
	q := signed(t, signer.Standard(), secret)
	q.Format = signer.CloudEvents()
	want(t, q, "format: standard, not cloudevents")
	want(t, signed(t, signer.AgentaOS().WithHeader("X-AgentaOS-Signature", "Acme-Signature"), secret), "headers: Acme-Signature")
	want(t, signed(t, standardUnder("Acme"), secret), "headers: Acme-Signature")
	want(t, signed(t, standardUnder("Svix"), secret))
}

func standardUnder(vendor string) signer.Format {
	return signer.Standard().WithHeader("Webhook-Signature", vendor+"-Signature").WithHeader("Webhook-Timestamp", vendor+"-Timestamp")
}

func gzipped(q verdict.Question) verdict.Question {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(q.Body) // A Buffer takes everything.
	_ = w.Close()
	q.Body = b.Bytes()
	q.Header.Set("Content-Encoding", "gzip")
	return q
}

func TestAnEncodingIsJudgedAsTheReceiverDoes(t *testing.T) {
	for _, format := range verdict.Formats() {
		if v := want(t, gzipped(signed(t, format, secret))); !strings.HasPrefix(format.Name(), v.Format) {
			t.Errorf("%s is taken for %+v", format.Name(), v)
		}
	}
	want(t, gzipped(signed(t, signer.Standard(), signer.NewSecret())), "secret: another secret")
	q := gzipped(signed(t, signer.Standard(), secret))
	q.Header.Set("Content-Encoding", "br")
	want(t, q, `body: unsupported Content-Encoding "br"`)
	q.Header.Del("Content-Encoding")
	want(t, q, "headers: no Content-Encoding")
	q.Header.Set("Content-Encoding", "gzip")
	q.Body = bytes.ToValidUTF8(q.Body, []byte("?"))
	want(t, q, "body: not the gzip")
	q.Body = []byte(`{}`)
	want(t, q, "body: unpacked after it was signed", "secret: may be wrong too")
}

func TestWhatAProvidersRequestLacksIsNamed(t *testing.T) {
	q := signed(t, signer.GitHub(), secret)
	q.Header.Del("X-GitHub-Event")
	want(t, q, "format: X-Github-Event")
	q.Header = http.Header{"X-Hub-Signature": {"sha1=00"}}
	want(t, q, "headers: SHA-1")
	q = signed(t, signer.GitHub(), secret)
	q.Body = []byte("payload=%7B%7D")
	want(t, q, "secret: another secret")
}

func TestAnOldSignatureIsOtherwiseJudged(t *testing.T) {
	for _, format := range []signer.Format{signer.Standard(), signer.AgentaOS(), signer.Stripe(), standardUnder("Svix")} {
		q := signed(t, format, secret)
		q.At = sentAt.Add(signer.Tolerance)
		want(t, q)
		q.At = sentAt.Add(time.Hour)
		want(t, q, "timestamp: 1h0m0s before")
		q.Body = append(q.Body, '\n')
		want(t, q, "body: white space", "timestamp: before")
	}
}

func pretty(body string) string {
	var b bytes.Buffer
	_ = json.Indent(&b, []byte(body), "", "  ") // It is valid.
	return b.String()
}

func TestDamageToABodyIsNamed(t *testing.T) {
	q := signed(t, signer.Standard(), secret)
	body := string(q.Body)
	converted := func(convert func(string) (string, error)) string { s, _ := convert(body); return s }
	var parsed any
	_ = json.Unmarshal(q.Body, &parsed) // It is valid.
	sorted, _ := json.Marshal(parsed)

	for damaged, faults := range map[string][]string{
		body + "\r\n":   {"body: white space"},
		"\ufeff" + body: {"body: byte-order mark"},
		strings.ReplaceAll(pretty(body), "\n", "\r\n") + "\r\n":                            {"body: pretty-printed"},
		converted(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String): {"body: UTF-16"},
		converted(charmap.Windows1252.NewEncoder().String):                                 {"body: code page"},
		converted(charmap.Windows1252.NewDecoder().String):                                 {"body: encoded again"},
		strconv.Quote(body):                       {"body: JSON string"},
		base64.StdEncoding.EncodeToString(q.Body): {"body: base64"},
		strings.NewReplacer("ë", `\u00eb`, "&", `\u0026`, "/", `\/`).Replace(body): {"body: were escaped"},
		pretty(strings.NewReplacer("ë", `\u00eb`, "12.50", "12.5").Replace(body)):  {"body: were escaped", "body: 12.50 to 12.5", "body: pretty-printed"},
		string(sorted): {"body: alphabetical order", "secret: may be wrong too"},
		body[:40]:      {"body: cut short", "secret: may be wrong too"},
		strings.Replace(body, "12.50", "99.50", 1): {"secret: unless the request was changed"},
		"": {"body: empty"},
	} {
		q.Body = []byte(damaged)
		want(t, q, faults...)
	}
	q.Header.Set("Content-Length", strconv.Itoa(len(body)))
	q.Body = []byte(strings.Replace(body, "12.50", "112.50", 1))
	want(t, q, fmt.Sprint("body: it had ", len(body)), "secret: may be wrong too")
}

func TestAnotherSendersSpellingIsRestored(t *testing.T) {
	const captured = `{"event":"a","data":{"to":"é & /","n":3}}`
	for original, fault := range map[string]string{
		pretty(captured): "body: indentation",
		captured + "\n":  "body: was removed",
		`{"event": "a", "data": {"to": "é & /", "n": 3}}`: "body: spaces after",
		strings.Replace(captured, "é", `\u00e9`, 1):       "body: were decoded",
		strings.Replace(captured, "&", `\u0026`, 1):       "body: <, > and &",
		strings.Replace(captured, "/", `\/`, 1):           `body: \/`,
		strings.Replace(captured, "3", "3.00", 1):         "body: 12.00 to 12",
	} {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(original))
		header := http.Header{"X-Conto-Signature": {hex.EncodeToString(mac.Sum(nil))}}
		want(t, verdict.Question{Request: capture.Request{Header: header, Body: []byte(captured)}, Secrets: []string{secret}}, fault)
	}
}

func TestAMistakeInTheSecretIsNamed(t *testing.T) {
	given := func(format signer.Format, text string) verdict.Question {
		q := signed(t, format, secret)
		q.Secrets = []string{text}
		return q
	}
	want(t, given(signer.Standard(), `"`+secret+`"`), "secret: quotes")
	want(t, given(signer.Standard(), signer.Mask), "secret: it is the mask")
	want(t, given(signer.Conto(), strings.TrimPrefix(secret, "whsec_")), "secret: without its prefix")
	want(t, signed(t, signer.Conto(), strings.TrimPrefix(secret, "whsec_")), "secret: lacks the prefix")
	want(t, signed(t, signer.Standard(), base64.StdEncoding.EncodeToString([]byte(secret))), "secret: text as the key")
	want(t, signed(t, signer.Standard(), signer.NewPrivateKey()), "secret: Ed25519")
}

func TestAMissingHeaderIsNamed(t *testing.T) {
	for name, fault := range map[string]string{
		"Webhook-Id": "headers: the id is missing", "Webhook-Timestamp": "headers: its time is missing", "Webhook-Signature": "headers: no signature",
	} {
		q := signed(t, signer.Standard(), secret)
		q.Header.Del(name)
		want(t, q, fault)
	}
}

func FuzzOnlyWhatVerifiesIsSaidTo(f *testing.F) {
	for _, format := range verdict.Formats() {
		for _, q := range []verdict.Question{signed(f, format, secret), gzipped(signed(f, format, secret))} {
			var raw bytes.Buffer
			_ = q.Header.Write(&raw) // A Buffer takes everything.
			f.Add(fmt.Appendf(nil, "%s\r\n%s", &raw, q.Body))
		}
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		r, err := capture.Parse(file)
		if err != nil {
			return
		}
		verifies := false
		for _, format := range verdict.Formats() {
			_, err := format.Verify(r.Header, r.Body, []string{secret}, sentAt)
			verifies = verifies || err == nil
		}
		if v := verdict.Judge(verdict.Question{Request: r, Secrets: []string{secret}, At: sentAt}); v.Verified != verifies || !verifies && len(v.Faults) == 0 {
			t.Errorf("the verdict is %+v, and verifying gives %t", v, verifies)
		}
	})
}
