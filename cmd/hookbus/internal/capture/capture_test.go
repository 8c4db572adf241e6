package capture_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
)

const body = `{"to":"Zoë"}`

func TestEachKindOfCaptureGivesTheSameRequest(t *testing.T) {
	const wire = "POST /hook HTTP/1.1\r\nWebhook-Id: 7\r\nContent-Length: 13\r\n\r\n" + body
	powerShell, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(wire + "\r\n")
	for name, file := range map[string]string{
		"from the wire":         wire,
		"saved by an editor":    "\ufeff\n" + strings.ReplaceAll(wire, "\r", "") + "\n\n",
		"saved by PowerShell":   powerShell,
		"in chunks":             "Webhook-Id: 7\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n{\"t\r\na\r\no\":\"Zoë\"}\r\n0\r\n\r\n",
		"in chunks, with LF":    "Webhook-Id: 7\nTransfer-Encoding: chunked\n\nd\n" + body + "\n0",
		"with chunks joined":    "Webhook-Id: 7\nTransfer-Encoding: chunked\n\n" + body,
		"with a stale length":   "Webhook-Id: 7\nContent-Length: 5\n\n" + body,
		"of HTTP/2":             ":method: POST\n:path: /hook\nwebhook-id: 7\n\n" + body,
		"from curl -v":          "* Connected\n> POST /hook HTTP/2\n> webhook-id: 7\n> \n" + body,
		"from a table":          "  webhook-id\t7\n" + body,
		"from CGI":              "HTTP_WEBHOOK_ID: 7\n\n" + body,
		"as JSON":               `{"headers":{"webhook-id":"7"},"body":"{\"to\":\"Zo\u00eb\"}"}`,
		"as Go's JSON":          `{"Headers":{"Webhook-Id":["7"]},"Body":` + body + `}`,
		"as an event of Lambda": `{"headers":{"webhook-id":7},"body":"eyJ0byI6Ilpvw6sifQ==","isBase64Encoded":true}`,
	} {
		r, err := capture.Parse([]byte(file))
		if err != nil || r.Header.Get("Webhook-Id") != "7" || string(r.Body) != body {
			t.Errorf("%s: got %v, %q, %v", name, r.Header, r.Body, err)
		}
	}
}

func TestWhatIsNoRequestIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		" \n":                                  "empty",
		"curl -H 'Authorization: hunter2'":     "curl command",
		"HTTP/1.1 200 OK\n\n":                  "an answer",
		"A: b\nBearer hunter2\n":               "line 2",
		"A\x00:\x00":                           "UTF-8",
		"{\n\"headers\": {'a': 1}}":            "line 2",
		`{"headers":{}}`:                       `not "body"`,
		`{"headers":[],"body":""}`:             "must be an object",
		"Transfer-Encoding: chunked\n\nff\nab": "cut short",
	} {
		if _, err := capture.Parse([]byte(file)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives %v, want an error with %q", file, err, want)
		}
	}
}
