// Package sent is the form in which the log keeps what an attempt has sent.
//
// A request is mostly its event's payload, which is stored already. So the body is kept as
// its difference from the payload, and the usual words as one byte each:
//
//	request  version, time, URL, number of headers, a name and a value for each, pieces
//	text     the index of a word, or the number of words plus a length, and then the bytes
//	piece    a length and bytes of its own, then an offset and a length in the payload
//
// Every number is a varint. The form is stored, so neither it nor the words can change
// without a new version.
package sent

import (
	"encoding/binary"
	"net/http"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/record"
)

const version = 1

// Request is what an attempt has sent.
type Request struct {
	URL    string
	Header http.Header
	Body   []byte
}

// Attempt says which attempt a request belongs to.
type Attempt struct {
	EventID string
	Payload []byte
	At      record.Time
}

func (a Attempt) words() [12]string {
	return [...]string{
		a.EventID, "***", "*/*", "application/json", "hookbus",
		"Accept", "Authorization", "Content-Type", "User-Agent", "Webhook-Id", "Webhook-Signature", "Webhook-Timestamp",
	}
}

// Encode returns the stored form of a request.
func (a Attempt) Encode(r Request) []byte {
	words := a.words()
	out := binary.AppendUvarint(append(make([]byte, 0, 256), version), uint64(a.At))
	text := func(s string) {
		if i := slices.Index(words[:], s); i >= 0 {
			out = appendInt(out, i)
		} else {
			out = append(appendInt(out, len(words)+len(s)), s...)
		}
	}
	text(r.URL)
	out = appendInt(out, len(r.Header))
	for name, values := range r.Header {
		text(name)
		text(strings.Join(values, ", "))
	}
	return appendPieces(out, r.Body, a.Payload)
}

func appendInt(out []byte, n int) []byte { return binary.AppendUvarint(out, uint64(n)) }

// Decode reverses Encode. Without a payload it leaves out the body. It returns the zero
// Request for what is damaged, or belongs to another attempt: release 1 logs an attempt,
// and leaves the request of the one before beside it.
func (a Attempt) Decode(stored []byte) Request {
	in, words := reader{rest: stored}, a.words()
	text := func() string {
		n := in.number()
		if n < uint64(len(words)) {
			return words[n]
		}
		return string(in.bytes(n - uint64(len(words))))
	}
	if in.number() != version || in.number() != uint64(a.At) {
		return Request{}
	}
	r := Request{URL: text(), Header: make(http.Header)}
	for n := in.number(); n > 0 && !in.damaged; n-- {
		r.Header.Add(text(), text())
	}
	if a.Payload != nil {
		r.Body = in.pieces(a.Payload)
	}
	if in.damaged {
		return Request{}
	}
	return r
}

// reader returns zeros once it has found its input damaged.
type reader struct {
	rest    []byte
	damaged bool
}

func (r *reader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.rest, r.damaged = nil, true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) bytes(n uint64) (b []byte) {
	if n > uint64(len(r.rest)) {
		r.rest, r.damaged = nil, true
		return nil
	}
	b, r.rest = r.rest[:n], r.rest[n:]
	return b
}
