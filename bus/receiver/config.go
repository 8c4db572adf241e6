package receiver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/received"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/unpack"
	"github.com/hookbus/hookbus/signer"
)

// Config configures a Handler for one sender. It needs one of Secrets and Lookup, and
// one of Bus and Handle.
type Config struct {
	// Format is how the sender signs. The default is [signer.Standard]. If the sender's headers
	// have other names, use [signer.Format.WithHeader].
	Format signer.Format
	// Secrets are those that the sender may sign with. Give both the old and the new
	// while one is being rotated. For Ed25519, give the "whpk_" key.
	Secrets []string
	// Lookup takes the place of Tenant and Secrets where each tenant has its own
	// secret. It returns whose webhook a request claims to be, and that tenant's secrets.
	//
	// For an unknown tenant it returns no secrets, and the sender gets the same 401 as for a wrong
	// signature. After an error, an unusable secret or a blank tenant, the cause is logged and the
	// sender gets a 500.
	//
	// Nothing in the request has been verified yet. Lookup may read the body, which is no
	// longer in gzip. Calls may run at once.
	Lookup func(*http.Request) (tenant string, secrets []string, err error)
	// Types are the patterns, as in [events.Match], of the types that the sender is
	// trusted with. Any other event is acknowledged, logged and dropped. The default is every
	// known type, including those that the application publishes itself.
	//
	// In a format that does not sign the type, a replay can claim any known type but a built-in
	// one. So with a bus, such a format needs Types or TypePrefix.
	Types []string
	// TypePrefix, such as "stripe.", is put before each of the sender's types, which keeps them apart from
	// the application's own and the built-in ones. The catalogue, Types and Recurring name them with it.
	TypePrefix string
	// Recurring are the patterns of the types in which two events can have the very same body, from a
	// sender that does not sign its ids. For these the unsigned id counts toward the key. So the second
	// event is not dropped as a duplicate, and neither is a replay under another id.
	Recurring []string
	// MaxBodyBytes bounds a request's body, once it is unpacked. The default is 2 MiB.
	MaxBodyBytes int64
	// Logger gets what was refused or not known, and never a secret or a value from
	// a payload. The default is [slog.Default].
	Logger *slog.Logger

	// Bus stores the events, for its subscribers alone. It need not be running.
	Bus *bus.Bus
	// Tenant is whose events they are. Bus needs it, unless there is a Lookup.
	Tenant string
	// Source names the sender in the log and in [bus.Message]. Bus needs it, and
	// drops duplicates among the events of one tenant and source.
	Source string
	// Version is the one of the bus's versions that an event is taken to have, if it names none
	// that the bus lists. By default, one that names none has the newest: see also [bus.InVersion].
	Version string
	// StoreTests has a live bus store the events that are marked as tests, as on a staging system.
	// Its subscribers cannot tell them from real ones. So without it, tests are acknowledged and dropped
	// if the bus has [bus.Config.NoTestEvents] or the format is a provider's, and else stored with a warning.
	StoreTests bool
	// TenantOf returns the tenant under which to store an event that has a [Message.Account]. By default
	// it is stored as any other, and subscribers are not told of the account. Calls may run at once.
	TenantOf func(Message) string
	// SubjectOf returns the [bus.Subject] under which to store an event, in place of the sender's. Give the id of
	// the person that the payload is about, and [bus.Bus.Erase] will find it. Calls may run at once.
	SubjectOf func(Message) string

	// Handle is called with each new event, while the sender waits. After an error
	// the sender is told to retry, and the event is still new. Calls for different
	// events may run at once.
	Handle func(context.Context, Message) error
	// Events lists the types that Handle gets beside the built-in ones, as in
	// [bus.Config].
	Events []events.Event
	// Remember is how many of the events that Handle has taken are kept in mind as
	// duplicates, until the process ends, for all tenants together. The default is 100,000.
	Remember int
}

func (c Config) withDefaults() Config {
	if reflect.ValueOf(c.Format).IsZero() {
		c.Format = signer.Standard()
	}
	c.Secrets, c.Types, c.Recurring = slices.Clone(c.Secrets), slices.Clone(c.Types), slices.Clone(c.Recurring)
	c.MaxBodyBytes = cmp.Or(c.MaxBodyBytes, unpack.DefaultLimit)
	c.Format = c.Format.WithMaxUnpacked(c.MaxBodyBytes)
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
	case c.Bus != nil && (len(c.Events) > 0 || c.Remember > 0):
		return errors.New("Config.Events and Config.Remember are for Handle (a bus has its own types and its own record)")
	case c.Bus == nil && c.Version != "":
		return errors.New("Config.Version is for a bus (Handle gets the sender's in Message.Version)")
	case c.Bus == nil && c.SubjectOf != nil:
		return errors.New("Config.SubjectOf is for a bus (Handle stores nothing)")
	case c.Lookup != nil && (len(c.Secrets) > 0 || c.Tenant != ""):
		return errors.New("Config.Lookup takes the place of Config.Tenant and Config.Secrets (leave them empty)")
	}
	return cmp.Or(c.checkNames(), c.checkFormat(), c.checkMarks())
}

// checkNames finds at the start what would make the bus refuse every event.
func (c Config) checkNames() error {
	switch {
	case c.Bus == nil:
		return nil
	case c.Lookup == nil && !received.IsName(c.Tenant):
		return errors.New("with a bus, Config.Tenant must be " + received.NameRule)
	case !received.IsName(c.Source):
		return errors.New("with a bus, Config.Source must be " + received.NameRule)
	}
	if _, err := c.Bus.Catalog().In(c.Version); err != nil {
		return fmt.Errorf("Config.Version: %w", err)
	}
	return nil
}

func (c Config) checkFormat() error {
	err := c.Format.CheckVerify(c.Secrets)
	if c.Lookup != nil && errors.Is(err, signer.ErrInvalidSecret) {
		return nil // They come with each request.
	}
	return err
}

func (c Config) catalog() (*events.Catalog, error) {
	if c.Bus != nil {
		return c.Bus.Catalog(), nil
	}
	catalog, err := events.NewCatalog(c.Events...)
	if err != nil {
		return nil, fmt.Errorf("Config.%w", err)
	}
	return catalog, nil
}
