package receiver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// Config configures a Handler for one sender. It needs Secrets, and one of Bus and
// Handle.
type Config struct {
	// Format is how the sender signs. The default is [signer.Standard].
	Format signer.Format
	// Secrets are those that the sender may sign with. Give both the old and the new
	// while one is being rotated.
	Secrets []string
	// MaxBodyBytes bounds a request's body. The default is 2 MiB.
	MaxBodyBytes int64
	// Logger gets what was refused or not known, and never a secret or a value from
	// a payload. The default is [slog.Default].
	Logger *slog.Logger

	// Bus stores the events, for its subscribers alone. It need not be running.
	Bus *bus.Bus
	// Tenant is whose events they are. Bus needs it.
	Tenant string
	// Source names the sender in the log and in [bus.Message]. Bus needs it, and
	// drops duplicates among the events of one tenant and source.
	Source string

	// Handle is called with each new event, while the sender waits. After an error
	// the sender is told to retry, and the event is still new. Calls for different
	// events may run at once.
	Handle func(context.Context, Message) error
	// Events lists the types that Handle gets beside the built-in ones, as in
	// [bus.Config].
	Events []events.Event
	// Remember is how many of the events that Handle has taken are kept in mind as
	// duplicates, until the process ends. The default is 100,000.
	Remember int
}

func (c Config) withDefaults() Config {
	if reflect.ValueOf(c.Format).IsZero() {
		c.Format = signer.Standard()
	}
	c.Secrets = slices.Clone(c.Secrets)
	c.MaxBodyBytes = cmp.Or(c.MaxBodyBytes, 2<<20)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	if c.Bus == nil {
		c.Remember = cmp.Or(c.Remember, 100_000)
	}
	return c
}

func (c Config) check() error {
	switch {
	case (c.Bus == nil) == (c.Handle == nil):
		return errors.New("set one of Config.Bus and Config.Handle")
	case c.MaxBodyBytes < 0:
		return errors.New("Config.MaxBodyBytes is negative")
	case c.Remember < 0:
		return errors.New("Config.Remember is negative")
	case c.Bus == nil:
		return c.Format.CheckVerify(c.Secrets)
	case len(c.Events) > 0 || c.Remember > 0:
		return errors.New("Config.Events and Config.Remember are for Handle (a bus has its own types and its own record)")
	}
	return cmp.Or(checkName("Config.Tenant", c.Tenant), checkName("Config.Source", c.Source), c.Format.CheckVerify(c.Secrets))
}

// checkName finds at the start what would make the bus refuse every event.
func checkName(field, name string) error {
	if strings.TrimSpace(name) == "" || !storable(name) {
		return fmt.Errorf("with a bus, %s must be 1 to %d bytes of text without control characters", field, maxNameLength)
	}
	return nil
}

func (c Config) catalog() (*events.Catalog, error) {
	if c.Bus != nil {
		return c.Bus.Catalog(), nil
	}
	catalog, err := events.NewCatalog(c.Events...)
	if err != nil {
		return nil, fmt.Errorf("Config.Events: %w", err)
	}
	return catalog, nil
}
