package main

import (
	"cmp"
	"context"
	"encoding/json"
	"time"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
)

// sentToListener is the result of a trigger without --to.
type sentToListener struct {
	ID         string          `json:"id"`
	DeliveryID string          `json:"deliveryId"`
	Type       string          `json:"type"`
	Version    string          `json:"version,omitempty"`
	Data       json.RawMessage `json:"data"`
	// Status is that of the first attempt, or pending.
	Status string `json:"status"`
	Error  string `json:"error,omitempty"`
}

// triggerListener has the application send a test event to the listener's endpoint.
func (a *app) triggerListener(ctx context.Context, typeName string, o triggerOptions) error {
	if o.server.url.value == "" {
		return exitUsage.errorf("give --to URL, or for your listener set HOOKBUS_API")
	}
	l, err := a.listener(ctx, o.server, o.name)
	if err != nil {
		return err
	}
	state, err := l.Find(ctx)
	if err != nil {
		return explainListener(o.name, err)
	}
	a.term.Conceal(state.Secret)
	o.sample.version = cmp.Or(o.sample.version, state.Endpoint.Version)
	event, err := a.makeSample(ctx, l.Client, typeName, o.sample)
	if err != nil {
		return err
	}
	test := api.Test{Type: event.Type, Version: event.version}
	if !o.sample.isExample() {
		test.Data, test.Secret = event.Data, state.Secret
	}
	id, err := l.Client.SendTest(ctx, state.Endpoint.ID, test)
	if err != nil {
		return err
	}

	switch {
	case state.Endpoint.HoldReason != "":
		a.warn("the endpoint is on hold, so the event waits until that is lifted")
		o.timeout = 0
	case state.Endpoint.Status == api.Paused:
		a.warn("the endpoint is paused, so the event waits until it is resumed")
		o.timeout = 0
	case !state.Running:
		a.warn("the listener is not running, so the event waits for " + listenLine(o.name))
		o.timeout = 0
	}
	d, err := a.awaitAttempt(ctx, l.Client, id, o.timeout)
	if err != nil {
		return err
	}
	sent := sentToListener{d.EventID, d.ID, event.Type, event.version, event.Data, d.Status, d.Reason}
	if len(d.Attempts) > 0 && d.Attempts[0].Error != "" {
		sent.Status, sent.Error = api.Failed, d.Attempts[0].Error
	}
	err = a.print(sent, func() {
		if a.term.Printf("%s %s: %s", sent.Type, sent.ID, sent.Status); sent.Error != "" {
			a.term.Printf("  %s", a.excerpt(sent.Error))
		}
	})
	switch {
	case err == nil && sent.Status == api.Failed:
		return errNo
	case err == nil && sent.Status == api.Pending && o.timeout > 0:
		return exitFailed.errorf("the local server has not answered within %v, and the event still waits for it (see the listener's output)", o.timeout)
	}
	return err
}

// awaitAttempt returns a delivery once it has had an attempt or has ended, or else after the timeout.
func (a *app) awaitAttempt(ctx context.Context, client *api.Client, id string, timeout time.Duration) (api.Delivery, error) {
	defer a.term.Progress("waiting for the local server").End()
	for began := time.Now(); ; {
		d, err := client.Delivery(ctx, id)
		waited := time.Since(began)
		if err != nil || d.Status != api.Pending || len(d.Attempts) > 0 || waited >= timeout {
			return d, err
		}
		if !sleep(ctx, min(20*time.Millisecond+waited/4, time.Second)) {
			return d, ctx.Err()
		}
	}
}
