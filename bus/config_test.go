package bus_test

import (
	"net/netip"
	"net/url"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

func TestABadConfigIsRefused(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		for text, change := range map[string]func(*bus.Config){
			"Config.Store":       func(c *bus.Config) { c.Store = nil },
			"Config.MaxInFlight": func(c *bus.Config) { c.MaxInFlight = -1 },
			"Config.Events":      func(c *bus.Config) { c.Events = []events.Event{rig.Raw("hookbus.mine", `{}`)} },
			"Config.Policies[0]": func(c *bus.Config) { c.Policies = []retry.Policy{{Name: "no-timeout"}} },
			"Config.Formats[0]":  func(c *bus.Config) { c.Formats = []signer.Format{{}} },
			"two named":          func(c *bus.Config) { c.Formats = []signer.Format{signer.Conto(), signer.Conto()} },
			"Config.Proxy":       func(c *bus.Config) { c.Proxy = &url.URL{Scheme: "ftp", Host: "localhost"} },
			"AllowedRanges[0]":   func(c *bus.Config) { c.AllowedRanges = []netip.Prefix{{}} },
		} {
			config := w.Config
			change(&config)
			_, err := bus.New(config)
			rig.WantError(t, text, err, text, bus.ErrInvalid)
		}
	})
}
