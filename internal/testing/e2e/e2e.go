// Package e2e is the suite that every store must pass with every transport: from
// a publish to a real HTTPS receiver, and back into the log.
package e2e

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport"
)

// Run runs the suite on each store. Connect returns a transport for one test, and
// closes it when that ends.
func Run(t *testing.T, connect func(*testing.T) transport.Transport) {
	for name, test := range map[string]func(*testing.T, world){
		"a commit is sent and a rollback is not":   commitAndRollback,
		"every format verifies":                    everyFormat,
		"events go to matching endpoints only":     routing,
		"each attempt is logged":                   attemptsAreLogged,
		"a retry survives a restart":               retrySurvivesRestart,
		"concurrent publishes arrive exactly once": exactlyOnce,
		"a key keeps its order through failures":   ordering,
		"the largest payload arrives whole":        largestPayload,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			storetest.Each(t, func(t *testing.T, db storetest.Database) {
				rx := rig.NewReceiver(t)
				test(t, world{db: db, rx: rx, config: bus.Config{Store: db.Open(), Transport: connect(t), RootCAs: rx.Roots}})
			})
		})
	}
}

type world struct {
	db     storetest.Database
	rx     *rig.Receiver
	config bus.Config
}

func commitAndRollback(t *testing.T, w world) {
	b := rig.Start(t, w.config)
	b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
	publish := func(commit bool) string {
		tx, err := w.config.Store.DB().BeginTx(t.Context(), nil)
		b.Check(err)
		id, err := b.PublishTx(t.Context(), tx, rig.Tenant, events.PaymentConfirmed{PaymentID: "pay_1", Amount: "50.00"})
		b.Check(err)
		if commit {
			b.Check(tx.Commit())
		} else {
			b.Check(tx.Rollback())
		}
		return id
	}
	publish(false)
	committed := publish(true)

	b.Settle()
	if got := w.rx.IDs("/"); !slices.Equal(got, []string{committed}) {
		t.Errorf("received %v, want only %s", got, committed)
	}
}

func everyFormat(t *testing.T, w world) {
	const payload = "{\"url\":\"https://a.example/?a=1&b=<2>\",\"memo\":\"a\u2028b\",\"amount\":12.5}"
	respelled := map[string]string{
		"conomy-python": `{"url":"https://a.example/?a=1&b=<2>","memo":"a\u2028b","amount":12.5}`,
		"conomy-go":     `{"url":"https://a.example/?a=1\u0026b=\u003c2\u003e","memo":"a\u2028b","amount":12.5}`,
	}
	b := rig.Start(t, w.config)
	secrets := make(map[string]string)
	for _, f := range signer.Builtin() {
		secrets[f.Name()] = b.Add(bus.Endpoint{URL: w.rx.On("/"+f.Name(), nil), Format: f.Name()}).Secret
	}
	id := b.Send(events.Raw{Type: "payment.confirmed", Data: json.RawMessage(payload)})

	for _, f := range signer.Builtin() {
		got := w.rx.Await("/"+f.Name(), 1)[0]
		m, err := f.Verify(got.Header, got.Body, []string{secrets[f.Name()]}, time.Now())
		if err != nil || m.ID != id || m.Type != "payment.confirmed" {
			t.Errorf("%s: verified %s of type %s (%v), want %s", f.Name(), m.ID, m.Type, err, id)
		}
		if want := cmp.Or(respelled[f.Name()], payload); string(m.Data) != want {
			t.Errorf("%s: the payload is %s, want %s", f.Name(), m.Data, want)
		}
	}
}

func routing(t *testing.T, w world) {
	b := rig.Start(t, w.config)
	b.Add(bus.Endpoint{URL: w.rx.On("/all", nil)})
	b.Add(bus.Endpoint{URL: w.rx.On("/payments", nil), Events: []string{"payment.*", "payment.confirmed"}})
	b.Add(bus.Endpoint{URL: w.rx.On("/agent", nil), Agent: "agent_1"})
	b.Add(bus.Endpoint{URL: w.rx.On("/stranger", nil), Tenant: "org_2", Agent: "agent_1"})

	mine := b.Send(events.PaymentConfirmed{Amount: "1", AgentID: "agent_1"})
	others := b.Send(events.PaymentConfirmed{Amount: "1", AgentID: "agent_2"})
	service := b.Send(events.ServicePaymentFailed{Amount: "1"})
	named := b.Send(rig.Note{}, bus.Agent("agent_1"))

	b.Settle()
	for path, want := range map[string][]string{
		"/all": {mine, others, service, named}, "/payments": {mine, others}, "/agent": {mine, named}, "/stranger": nil,
	} {
		if got := slices.Sorted(slices.Values(w.rx.IDs(path))); !slices.Equal(got, want) {
			t.Errorf("%s received %v, want %v", path, got, want)
		}
	}
}

func attemptsAreLogged(t *testing.T, w world) {
	b := rig.Start(t, w.config)
	b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(2)), Policy: rig.Quick})
	d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)

	var got []string
	for _, a := range d.Attempts {
		got = append(got, fmt.Sprintf("%d %d %q %q", a.Number, a.StatusCode, a.Error, a.Response))
		if a.Duration <= 0 || a.At.Before(d.PublishedAt) {
			t.Errorf("attempt %d began at %v and took %v", a.Number, a.At, a.Duration)
		}
	}
	const failure = ` 500 "the endpoint answered 500 Internal Server Error" "not yet\n"`
	if want := []string{"1" + failure, "2" + failure, `3 200 "" ""`}; !slices.Equal(got, want) {
		t.Errorf("logged %q, want %q", got, want)
	}
}

func retrySurvivesRestart(t *testing.T, w world) {
	const delay = 1500 * time.Millisecond
	w.config.Policies = []retry.Policy{{Name: "later", Timeout: 10 * time.Second, Delays: []time.Duration{delay}}}
	first := rig.Start(t, w.config)
	first.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Policy: "later"})
	id := first.Send(rig.Note{})
	first.AwaitAttempts(id, 1)
	first.Stop()

	w.config.Store = w.db.Open()
	d := rig.Start(t, w.config).AwaitEvent(id, bus.DeliverySucceeded)
	if len(d.Attempts) != 2 || d.Attempts[1].At.Sub(d.Attempts[0].At) < delay {
		t.Errorf("attempts %+v, want two, at least %v apart", d.Attempts, delay)
	}
}

func exactlyOnce(t *testing.T, w world) {
	const publishers, each = 8, 25
	b := rig.Start(t, w.config)
	b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})

	want := make([]string, publishers*each)
	var wg sync.WaitGroup
	for p := range publishers {
		wg.Go(func() {
			for i := p * each; i < (p+1)*each; i++ {
				var err error
				if want[i], err = b.Publish(t.Context(), rig.Tenant, rig.Note{N: i}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()

	b.Settle()
	got := w.rx.Got("/")
	if len(got) != len(want) {
		t.Errorf("received %d requests, want %d", len(got), len(want))
	}
	for _, r := range got {
		if r.Try != 1 || r.ID() != want[r.Note().N] {
			t.Errorf("note %d came as %s for time %d, want %s once", r.Note().N, r.ID(), r.Try, want[r.Note().N])
		}
	}
}

func ordering(t *testing.T, w world) {
	const keys, each = 3, 8
	b := rig.Start(t, w.config)
	b.Add(bus.Endpoint{Policy: rig.Quick, URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
		// Note 2 never succeeds, and each odd one takes two tries.
		if n := r.Note().N; n == 2 || n%2 == 1 && r.Try == 1 {
			w.WriteHeader(http.StatusBadGateway)
		}
	})})
	for n := range each {
		for key := range keys {
			b.Send(rig.Note{N: n, Text: fmt.Sprint(key)}, bus.OrderingKey(fmt.Sprint(key)))
		}
	}

	b.Settle()
	got := make(map[string][]int)
	for _, r := range w.rx.Got("/") {
		got[r.Note().Text] = append(got[r.Note().Text], r.Note().N)
	}
	for key := range keys {
		if want := []int{0, 1, 1, 2, 2, 2, 3, 3, 4, 5, 5, 6, 7, 7}; !slices.Equal(got[fmt.Sprint(key)], want) {
			t.Errorf("key %d arrived as %v, want %v", key, got[fmt.Sprint(key)], want)
		}
	}
}

func largestPayload(t *testing.T, w world) {
	const frame = `{"id":1234567890123456789,"nul":"\u0000","fill":"%s"}`
	payload := fmt.Appendf(nil, frame, bytes.Repeat([]byte("x"), 512<<10-len(frame)+2))
	b := rig.Start(t, w.config)
	b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
	id := b.Send(events.Raw{Type: "test.note", Data: payload})

	if !bytes.Contains(w.rx.Await("/", 1)[0].Body, payload) {
		t.Error("the body does not hold the payload as it was published")
	}
	d, err := b.Delivery(t.Context(), rig.Tenant, b.AwaitEvent(id, bus.DeliverySucceeded).ID)
	if err != nil || !bytes.Equal(d.Payload, payload) {
		t.Errorf("the log has a payload of %d bytes (%v), want the %d published", len(d.Payload), err, len(payload))
	}
}
