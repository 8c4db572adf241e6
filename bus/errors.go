package bus

import (
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// The errors of this package wrap these, with the details. Test for them with
// [errors.Is].
var (
	// ErrInvalid matches every error that is the input's fault. Nothing was stored,
	// and a transaction that was passed in is still usable, unless it is on a PostgreSQL
	// database that has no outbox. Most also match a narrower error: one below, or one
	// of package events or signer, such as [events.ErrUnknownType].
	ErrInvalid = errors.New("invalid input")
	// ErrNoTenant is returned when the tenant is empty.
	ErrNoTenant = errors.New("no tenant")
	// ErrURLRefused is returned for an endpoint's URL that is malformed, or that leads where the
	// bus may not send. The check on saving makes no DNS query. Unless [Config.AllowLocal] or
	// [Config.AllowedRanges] allows it, a URL is refused if it:
	//
	//   - is not https://, is longer than 2048 bytes, or holds a control character, a user name or
	//     a password
	//   - has as its host an address that is not public, or "localhost" or "*.localhost", which
	//     always mean 127.0.0.1 and ::1
	//   - spells an IPv4 address in any way but four plain decimal numbers, such as 2130706433,
	//     0x7f.1 or 0177.0.0.1
	//   - has a host name with anything but letters, digits, hyphens and underscores in its xn--
	//     form
	//
	// An attempt fails if the host name resolves to no public address. These are not public:
	//
	//	this machine       127.0.0.0/8, 0.0.0.0/8
	//	private            10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16
	//	carrier NAT        100.64.0.0/10
	//	link-local, cloud  169.254.0.0/16, 168.63.129.16
	//	multicast          224.0.0.0/4
	//	reserved           240.0.0.0/4, 192.0.0.0/24, 192.88.99.0/24, 198.18.0.0/15, 2001::/23
	//	documentation      192.0.2.0/24, 198.51.100.0/24, 203.0.113.0/24, 2001:db8::/32, 3fff::/20
	//	other IPv6         all outside 2000::/3, such as ::1, fc00::/7 and fe80::/10
	//
	// An IPv4-mapped, NAT64 (64:ff9b::/96) or 6to4 address is public only if the IPv4 address
	// inside it is.
	ErrURLRefused = egress.ErrRefused
	// ErrTooLarge is returned for input past one of the stated limits. It is
	// [events.ErrTooLarge].
	ErrTooLarge = events.ErrTooLarge
	// ErrKeyReused is returned when a [StrictIdempotencyKey] comes again with other data.
	ErrKeyReused = errors.New("the idempotency key was used for other data")

	// ErrNotFound is returned for an id that names nothing of the given tenant's.
	ErrNotFound = record.ErrNotFound
	// ErrNameTaken is returned on giving an endpoint the [Endpoint.Name] of another of its tenant's.
	ErrNameTaken = store.ErrNameTaken
	// ErrDisabled is returned on asking to send to an endpoint that is disabled.
	ErrDisabled = errors.New("the endpoint is disabled")
	// ErrHeld is returned on asking for what a hold forbids: see [Bus.HoldEndpoint]. The error has its reason.
	ErrHeld = record.ErrHeld
	// ErrUnreadable is returned on asking for what takes a part of an endpoint that this
	// process cannot read: see [Endpoint.Unreadable].
	ErrUnreadable = record.ErrUnreadable
	// ErrNotConvertible is returned on asking for an event in a version that this process cannot
	// convert it to: it lacks the event's own version, or a function has failed.
	ErrNotConvertible = errors.New("the event cannot be converted")
	// ErrNoTestEvents is returned on asking for a test event from a bus with [Config.NoTestEvents].
	ErrNoTestEvents = errors.New("test events are turned off here, so none was sent")
	// ErrErased is returned on asking to send or convert an event that no longer has its payload:
	// see [Event.Erased].
	ErrErased = record.ErrErased
	// ErrNotPending is returned on asking to cancel a delivery that has ended.
	ErrNotPending = store.ErrNotPending
)

// inputError makes an error match ErrInvalid without adding to its text.
type inputError struct{ error }

func (e inputError) Unwrap() []error { return []error{e.error, ErrInvalid} }

func invalid(err error) error { return inputError{err} }

func invalidf(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }
