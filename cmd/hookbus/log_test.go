package main

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func payment(id string) events.Event { return events.PaymentConfirmed{PaymentID: id, Amount: "12.50"} }

type listed struct {
	Events     []api.Event
	Deliveries []api.Delivery
	More       bool
}

func TestAPlatformsListsSayWhoseEventItIs(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	b.Add(bus.Endpoint{Pull: true})
	b.SendNotes("pottery", 1, bus.ShareWith(rig.Tenant), bus.Subject("pay_1"))
	b.Send(payment("pay_2"))
	b.Await(bus.DeliveryQuery{}, 2)
	for _, list := range []string{"events", "deliveries"} {
		sh.want(exitOK, list).says("pay_1 (account pottery)", "pay_2").lacks("pay_2 (")
	}
}

func TestAPaymentIsFoundAndSentAgain(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	rx := newReceiver(t)
	b.Add(bus.Endpoint{URL: rx.On("/good", nil)})
	bad := b.Add(bus.Endpoint{URL: rx.On("/bad", rig.FailFirst(3)), Policy: rig.Quick})
	first, second, other := b.Send(payment("pay_1")), b.Send(payment("pay_1")), b.Send(payment("pay_2"))
	b.Settle()
	failedOf := func(event string) string { return b.AwaitEvent(event, bus.DeliveryFailed).ID }
	failed := []string{failedOf(first), failedOf(second)}

	sh.want(exitOK, "events").says(first, other, "pay_2", "1 failed, 1 succeeded")
	sh.want(exitOK, "events", "pay_1").says(first, "failed to "+bad.ID, "POST "+bad.URL, "3. ", "500", "not yet").lacks(other)
	sh.want(exitOK, "events", first).says(`"amount":12.50`)
	sh.want(exitOK, "events", first, "--json").says(`"amount":12.50`, `"occurredAt"`)
	sh.want(exitOK, "events", "--until", "1h").says("There are none.")
	sh.want(exitOK, "deliveries", "pay_1", "--status", "FAILED").says(failed...).lacks("succeeded", "pay_2")
	sh.want(exitOK, "deliveries", "pay_1", "--limit", "3").says("These are the newest 3.")
	sh.want(exitOK, "deliveries", failed[0]).says(first, "not yet")

	sh.want(exitOK, "replay", "pay_1", "--dry-run").says("Would send", failed[0])
	if b.Settle(); len(rx.Got("/bad")) != 9 {
		t.Error("a dry run has sent something")
	}
	if got := result[replayed](sh.want(exitOK, "replay", second, "pay_1", "--json")); !slices.Equal(got.DeliveryIDs, failed) {
		t.Errorf("replayed %v, want %v", got.DeliveryIDs, failed)
	}
	b.Settle()
	sh.want(exitNotFound, "replay", "pay_1").says("no delivery has failed: 4 succeeded")
	sh.want(exitOK, "replay", "--endpoint", bad.ID, "--failed-since", "1h").says("sent again: 1")
	if b.Settle(); len(rx.Got("/bad")) != 12 || len(rx.Got("/good")) != 3 {
		t.Errorf("the receivers got %v and %v, want each failed delivery once more, and no other", rx.IDs("/bad"), rx.IDs("/good"))
	}

	b.SetStatus(bad, bus.EndpointDisabled)
	sh.want(exitNo, "replay", "pay_1", "--all").says("disabled")
	if b.Settle(); len(rx.Got("/good")) != 5 {
		t.Error("a disabled endpoint has kept the replay from another")
	}
}

func TestACancelledDeliveryIsReplayedOnlyByItsOwnID(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	b.SetStatus(b.Add(bus.Endpoint{URL: newReceiver(t).URL}), bus.EndpointPaused)
	d := b.AwaitEvent(b.Send(payment("pay_1")), bus.DeliveryPending)
	b.Check(b.CancelDelivery(t.Context(), rig.Tenant, d.ID))
	sh.want(exitNotFound, "replay", "pay_1", "--all").says("1 cancelled")
	sh.want(exitOK, "replay", d.ID)
	b.AwaitEvent(d.EventID, bus.DeliveryPending)
}

