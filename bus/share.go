package bus

import (
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
)

// ShareWith has the endpoints of another tenant, the platform, get the event too, as a marketplace
// gets its merchants' events. It stays one event, of the tenant that it is published for: subscribers
// get it once, and erasing that tenant erases it.
//
// The platform's webhooks name that tenant as their [signer.Message.Account]. Its endpoints choose by
// their own patterns and filter, and one with an [Endpoint.Agent] gets no shared event. Each side sees
// only its own deliveries: see [Event.Account].
//
// The option changes nothing if it names the event's own tenant, or if no endpoint gets the event, as
// with [SubscribersOnly]. An empty name is [ErrNoTenant], and a second platform is [ErrInvalid].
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
