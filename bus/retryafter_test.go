package bus_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestARetryAfterNeedNotBeWholeSeconds(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			w.Header().Set("Retry-After", r.Note().Text)
			w.WriteHeader(http.StatusTooManyRequests)
		})})
		for _, header := range []string{"120.0", "2m0s", "120, 120"} {
			d := b.AwaitAttempts(b.Send(rig.Note{Text: header}), 1)
			ended := d.Attempts[0].At.Add(d.Attempts[0].Duration)
			equal(t, "the wait after "+header, d.NextAttemptAt.Sub(ended).Round(time.Second), 2*time.Minute)
		}
	})
}