func TestAPulledDeliveryShowsWhatItsOwnerHasSaid(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	ep := b.Add(bus.Endpoint{Pull: true})
	for subject, c := range map[string]struct {
		ack  bus.Ack
		want string
	}{
		"pay_1": {bus.Ack{}, "acknowledged"},
		"pay_2": {bus.Ack{Failed: true, StatusCode: 200, Error: "the ledger is locked"}, "failed (200): the ledger is locked"},
		"pay_3": {bus.Ack{Failed: true, StatusCode: 500, Error: "the endpoint answered 500 Oops: no room"}, "  500 Oops: no room"},
	} {
		id := b.Send(payment(subject))
		b.AwaitEvent(id, bus.DeliveryPending)
		sh.want(exitOK, "events", subject).says("waits to be pulled").lacks("is due")
		sh.want(exitOK, "deliveries", subject).says("waits to be pulled")
		sh.want(exitNotFound, "replay", subject, "--all").says("1 pending")

		rig.Eventually(t, "the delivery", func() bool {
			pulled, err := b.Pull(t.Context(), rig.Tenant, ep.ID, bus.PullOptions{Wait: time.Second})
			check(t, err)
			i := slices.IndexFunc(pulled, func(p bus.Pulled) bool { return p.EventID == id })
			if i >= 0 {
				c.ack.Receipt = pulled[i].Receipt
			}
			return i >= 0
		})
		_, err := b.Ack(t.Context(), rig.Tenant, ep.ID, c.ack)
		check(t, err)
		b.AwaitAttempts(id, 1)
		sh.want(exitOK, "events", subject).says(c.want).lacks("is due")
		sh.want(exitOK, "deliveries", subject).says(c.want)
		sh.want(exitOK, "replay", subject, "--all", "--dry-run").says("Would send")
	}
}

func TestListsGoOnPastAPage(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	b.SendNotes(rig.Tenant, 502)
	for limit, want := range map[string]listed{"0": {Events: make([]api.Event, 502)}, "501": {Events: make([]api.Event, 501), More: true}} {
		if got := result[listed](sh.want(exitOK, "events", "--limit", limit, "--json")); len(got.Events) != len(want.Events) || got.More != want.More {
			t.Errorf("with the limit %s, got %d events, and more is %t", limit, len(got.Events), got.More)
		}
	}
}

func TestUsersTextCannotDriveATerminal(t *testing.T) {
	t.Parallel()
	const hostile = "\x1b]0;title\a\u009b2J\u202egnp\x7f\r\nforged"
	b, sh := newApplication(t)
	to := newReceiver(t).On("/", func(w http.ResponseWriter, _ rig.Request) { _, _ = w.Write([]byte(hostile)) })
	b.Add(bus.Endpoint{URL: to})
	id := b.Send(rig.Note{Text: hostile}, bus.Subject("pay\u202e1"))
	d := b.AwaitEvent(id, bus.DeliverySucceeded)

	sh = sh.with("HOOKBUS_SECRET", secret)
	for _, args := range [][]string{{"events"}, {"events", id}, {"deliveries"}, {"deliveries", d.ID}, {"trigger", "test.note", "--to", to}} {
		for _, mode := range []string{"--json=false", "--json"} {
			sh.want(exitOK, append(args, mode)...).says(`\u202e`).lacks("\x1b", "\a", "\u009b", "\u202e", "\x7f", "\r", "\nforged")
		}
	}
	sh.want(exitUsage, "--"+hostile).lacks("\x1b", "\u202e", "\nforged")
	if got := result[listed](sh.want(exitOK, "deliveries", d.ID, "--json")); !strings.HasPrefix(got.Deliveries[0].Attempts[0].Response, hostile) {
		t.Errorf("JSON has changed the answer to %q", got.Deliveries[0].Attempts[0].Response)
	}
}
