// Package cloudevent writes and reads CloudEvents 1.0, for webhooks and for brokers.
package cloudevent

import (
	"errors"
	"net/url"
	"strings"
	"time"
)

// ContentType is that of an event in structured mode.
const ContentType = "application/cloudevents+json"

const specVersion = "1.0"

// Event is a CloudEvent whose data is a JSON object. An empty attribute is absent.
type Event struct {
	ID, Source, Type, Subject string
	// Time is as it was written: see [FormatTime] and [ParseTime].
	Time string

	Tenant, Agent, PartitionKey string
	TraceParent, TraceState     string
	// ReceivedFrom names whom Source had the event from, unless it is its own.
	ReceivedFrom string
	// DataVersion names the shape of Data.
	DataVersion string
	// Account names whose event it is, in a webhook to another tenant.
	Account string
	// Test marks an event that is not real. It is the Boolean attribute "test".
	Test bool

	Data []byte
}

type attribute struct {
	name  string
	value *string
}

// attributes lists them in the order in which they are written.
func (e *Event) attributes() [13]attribute {
	return [...]attribute{
		{"id", &e.ID}, {"source", &e.Source}, {"type", &e.Type}, {"time", &e.Time}, {"subject", &e.Subject},
		{"tenant", &e.Tenant}, {"agent", &e.Agent}, {"partitionkey", &e.PartitionKey}, {"dataversion", &e.DataVersion},
		{"traceparent", &e.TraceParent}, {"tracestate", &e.TraceState}, {"receivedfrom", &e.ReceivedFrom}, {"account", &e.Account},
	}
}

// Encode returns the event in structured mode, with Data byte for byte.
func (e *Event) Encode() []byte {
	const room = 512 // for the usual attributes
	b := append(make([]byte, 0, room+len(e.Data)), `{"specversion":"`+specVersion+`"`...)
	for _, a := range e.attributes() {
		if *a.value != "" {
			b = append(append(append(b, `,"`...), a.name...), `":`...)
			b = appendString(b, *a.value)
		}
	}
	if e.Test {
		b = append(b, `,"test":true`...)
	}
	b = append(b, `,"datacontenttype":"application/json","data":`...)
	return append(append(b, e.Data...), '}')
}

func appendString(b []byte, s string) []byte {
	const hex = "0123456789abcdef"
	b = append(b, '"')
	for _, c := range []byte(s) {
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ':
			b = append(b, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}

// FormatTime returns t in RFC 3339, in UTC.
func FormatTime(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// ParseTime reads RFC 3339, whose letters may be in either case.
func ParseTime(s string) (time.Time, bool) {
	t, err := time.Parse(time.RFC3339, strings.ToUpper(s))
	return t.UTC(), err == nil
}

// CheckSource reports why s cannot be an event's source.
func CheckSource(s string) error {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~:/?#[]@!$&'()*+,;=%"
	u, err := url.Parse(s)
	_, badEscape := url.PathUnescape(s)
	if s == "" || err != nil || badEscape != nil || strings.Trim(s, allowed) != "" || strings.Count(s, "#") > 1 ||
		strings.ContainsAny(strings.Replace(s, u.Host, "", 1), "[]") {
		return errors.New(`it must be a URI reference in ASCII, such as "payments" or "https://pay.example.com"`)
	}
	return nil
}
