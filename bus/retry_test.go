package bus_test

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

func TestContoAttemptsComeAtZeroOneAndThreeSeconds(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Status(http.StatusGone)), Format: "conto"})
		id := b.Send(rig.Note{})
		pass(time.Hour)

		got := w.rx.Got("/")
		equalList(t, "times", offsets(got), 0, time.Second, 3*time.Second)
		for i, r := range got {
			equal(t, "the attempt's header", r.Header.Get("X-Conto-Delivery-Attempt"), strconv.Itoa(i+1))
		}
		equal(t, "reason", b.AwaitEvent(id, bus.DeliveryFailed).Reason, "no attempt is left after 3; the last: the endpoint answered 410 Gone")
	})
}

func TestContoKeepsItsDelaysOnARealClock(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Status(http.StatusInternalServerError)), Format: "conto"})
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		at := offsets(w.rx.Got("/"))
		t.Logf("the attempts came at %v", at)
		if len(at) != 3 || at[1] < time.Second || at[2]-at[1] < 2*time.Second {
			t.Errorf("the attempts came at %v, want 0, 1 s and 3 s", at)
		}
	})
}

func TestConomyMakesThirtyAttemptsInADay(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Status(http.StatusBadRequest)), Format: "conomy"})
		id := b.Send(rig.Note{})
		pass(48 * time.Hour)

		want := []time.Duration{0}
		for delay := 30 * time.Second; len(want) < 30; delay = min(2*delay, time.Hour) {
			want = append(want, want[len(want)-1]+delay)
		}
		equal(t, "the last attempt", want[29], 83_010*time.Second)
		equalList(t, "times", offsets(w.rx.Got("/")), want...)
		equal(t, "logged attempts", len(b.AwaitEvent(id, bus.DeliveryFailed).Attempts), 30)
	})
}

func TestARetryWaitsForRetryAfterAndIsSignedAfresh(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Try == 1 {
				w.Header().Set("Retry-After", "3600")
				w.WriteHeader(http.StatusTooManyRequests)
			}
		})})
		start := time.Now()
		d := b.AwaitAttempts(b.Send(rig.Note{}), 1)
		equal(t, "the next attempt", d.NextAttemptAt.Sub(start), time.Hour)
		pass(time.Hour)

		got := w.rx.Await("/", 2)
		equalList(t, "times", offsets(got), 0, time.Hour)
		equal(t, "the body", string(got[1].Body), string(got[0].Body))
		_, err := signer.Standard().Verify(got[1].Header, got[1].Body, []string{ep.Secret}, time.Now())
		b.Check(err)
	})
}

func TestATimeOutIsAFailedAttempt(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Hang), Format: "conto"})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		equalList(t, "times", offsets(w.rx.Got("/")), 0, 11*time.Second, 23*time.Second)
		equal(t, "error", d.Attempts[0].Error, "timed out: no answer within 10s")
		equal(t, "duration", d.Attempts[0].Duration, 10*time.Second)
	})
}

func TestARedirectIsAFailedAttempt(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Policy: rig.Quick, URL: w.rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(http.StatusFound)
		})})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		equal(t, "error", d.Attempts[0].Error, "the endpoint answered 302 Found (redirects are not followed)")
		equal(t, "requests elsewhere", len(w.rx.Got("/elsewhere")), 0)
	})
}

func TestAHugeOrBinaryResponseIsStoredAsAnExcerpt(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		noise := bytes.Repeat([]byte{0, 0xff, '"', '\\'}, 1024)
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Policy: rig.Quick, URL: w.rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
			w.WriteHeader(http.StatusInternalServerError)
			for err := error(nil); err == nil; {
				_, err = w.Write(noise)
			}
		})})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		equal(t, "attempts", len(d.Attempts), 3)
		for _, a := range d.Attempts {
			equalList(t, "the excerpt", a.Response, noise...)
		}
	})
}

func TestANumberThatWouldBeRoundedFailsAtOnce(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Format: "conomy"})
		d := b.AwaitEvent(b.Send(raw("test.note", `{"wei":1234567890123456789}`)), bus.DeliveryFailed)
		if !strings.Contains(d.Reason, "wei") || !strings.Contains(d.Reason, "string") || len(d.Attempts) != 1 {
			t.Errorf("failed after %d attempts with %q, want one that names the member and the remedy", len(d.Attempts), d.Reason)
		}
		equal(t, "requests", len(w.rx.Got("/")), 0)
	})
}

// This test replaces the default resolver, so it does not run beside others.
func TestANameThatDoesNotResolveIsRetried(t *testing.T) {
	resolver := net.DefaultResolver
	t.Cleanup(func() { net.DefaultResolver = resolver })
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("no name server")
	}}
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Dial: func(_ context.Context, _, addr string) (net.Conn, error) {
		t.Errorf("asked to dial %s", addr)
		return nil, net.ErrClosed
	}})
	b.Add(bus.Endpoint{URL: "https://shop.example/", Policy: rig.Quick})

	d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
	if len(d.Attempts) != 3 || !strings.Contains(d.Reason, "shop.example") {
		t.Errorf("failed after %d attempts with %q, want 3 that name the host", len(d.Attempts), d.Reason)
	}
}

func TestAPolicyThatAProcessLacksIsRetried(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		old := rig.Start(t, w.config)
		w.config.Policies = []retry.Policy{{Name: "new", Timeout: time.Second}}
		upgraded := rig.New(t, w.config)
		upgraded.Add(bus.Endpoint{URL: w.rx.On("/", nil), Policy: "new"})
		id := old.Send(rig.Note{})
		pass(time.Second)
		if d := old.AwaitEvent(id, bus.DeliveryPending); len(d.Attempts) > 0 || !strings.Contains(d.Reason, `unknown policy "new"`) {
			t.Errorf("the delivery is %+v, want it pending with the cause", d)
		}
		old.Stop()
		upgraded.Start().AwaitEvent(id, bus.DeliverySucceeded)
	})
}
