package dispatch_test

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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

func TestContoAttemptsComeAtZeroOneAndThreeSeconds(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(http.StatusGone)), Format: "conto"})
		id := b.Send(rig.Note{})
		rig.Pass(time.Hour)

		got := w.Rx.Got("/")
		rig.EqualList(t, "times", rig.Offsets(got), 0, time.Second, 3*time.Second)
		for i, r := range got {
			rig.Equal(t, "the attempt's header", r.Header.Get("X-Conto-Delivery-Attempt"), strconv.Itoa(i+1))
		}
		rig.Equal(t, "reason", b.AwaitEvent(id, bus.DeliveryFailed).Reason, "no attempt is left after 3; the last: the endpoint answered 410 Gone")
	})
}

func TestContoKeepsItsDelaysOnARealClock(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(http.StatusInternalServerError)), Format: "conto"})
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		at := rig.Offsets(w.Rx.Got("/"))
		t.Logf("the attempts came at %v", at)
		if len(at) != 3 || at[1] < time.Second || at[2]-at[1] < 2*time.Second {
			t.Errorf("the attempts came at %v, want 0, 1 s and 3 s", at)
		}
	})
}

func TestConomyMakesThirtyAttemptsInADay(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(http.StatusBadRequest)), Format: "conomy"})
		id := b.Send(rig.Note{})
		rig.Pass(48 * time.Hour)

		want := []time.Duration{0}
		for delay := 30 * time.Second; len(want) < 30; delay = min(2*delay, time.Hour) {
			want = append(want, want[len(want)-1]+delay)
		}
		rig.Equal(t, "the last attempt", want[29], 83_010*time.Second)
		rig.EqualList(t, "times", rig.Offsets(w.Rx.Got("/")), want...)
		rig.Equal(t, "logged attempts", len(b.AwaitEvent(id, bus.DeliveryFailed).Attempts), 30)
	})
}

func TestARetryWaitsForRetryAfterAndIsSignedAfresh(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Try == 1 {
				w.Header().Set("Retry-After", "3600")
				w.WriteHeader(http.StatusTooManyRequests)
			}
		})})
		start := time.Now()
		d := b.AwaitAttempts(b.Send(rig.Note{}), 1)
		rig.Equal(t, "the next attempt", d.NextAttemptAt.Sub(start), time.Hour)
		rig.Pass(time.Hour)

		got := w.Rx.Await("/", 2)
		rig.EqualList(t, "times", rig.Offsets(got), 0, time.Hour)
		rig.Equal(t, "the body", string(got[1].Body), string(got[0].Body))
		_, err := signer.Standard().Verify(got[1].Header, got[1].Body, []string{ep.Secret}, time.Now())
		b.Check(err)
	})
}

func TestATimeOutIsAFailedAttempt(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Hang), Format: "conto"})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		rig.EqualList(t, "times", rig.Offsets(w.Rx.Got("/")), 0, 11*time.Second, 23*time.Second)
		rig.Equal(t, "error", d.Attempts[0].Error, "timed out: no answer within 10s")
		rig.Equal(t, "duration", d.Attempts[0].Duration, 10*time.Second)
	})
}

func TestARedirectIsAFailedAttempt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Policy: rig.Quick, URL: w.Rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(http.StatusFound)
		})})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		rig.Equal(t, "error", d.Attempts[0].Error, "the endpoint answered 302 Found (redirects are not followed)")
		rig.Equal(t, "requests elsewhere", len(w.Rx.Got("/elsewhere")), 0)
	})
}

func TestAHugeOrBinaryResponseIsStoredAsAnExcerpt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		noise := bytes.Repeat([]byte{0, 0xff, '"', '\\'}, 1024)
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Policy: rig.Quick, URL: w.Rx.On("/", func(w http.ResponseWriter, _ rig.Request) {
			w.WriteHeader(http.StatusInternalServerError)
			for err := error(nil); err == nil; {
				_, err = w.Write(noise)
			}
		})})
		d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		rig.Equal(t, "attempts", len(d.Attempts), 3)
		for _, a := range d.Attempts {
			rig.EqualList(t, "the excerpt", a.Response, noise...)
		}
	})
}

func TestANumberThatWouldBeRoundedFailsAtOnce(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Format: "conomy"})
		d := b.AwaitEvent(b.Send(rig.Raw("test.note", `{"wei":1234567890123456789}`)), bus.DeliveryFailed)
		if !strings.Contains(d.Reason, "wei") || !strings.Contains(d.Reason, "string") || len(d.Attempts) != 1 {
			t.Errorf("failed after %d attempts with %q, want one that names the member and the remedy", len(d.Attempts), d.Reason)
		}
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 0)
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
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		old := rig.Start(t, w.Config)
		w.Config.Policies = []retry.Policy{{Name: "new", Timeout: time.Second}}
		upgraded := rig.New(t, w.Config)
		upgraded.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Policy: "new"})
		id := old.Send(rig.Note{})
		rig.Pass(time.Second)
		if d := old.AwaitEvent(id, bus.DeliveryPending); len(d.Attempts) > 0 || !strings.Contains(d.Reason, `unknown policy "new"`) {
			t.Errorf("the delivery is %+v, want it pending with the cause", d)
		}
		old.Stop()
		upgraded.Start().AwaitEvent(id, bus.DeliverySucceeded)
	})
}

func TestARetryAfterNeedNotBeWholeSeconds(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			w.Header().Set("Retry-After", r.Note().Text)
			w.WriteHeader(http.StatusTooManyRequests)
		})})
		for _, header := range []string{"120.0", "2m0s", "120, 120"} {
			d := b.AwaitAttempts(b.Send(rig.Note{Text: header}), 1)
			ended := d.Attempts[0].At.Add(d.Attempts[0].Duration)
			rig.Equal(t, "the wait after "+header, d.NextAttemptAt.Sub(ended).Round(time.Second), 2*time.Minute)
		}
	})
}
