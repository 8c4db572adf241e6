package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus/puller"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/forward"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/listener"
	"github.com/hookbus/hookbus/signer"
)

// A session is one run of listen --forward-to. It tells the developer what happens.
type session struct {
	*app
	listenOptions
	listener listener.Listener
	to       *url.URL
	state    listener.State

	// ready and cutAt are set by one goroutine at a time: see [puller.Config.OnOutage].
	ready bool
	// cutAt is zero unless the API is out of reach.
	cutAt       time.Time
	otherSecret sync.Once
}

func (s *session) run(ctx context.Context) error {
	stop, err := s.start(ctx)
	if err != nil && ctx.Err() != nil {
		s.notify("stopped", "Stopped before forwarding anything.")
		return nil // Ctrl-C is how a listener ends.
	} else if err != nil {
		return err
	}
	defer stop()
	s.term.Conceal(s.state.Secret)

	watching, stopWatching := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() { s.watchPauses(watching) })
	pull := s.listener.Client.PullConfig(s.state.Endpoint.ID)
	pull.Lease, pull.Concurrency = s.lease, s.concurrency
	pull.OnConnect, pull.OnOutage, pull.OnLate = s.connected, s.cutOff, s.late
	pull.Logger = slog.New(slog.DiscardHandler) //nolint:forbidigo // It prints nothing.
	err = forward.Run(ctx, forward.Config{Pull: pull, Target: forward.Local(s.to, s.term.Mask), Timeout: s.timeout, Observer: s})
	stopWatching()
	watcher.Wait()

	switch err = api.FromPuller(err); {
	case api.IsNotFound(err):
		return exitNotFound.errorf("the endpoint %s was deleted on the server (run this again for a new one, with the same secret)", s.state.Endpoint.ID)
	case err != nil && ctx.Err() == nil:
		return err
	case err != nil:
		s.warn("the last answers were not acknowledged, so those events will come again")
	}
	s.notify("stopped", "Stopped. Events will wait for the next run, unless you delete the endpoint: %s --remove", listenLine(s.name))
	return nil
}

// start outlasts an outage, unless the API has never answered, and its URL may be a mistake.
func (s *session) start(ctx context.Context) (stop func(), err error) {
	for delay := 250 * time.Millisecond; ; delay = min(2*delay, 8*time.Second) {
		s.state, stop, err = s.listener.Start(ctx, s.settings)
		if !api.IsOutage(err) || ctx.Err() != nil || !s.listener.HasRun() {
			return stop, err
		}
		if s.cutAt.IsZero() {
			s.cutOff(err)
		}
		if !sleep(ctx, delay) {
			return nil, ctx.Err()
		}
	}
}

// watchPauses is needed because a paused endpoint answers a pull as an idle one does.
func (s *session) watchPauses(ctx context.Context) {
	told := s.tellOfPause(s.state.Endpoint, "")
	for sleep(ctx, min(s.lease/2, 5*time.Second)) {
		if ep, err := s.listener.Client.Endpoint(ctx, s.state.Endpoint.ID); err == nil { // The pulls report an error.
			told = s.tellOfPause(ep, told)
		}
	}
}

// tellOfPause returns why events wait, or "" if they do not, and says so unless it has been told.
func (s *session) tellOfPause(ep api.Endpoint, told string) (why string) {
	switch {
	case ep.HoldReason != "":
		why = "*** ON HOLD on the server, and events wait until its staff lift that: " + ep.HoldReason
	case ep.Status == api.Paused:
		why = "*** PAUSED on the server. Events wait until you resume the endpoint in the portal, or run this again."
	case ep.Status != api.Active:
		return told // The pulls report it.
	}
	switch why {
	case told:
	case "":
		s.notify("resumed", "*** RESUMED on the server.")
	default:
		s.notify("paused", "%s", why)
	}
	return why
}

func (s *session) connected() {
	if !s.cutAt.IsZero() {
		s.notify("back", "*** BACK after %v.", time.Since(s.cutAt).Round(time.Second))
		s.cutAt = time.Time{}
	}
	if s.ready {
		return
	}
	s.ready = true
	ep, to := s.state.Endpoint, url.URL{Scheme: s.to.Scheme, Host: s.to.Host, Path: s.to.Path} // The rest may hold a token.
	shape := "format " + ep.Format
	if ep.Version != "" {
		shape += ", version " + ep.Version
	}
	s.notify("ready", "Ready: forwarding %s from %s (%s) to %s. For its secret: %s --print-secret",
		strings.Join(ep.Events, ","), ep.ID, shape, &to, listenLine(s.name))
}

