package bus

import (
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
)

// ShareWith has the endpoints of another tenant, the platform, get the event too, as a marketplace
// gets its merchants' events. It stays one event with one id, of the tenant that it is published
// for. Subscribers, forwarders and alerts get it once. Nothing else shares an event: no setting of
// an endpoint or a tenant asks for another's.
//
// The platform's webhooks name the merchant as their [signer.Message.Account]. Its endpoints
// choose by their own patterns and filter, and one with an [Endpoint.Agent] gets no shared event.
// Ordering keys hold there for each merchant apart, so one that fails holds back no other.
//
// Each side has only its own endpoints' deliveries, replays, backfills, pulls, versions, counts
// and notices of failure. The merchant's portal does not name the platform. For what the platform
// sees, see [Event.Account].
//
// The platform cannot [Bus.Erase] the event. Erasing it for the merchant removes all that quotes
// it on either side. [Bus.EraseTenant] of the merchant takes the platform's deliveries of it too.
// That of the platform leaves the event, which is then no longer shared.
//
// The option changes nothing if it names the event's own tenant, or if no endpoint gets the event,
// as with [SubscribersOnly]. An empty name is [ErrNoTenant], and a second platform is
// [ErrInvalid].
func ShareWith(platform string) PublishOption {
	return func(o *publishOptions) { o.sharing.add(platform) }
}

// sharing is what the options [ShareWith] of one event have asked for.
type sharing struct {
	platform string
	err      error
}

func (s *sharing) add(platform string) {
	if err := checkTenant(platform); err != nil {
		s.err = fmt.Errorf("ShareWith: %w", err)
	} else if s.platform != "" && s.platform != platform {
		s.err = invalidf("ShareWith names both %q and %q, and an event has one platform at most", s.platform, platform)
	}
	s.platform = platform
}

// platformOf returns the [record.Event.Platform] for e.
func (s *sharing) platformOf(e *record.Event) string {
	if e.Local || s.platform == e.Tenant {
		return ""
	}
	return s.platform
}
