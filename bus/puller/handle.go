package puller

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"runtime/debug"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
	"unicode"
)

// maxExcerpt is how much of a failed answer's body is reported.
const maxExcerpt = 512

// Delivery says what a request stands for, whatever its format. No signature covers it.
type Delivery struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	ID, EventID, Type string
}

// handling is what a request's context holds.
type handling struct {
	Delivery
	postponed atomic.Bool
}

type handlingKey struct{}

// DeliveryOf returns the delivery that [Run] has made a request of, or false for any other request.
func DeliveryOf(r *http.Request) (Delivery, bool) {
	if h, ok := r.Context().Value(handlingKey{}).(*handling); ok {
		return h.Delivery, true
	}
	return Delivery{}, false
}

// Postpone leaves a request's delivery unacknowledged, whatever the handler answers. It is offered
// again when its lease ends, at no cost in attempts. Use it when the fault is not the delivery's, as
// when a server behind the handler is down. It has no effect once the request's context has ended.
func Postpone(r *http.Request) {
	if h, ok := r.Context().Value(handlingKey{}).(*handling); ok && r.Context().Err() == nil {
		h.postponed.Store(true)
	}
}

// handle has the handler answer a delivery, and passes on one result unless that is postponed.
func (p *puller) handle(ctx context.Context, d pulled, l lease) {
	h := &handling{Delivery: Delivery{ID: d.DeliveryID, EventID: d.EventID, Type: d.Type}}
	report := func(status int, failure string) {
		if !h.postponed.Load() {
			p.acker.add(result{Receipt: d.Receipt, Status: status, Error: failure, lease: l})
		}
	}
	limit := l.timeToHandle()
	ctx, cancel := context.WithTimeout(context.WithValue(context.WithoutCancel(ctx), handlingKey{}, h), limit)
	defer cancel()

	// A handler that hangs must fail while its lease lasts, or it would be given the delivery for ever.
	answered := make(chan *recorder, 1)
	p.handlers.Go(func() { p.serve(ctx, d, answered) })
	select {
	case w := <-answered:
		if ctx.Err() == nil { // One that has given up may have written nothing, which would read as a 200.
			report(w.verdict())
			return
		}
	case <-ctx.Done():
	}
	if !h.postponed.Load() {
		p.Logger.WarnContext(ctx, "the handler timed out (raise Config.Lease to give it longer)", "delivery", d.DeliveryID, "limit", limit)
	}
	report(0, fmt.Sprintf("the handler did not answer within %.0fs", limit.Seconds()))
}

// serve calls the handler, and frees its slot.
func (p *puller) serve(ctx context.Context, d pulled, answered chan<- *recorder) {
	w := &recorder{header: make(http.Header), panicked: true}
	defer func() {
		// Only the log gets the cause, which may hold what the sender should not see.
		if cause := recover(); cause != nil && cause != any(http.ErrAbortHandler) {
			p.Logger.ErrorContext(ctx, "the handler panicked", "delivery", d.DeliveryID, "cause", cause, "stack", string(debug.Stack()))
		}
		answered <- w
	}()
	defer p.slots.finish(time.Now())

	r, _ := http.NewRequestWithContext(ctx, http.MethodPost, p.Path, strings.NewReader(d.Body)) // Config.check has parsed the path.
	for name, value := range d.Headers {
		r.Header.Set(name, value)
	}
	r.Header.Set("Content-Length", strconv.Itoa(len(d.Body)))
	r.RequestURI = p.Path
	p.Handler.ServeHTTP(w, r)
	w.panicked = false
}

// recorder keeps an answer's status, and the start of its body.
type recorder struct {
	header   http.Header
	status   int
	excerpt  []byte
	panicked bool
}

func (w *recorder) Header() http.Header { return w.header }

func (w *recorder) WriteHeader(status int) {
	if status < 100 || status > 999 {
		panic(fmt.Sprintf("invalid WriteHeader code %d", status)) // As a server's does.
	}
	if w.status == 0 && status >= http.StatusOK {
		w.status = status
	}
}

func (w *recorder) Write(text []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	w.excerpt = append(w.excerpt, text[:min(len(text), maxExcerpt-len(w.excerpt))]...)
	return len(text), nil
}

func (w *recorder) Flush() { w.WriteHeader(http.StatusOK) }

// verdict returns no failure for a success, and no status that the API would refuse.
func (w *recorder) verdict() (status int, failure string) {
	switch status = cmp.Or(w.status, http.StatusOK); {
	case w.panicked:
		return 0, "the handler panicked"
	case status/100 == 2:
		return status, ""
	}
	failure = "the endpoint answered " + statusLine(status)
	if text := oneLine(string(w.excerpt)); text != "" {
		failure += ": " + text
	}
	if status > 599 {
		status = 0
	}
	return status, failure
}

// oneLine leaves a text no control code, so that it is safe to print.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, "\uFFFD"), func(r rune) bool { return !unicode.IsPrint(r) || r == ' ' }), " ")
}
