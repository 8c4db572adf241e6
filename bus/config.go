package bus

import (
	"cmp"
	"context"
	"crypto/x509"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"time"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/cloudevent"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport"
)

// Config configures a Bus. Processes that share a store should agree on Events, Builtins,
// Internal, Versions, Formats, Policies and MaxInFlight, except during a deploy.
type Config struct {
	// Store is the outbox. It is required, and says which mode the bus is in: see [Bus.TestMode].
	Store *outbox.Store
	// Transport carries work from the relay to the dispatchers. A bus that only publishes or
	// manages endpoints needs none, and does not call [Bus.Run].
	Transport transport.Transport
	// Logger gets the bus's troubles, and a record named "attempt" for each
	// attempt: at the level Debug if it succeeded, Info if it will be retried and
	// Warn if the delivery has failed. The default is [slog.Default].
	Logger *slog.Logger

	// TracerProvider, if set, gets the producer span "hookbus publish" for each publish, and as
	// its child the consumer span "hookbus attempt" for each attempt. Both the process that
	// publishes and the one that delivers need it. The span's context is stored with the event,
	// and baggage is not. For a batch, see [InTrace].
	//
	// A span that failed has the status Error, with the reason. The attributes are:
	//
	//	both     messaging.system               "hookbus"
	//	         messaging.message.id,          the event's, or for a batch its first event's
	//	         hookbus.tenant, hookbus.type
	//	publish  messaging.batch.message_count  how many events
	//	attempt  hookbus.endpoint or            its id or name
	//	         hookbus.subscriber
	//	         hookbus.attempt                its number, from 1
	//	         hookbus.outcome                succeeded, retrying, failed or interrupted
	//	         http.response.status_code      if the endpoint answered
	TracerProvider trace.TracerProvider
	// MeterProvider, if set, gets the metrics that docs/telemetry.md lists. Give every process
	// one, since a failed delivery is counted by the process that records it, which is usually the
	// relay. A repeat does not count as published, and a replay, a backfill or a test has no
	// latency. The labels' values are:
	//
	//	kind        endpoint, pull or subscriber
	//	outcome     succeeded, retrying or failed
	//	subscriber  the name of a subscriber or a forwarder
	//	part        store, broker, relay or held
	//	data        same for a retry, and other for a different event
	//	cause       attempts   none is left, or a retry cannot mend the failure
	//	            declined   no process could attempt it for three days,
	//	                       or its subscriber no longer takes the type
	//	            disabled   its endpoint was disabled
	//	            deleted    its endpoint or subscriber was deleted
	//	            unpulled   it was not pulled within the retention
	//	            cancelled  it was cancelled
	//
	// A collection waits at most 250 ms for the database. If that is not enough, later ones do not
	// wait at all. The bus then reads the gauges every 5 seconds in the background, and reports a
	// reading for up to 15. It stops when the database is quick again, or when nothing has been
	// collected for 5 minutes. A backlog of over 100,000 is counted only once a minute, though the
	// ages are read every time.
	//
	// If the database is down or hangs, or the pool is exhausted, the bus logs a warning and
	// leaves out all gauges but hookbus.health. A hang shows there within about 6 seconds of a
	// collection.
	MeterProvider metric.MeterProvider

	// Source names this application in CloudEvents, as a URI reference such as "payments" or
	// "https://pay.example.com". All its processes need the same, and no other service may
	// have it. A forwarder requires it. Without it, the format "cloudevents" says "hookbus".
	Source string

	// Events lists the application's own event types, by a value of each. A struct
	// with the name of a built-in type replaces that type.
	Events []events.Event
	// Builtins chooses the built-in event types, by patterns such as "alert.*". Nil
	// chooses all of them, and an empty list none. The bus's own, "hookbus.*", are
	// internal unless they are chosen.
	Builtins []string
	// Internal holds the patterns of the event types that are for the application alone.
	// Tenants are not offered them, and their events are published as with
	// [SubscribersOnly].
	Internal []string
	// Versions lists the versions of the payloads, oldest first. Each endpoint gets events in the
	// shapes of its own: see [Endpoint.Version]. Keep a version for as long as [Bus.VersionUse]
	// counts anything on it, and events that were published in it are kept.
	Versions []events.Version
	// StrictPayloads refuses an [events.Raw] that does not fit its type's schema, unless it is
	// [ReceivedFrom] elsewhere. It also has a typed subscriber decline a payload that lacks a
	// required member, which it would otherwise read as zero, with a warning in the log.
	StrictPayloads bool
	// NoTestEvents has [Bus.SendTest] fail with [ErrNoTestEvents], and so the command that calls
	// it. The HTTP API answers 409, and no page offers a test. Set it on a live bus whose
	// receivers may overlook that an event is a test. Package receiver then also keeps other
	// senders' tests out of a live bus.
	//
	// Test events that were sent before stay in the log, and can be sent again while they are
	// kept.
	NoTestEvents bool
	// Formats adds formats, or replaces built-in ones of the same name.
	Formats []signer.Format
	// Policies adds retry policies, or replaces built-in ones of the same name.
	Policies []retry.Policy

	// CheckChange, if set, is asked before each change to an endpoint and before its secret is
	// revealed, by any route. It refuses by returning [Refuse]. Any other error, or a panic, also
	// stops the change, and is not shown to the tenant. Give every process the same.
	//
	// It runs with no lock held, and may read from the bus and the database. If any of the tenant's
	// endpoints changes before the commit, it is asked again, so a limit holds across processes.
	// It should therefore have no effects. It is not asked when the bus disables an endpoint, nor
	// by [Bus.EraseTenant].
	CheckChange func(context.Context, Proposal) error

	// AllowLocal allows plain HTTP and loopback endpoints, for development. Private ranges stay
	// refused.
	AllowLocal bool
	// AllowedRanges lists addresses that any tenant's endpoints may have although they are not
	// public: see [ErrURLRefused]. HTTPS is still required.
	AllowedRanges []netip.Prefix
	// RootCAs, if set, replaces the system's certificate authorities. To add to them, start from
	// [x509.SystemCertPool].
	RootCAs *x509.CertPool
	// Proxy, if set, is the HTTP or HTTPS proxy that every request goes through. It has no path.
	// The bus still resolves and checks each address itself, and asks the proxy to CONNECT to it.
	// TLS runs inside the tunnel, and is verified against the endpoint's name. If the proxy is
	// down or refuses, the attempt fails and is retried.
	//
	// A user name and password are sent as Basic credentials, which an HTTP proxy gets
	// unencrypted, and appear in no error. An HTTPS proxy is verified against RootCAs or the
	// system's, and never an endpoint's.
	//
	// The proxy may have a private address, which tenants still cannot use. With AllowLocal, plain
	// HTTP goes through it too, and a loopback address means the proxy's machine.
	Proxy *url.URL
	// Dial, if set, opens the connections to endpoints. Its addr is always an
	// ip:port: the proxy's, or one that the address guard has allowed. It must return
	// when ctx ends.
	Dial func(ctx context.Context, network, addr string) (net.Conn, error)

	// NoRelay keeps this process from ever being the relay, which fans events out
	// and decides what is due. Some other process must be.
	NoRelay bool
	// NoDispatch keeps this process from sending webhooks. It still runs the
	// subscribers that it has registered.
	NoDispatch bool
	// MaxInFlight bounds the deliveries that are being sent, or are about to be, by
	// all processes together. A delivery counts once more for each 8 KiB of its
	// payload. The default is 8192.
	MaxInFlight int
	// Retention is how long events and their log are kept. An event stays while any of its
	// deliveries is pending or has changed within the period. A negative value keeps them for
	// ever.
	//
	// The longest that a running process has set counts for all, and for a day after that process
	// has stopped. A process that leaves it unset uses what others have set, even in the past. If
	// none has ever set it, it is 30 days. To go back to that, set it explicitly.
	//
	// The relay looks for old events after each thousandth of the period, but at least hourly and
	// at most every 5 seconds. It deletes about four times as fast as they were published.
	// PostgreSQL reuses their space only after a vacuum of hookbus_events, hookbus_deliveries and
	// hookbus_attempts. By default, autovacuum waits until a fifth of a table's rows are dead, so
	// allow for that much more disk.
	Retention time.Duration
	// PayloadRetention has payloads kept for less time than the log. It counts as Retention does,
	// and for a scheduled event from when it is due, even if it is cancelled. Then, within an
	// hour, an event is left as [Bus.Erase] leaves it. But the notes on alerts stay, and each
	// event that quotes it waits for its own time.
	//
	// As with Retention, the longest counts, and removing the setting does not end it. A negative
	// value keeps a payload for as long as its event, and so it is if no process has ever set
	// this.
	PayloadRetention time.Duration
	// ShutdownTimeout is how long [Bus.Run] lets attempts finish once its context
	// has ended. The default is 15 seconds.
	ShutdownTimeout time.Duration
}