func (s *session) cutOff(err error) {
	if s.cutAt.IsZero() {
		s.cutAt = time.Now().Round(0) // The wall clock goes on while the machine sleeps.
	}
	if answer, ok := errors.AsType[*puller.Error](err); ok && answer.Code == "CONFLICT" {
		s.notify("disabled", "*** DISABLED on the server, so events are failing. Run this again to enable the endpoint.")
	} else {
		s.notify("cutOff", "*** CUT OFF from the API: %v. Events wait on the server, and this keeps trying.", err)
	}
}

func (s *session) late() {
	s.notify("late", "*** LATE: events took too long to arrive, and will come again, fewer at a time. If this goes on, raise --lease from %v.", s.lease)
}

// Down implements [forward.Observer].
func (s *session) Down(err error) {
	s.notify("localDown", "*** LOCAL SERVER DOWN: %v. Events wait for it, and use no attempts.", err)
}

// Up implements [forward.Observer].
func (s *session) Up() { s.notify("localUp", "*** LOCAL SERVER UP.") }

// Slow implements [forward.Observer].
func (s *session) Slow(d puller.Delivery) {
	s.notify("slow", "Still waiting for the answer to %s %s, for up to %v.", d.Type, d.EventID, s.timeout)
}

// forwarded is the line of one attempt.
type forwarded struct {
	At         string `json:"at"`
	ID         string `json:"id"`
	DeliveryID string `json:"deliveryId"`
	Type       string `json:"type"`
	Test       bool   `json:"test"`
	forward.Answer
	Error string `json:"error,omitempty"`
}

// Attempted implements [forward.Observer].
func (s *session) Attempted(a forward.Attempt) {
	line := forwarded{formatTime(time.Now()), a.Delivery.EventID, a.Delivery.ID, a.Delivery.Type, a.Header.Get(signer.TestHeader) != "", a.Answer, ""}
	if a.Err != nil {
		line.Error = a.Err.Error()
	}
	failed := line.StatusCode/100 != 2
	_ = s.print(line, func() { // Strings and numbers cannot fail.
		text := fmt.Sprintf("%s  %s: %s, in %d ms", line.At, nameEvent(line.Type, line.ID, line.Test), statusLine(line.StatusCode), line.DurationMS)
		if why := s.excerpt(line.Error + line.Response); failed && why != "" {
			text += ": " + why
		}
		if failed {
			text += " (to retry now: hookbus replay " + line.DeliveryID + ")"
		}
		s.term.Printf("%s", text)
	})
	if failed {
		s.checkSecret(a)
	}
}

func nameEvent(eventType, id string, test bool) string {
	if test {
		return eventType + " " + id + " (test)"
	}
	return eventType + " " + id
}

// checkSecret is how a key without webhooks:secrets finds out that the secret was replaced.
func (s *session) checkSecret(a forward.Attempt) {
	format := formatName(s.state.Endpoint.Format).among(signer.Builtin())
	if format.Name() == "" {
		return
	}
	if _, err := format.Verify(a.Header, a.Body, []string{s.state.Secret}, time.Now()); errors.Is(err, signer.ErrBadSignature) {
		s.otherSecret.Do(func() {
			s.warn(fmt.Sprintf("the endpoint's secret or format was changed on the server (take the secret from the portal, or start afresh: %s --remove)", listenLine(s.name)))
		})
	}
}

// notify tells stderr of a change. Scripts rely on the kinds.
func (s *session) notify(kind, format string, args ...any) {
	at, message := formatTime(time.Now()), fmt.Sprintf(format, args...)
	if s.json {
		_ = s.term.NoteJSON(map[string]string{"at": at, "notice": kind, "message": strings.TrimPrefix(message, "*** ")}) // Strings cannot fail.
	} else {
		s.term.Notef("%s  %s", at, message)
	}
}

// statusLine is "no answer" for 0.
func statusLine(code int) string {
	if code == 0 {
		return "no answer"
	}
	return strings.TrimSpace(fmt.Sprint(code, " ", http.StatusText(code)))
}

// sleep reports false if ctx has ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
