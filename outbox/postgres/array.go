package postgres

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

// A batch of rows is bound to one parameter, as the text form of an array of a
// composite type. Drivers differ in how they bind slices, but all bind a string.

// row writes one element of such an array. Each field ends in a comma.
type row struct{ buf []byte }

func (r *row) int(n int64) { r.buf = append(strconv.AppendInt(r.buf, n, 10), ',') }

func (r *row) bool(b bool) {
	if b {
		r.buf = append(r.buf, "t,"...)
	} else {
		r.buf = append(r.buf, "f,"...)
	}
}

// The array's parser and then the row's each take off one level of escaping.
var escaper = strings.NewReplacer(`\`, `\\\\`, `"`, `\\\"`)

func (r *row) text(s string) {
	if strings.IndexByte(s, '"') >= 0 || strings.IndexByte(s, '\\') >= 0 {
		s = escaper.Replace(s)
	}
	r.buf = append(append(append(r.buf, `\"`...), s...), `\",`...)
}

// bytes writes NULL for an empty b.
func (r *row) bytes(b []byte) {
	if len(b) > 0 {
		r.buf = hex.AppendEncode(append(r.buf, `\\\\x`...), b)
	}
	r.buf = append(r.buf, ',')
}

var writers = sync.Pool{New: func() any { return new(row) }}

func rowArray[T any](items []T, write func(*row, T)) string {
	if len(items) == 0 {
		return "{}"
	}
	r := writers.Get().(*row)
	defer writers.Put(r)
	r.buf = append(r.buf[:0], '{')
	for _, item := range items {
		r.buf = append(r.buf, `"(`...)
		write(r, item)
		r.buf = append(r.buf[:len(r.buf)-1], `)",`...)
	}
	r.buf[len(r.buf)-1] = '}'
	return string(r.buf)
}

func intArray(ns []int64) string {
	var r row
	for _, n := range ns {
		r.int(n)
	}
	return "{" + strings.TrimSuffix(string(r.buf), ",") + "}"
}

// idArray takes event ids, which need no quotes.
func idArray(ids []string) string { return "{" + strings.Join(ids, ",") + "}" }

var elementEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// textArray lists one field of the events. It is empty if none of them has it.
func textArray(events []record.Event, field func(*record.Event) string) string {
	var quoted []string
	for i := range events {
		if text := field(&events[i]); text != "" {
			if quoted == nil {
				quoted = slices.Repeat([]string{`""`}, len(events))
			}
			quoted[i] = `"` + elementEscaper.Replace(text) + `"`
		}
	}
	return idArray(quoted)
}

// eventArray returns the payloads apart, end to end, since they would double in
// size as text.
func eventArray(events []record.Event) (rows string, payloads []byte) {
	size := 0
	for i := range events {
		size += len(events[i].Payload)
	}
	payloads = make([]byte, 0, size)
	rows = rowArray(events, func(r *row, e record.Event) {
		r.text(e.ID)
		r.text(e.Tenant)
		r.text(e.Agent)
		r.text(e.Type)
		r.text(e.OrderingKey)
		r.text(backend.StoredKey(&e))
		r.int(int64(e.OccurredAt))
		r.text(e.Source)
		r.text(e.Trace)
		r.bool(e.Local)
		r.int(int64(e.Target))
		r.int(int64(len(payloads) + 1))
		r.int(int64(len(e.Payload)))
		r.text(e.Subject)
		r.int(backend.StoredDue(&e))
		payloads = append(payloads, e.Payload...)
	})
	return rows, payloads
}

func keyRow(r *row, k record.Key) {
	r.text(k.EventID)
	r.int(int64(k.Endpoint))
}

func dueReadRow(r *row, read record.DueRead) {
	r.int(int64(read.Endpoint))
	r.text(read.Tenant)
	r.int(int64(read.From))
	r.int(int64(read.Until))
	r.int(int64(read.Limit))
}

func headReadRow(r *row, read record.HeadRead) {
	r.int(int64(read.Endpoint))
	r.text(read.Tenant)
	r.text(read.OrderingKey)
	r.int(int64(read.Limit))
}

func (e *engine) renewalRow(r *row, renewal backend.Renewal) {
	r.int(int64(renewal.ExpiresAt))
	r.int(renewal.LastPosition)
	r.text(renewal.Stalled)
	r.text(e.encodable(renewal.Refused))
}

func streakRow(r *row, s record.Streak) {
	r.int(int64(s.Endpoint))
	r.int(int64(s.Since))
	r.int(int64(s.Latest))
}

func episodeRow(r *row, e record.Episode) {
	r.int(int64(e.Endpoint))
	r.int(int64(e.Since))
	r.int(int64(e.AnnouncedAt))
}

func tallyRow(r *row, t record.Tally) {
	r.text(t.Tenant)
	r.int(int64(t.Hour))
	r.int(int64(t.Endpoint))
	r.int(t.Succeeded)
	r.int(t.Failed)
}

func entryRow(r *row, e record.Entry) {
	keyRow(r, e.Key)
	r.text(e.Tenant)
	r.text(e.Type)
	r.text(e.OrderingKey)
	r.int(e.Size)
	r.int(e.Position)
	r.int(int64(e.DueAt))
	r.int(e.Lease)
	r.int(int64(e.LeasedUntil))
	r.int(e.Attempts)
	r.int(int64(e.FirstAttemptAt))
	r.int(e.Replays)
	r.bool(e.Logged)
	r.int(int64(e.DeclinedSince))
	r.bool(e.Cancelled)
	r.int(int64(e.PlannedAt))
	r.int(e.Extra)
	r.int(e.Lapses)
	r.int(int64(e.BeganAt))
	r.int(e.Replayed)
	r.bool(e.Undecided)
}

func entryKeyRow(r *row, e record.Entry) { keyRow(r, e.Key) }

// resultArray returns the attempts' requests apart, as [eventArray] does the payloads.
func (e *engine) resultArray(results []record.Result) (rows string, requests []byte) {
	size := 0
	for i := range results {
		size += len(results[i].Attempt.Request)
	}
	requests = make([]byte, 0, size)
	rows = rowArray(results, func(r *row, res record.Result) {
		e.resultRow(r, res)
		r.int(int64(len(requests) + 1))
		r.int(int64(len(res.Attempt.Request)))
		requests = append(requests, res.Attempt.Request...)
	})
	return rows, requests
}

func (e *engine) resultRow(r *row, res record.Result) {
	keyRow(r, res.Key)
	r.text(res.Tenant)
	r.text(res.Type)
	r.text(string(res.Status))
	r.text(e.encodable(res.Reason))
	r.int(res.Attempt.Number)
	r.int(int64(res.Attempt.At))
	r.int(res.Attempt.Duration.Microseconds())
	r.int(res.Attempt.StatusCode)
	r.text(e.encodable(res.Attempt.Error))
	r.bytes(res.Attempt.Response)
	r.int(res.Position)
	r.bool(res.Replaces)
}

// encodable escapes what the database's encoding may lack in the text of an error.
func (e *engine) encodable(text string) string {
	if e.unicode {
		return text
	}
	var escaped strings.Builder
	for _, r := range text {
		if r < utf8.RuneSelf {
			escaped.WriteRune(r)
		} else {
			escaped.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return escaped.String()
}
