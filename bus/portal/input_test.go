package portal_test

import (
	"encoding/binary"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/bus/portal"
)

// bodyVisits returns the visits of the routes that read a body.
func (h host) bodyVisits(api bool) (all []visit) {
	for i, route := range portal.Routes() {
		if strings.HasPrefix(route.Pattern, "P") && strings.Contains(route.Pattern, " /api/") == api {
			all = append(all, h.freshVisit(i))
		}
	}
	return all
}

func TestEveryRouteTakesJSONAsPeopleSendIt(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		for _, v := range h.bodyVisits(true) {
			h.call(v.request, v.body) // Only the first PUT adds.
			want := h.call(v.request, v.body).status
			same(t, v.pattern+" succeeds", want/100, 2)
			for _, body := range []string{
				"\ufeff" + v.body,
				"\ufeff\r\n" + strings.ReplaceAll(v.body, " ", "\r\n\t") + "\r\n",
				" " + v.body + " ",
				"\u00a0" + v.body + "\u200b\n",
			} {
				h.call(v.request, body).is(want)
			}
			for _, label := range []string{"application/x-www-form-urlencoded", "text/plain", "application/json; charset=UTF-8"} {
				h.with("Content-Type", label).call(v.request, v.body).is(want)
			}
		}
	})
}

func inUTF16(text string, order binary.AppendByteOrder) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func inUTF32(text string, order binary.AppendByteOrder) string {
	var encoded []byte
	for _, r := range text {
		encoded = order.AppendUint32(encoded, uint32(r))
	}
	return string(encoded)
}

func TestEveryRouteNamesWhyItCannotReadABody(t *testing.T) {
	const object = `{"type": "café"}`
	causes := map[string]string{
		"{\r\n\"type\": \"caf\xe9\"}":  "0xE9 at line 2, column 13 may be from a code page",
		"\x1f\x8b\x08\x00":             "gzip",
		`{"type": "a",}`:               "remove the comma",
		`{'type': 'a'}`:                "straight double quotes",
		`{“type”: “a”}`:                "straight double quotes",
		`{url: "a"}`:                   "put names in double quotes",
		"{\"type\":\u00a0\"a\"}":       "replace it with a plain space",
		"{\n// why\n}":                 "line 2, column 1 (JSON has no comments)",
		"{\"type\": \"a\nb\"}":         `a line break as \n`,
		"```json\n{}\n```":             "Markdown fence",
		`{"type": NaN}`:                "no NaN",
		`{"type": "a"`:                 "ends too soon",
		`{} {}`:                        "send one object",
		`type=test.note&since=`:        "not a form",
		`@body.json`:                   "unexpected '@'",
		`[]`:                           "must be a JSON object",
		`null`:                         "must be a JSON object",
		`"{}"`:                         "must be a JSON object",
		`{"colour": 1}`:                `unknown member "colour"`,
		`{"type": "a", "type": "b"}`:   `"type" twice`,
		`{"type": "a", "Type": "b"}`:   `"Type" twice`,
		strings.Repeat(`{"a":`, 20000): "nested too deeply",
	}
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, text := range []string{object, "\ufeff" + object} {
			causes[inUTF16(text, order)], causes[inUTF32(text, order)] = "UTF-16; send JSON in UTF-8", "UTF-32; send JSON in UTF-8"
		}
	}
	onEachStore(t, func(_ *testing.T, h host) {
		for _, v := range h.bodyVisits(true) {
			for body, cause := range causes {
				h.call(v.request, body).invalid(cause)
			}
			h.with("Content-Encoding", "br").call(v.request, v.body).invalid(`Content-Encoding "br"`)
		}
	})
}

// endless is a body of spaces that counts how much of it is read.
type endless struct{ read int }

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = ' '
	}
	e.read += len(p)
	return len(p), nil
}

func TestAnOversizedBodyIsRefusedBeforeItIsRead(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		for _, v := range append(h.bodyVisits(true), h.bodyVisits(false)...) {
			var declared, chunked endless
			limit, words := web.MaxBody, "1 MiB"
			if strings.HasSuffix(v.pattern, "/ack") {
				limit, words = 8<<20, "8 MiB"
			}
			h.with("Content-Length", strconv.Itoa(limit+1)).stream(v.request, &declared).
				refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", words)
			same(t, v.pattern+": bytes read of a declared length", declared.read, 0)
			h.stream(v.request, &chunked).refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", words)
			same(t, v.pattern+": bytes read of an unknown length", chunked.read, limit+1)
		}
		event := acceptedBodies["POST /api/events"]
		h.call("POST /api/events", event+strings.Repeat(" ", web.MaxBody-len(event))).is(http.StatusAccepted)
	})
}

func TestPastedValuesAreTrimmedAndNamesTakeAnyCase(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		const secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
		got := h.call("POST /api/endpoints", `{
			"url": " \u200b`+h.rx.URL+`/Hook\u00a0\u200e\r\n", "secret": "`+secret+`\u200b\n", "agentId": " agent_A ",
			"events": [" Payment.* ", "TEST.NOTE"], "format": "Standard ", "retry": " CONTO", "status": "Paused",
			"headers": {" x-token ": " abc "}, "rateLimit": 1500.0}`).is(http.StatusCreated).has(`{
			"url": "` + h.rx.URL + `/Hook", "secret": "` + secret + `", "agentId": "agent_A",
			"events": ["payment.*","test.note"], "format": "standard", "retry": "conto", "status": "paused",
			"headers": {"X-Token":"***"}, "rateLimit": 1500}`)
		id := got.text("id")

		delivery := h.call("POST /api/endpoints/"+id+"/test", `{"type": " Test.Note "}`).is(http.StatusAccepted).text("deliveryId")
		event := h.call("POST /api/events", `{"type": "TEST.note ", "data": {}, "agentId": "agent_A\n"}`).is(http.StatusAccepted).text("id")
		published := h.bus.AwaitEvent(event, bus.DeliveryPending)
		same(t, "the log", h.get("/api/deliveries?since=2020-01-01+00:00:00-0500&status=PENDING&type=Test.Note+&endpointId=+"+id+"%E2%80%8B").column("deliveries", "id"),
			[]string{published.ID, delivery})
	})
}