func (c Config) check() error {
	switch {
	case c.Store == nil:
		return invalidf("Config.Store is nil (open one with package sqlite, postgres or mysql)")
	case c.MaxInFlight < 0:
		return invalidf("Config.MaxInFlight is negative")
	case c.ShutdownTimeout < 0:
		return invalidf("Config.ShutdownTimeout is negative")
	}
	if c.Source != "" {
		if err := cmp.Or(checkText("it", c.Source, maxNameLength), cloudevent.CheckSource(c.Source)); err != nil {
			return invalidf("Config.Source: %w", err)
		}
	}
	for i, prefix := range c.AllowedRanges {
		if !prefix.IsValid() {
			return invalidf("Config.AllowedRanges[%d] is not a valid prefix", i)
		}
	}
	if err := c.egress().Validate(); err != nil {
		return invalidf("Config.Proxy: %w", err)
	}
	return nil
}

func (c Config) egress() egress.Config {
	return egress.Config{AllowLocal: c.AllowLocal, AllowedRanges: c.AllowedRanges, RootCAs: c.RootCAs, Proxy: c.Proxy, Dial: c.Dial}
}

func (c Config) withDefaults() Config {
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.MaxInFlight = cmp.Or(c.MaxInFlight, 8192)
	c.ShutdownTimeout = cmp.Or(c.ShutdownTimeout, 15*time.Second)
	return c
}
