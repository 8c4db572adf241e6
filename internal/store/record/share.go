package record

import (
	"crypto/sha256"
	"encoding/base64"
	"strings"
)

// A shared event is stored once, as its own tenant's, and names one other tenant, its platform.
// Each delivery to an endpoint belongs to that endpoint's tenant. So the log, the tallies and the
// announcements keep the two apart without knowing of sharing.

// SeenBy returns e as a tenant may see it, and whether it may at all. The platform sees it once
// it is published, with its Account, and without what only means something within that account.
func (e Event) SeenBy(tenant string) (_ Event, visible bool) {
	if tenant == e.Tenant {
		return e, true
	}
	if e.Platform == "" || tenant != e.Platform || e.State != Published {
		return Event{}, false
	}
	if e.OrderingKey != "" {
		// A receiver still needs a key to keep the order by, and one that no other account has.
		sum := sha256.Sum256([]byte(sharedKey(e.Tenant, e.OrderingKey)))
		e.OrderingKey = base64.RawURLEncoding.EncodeToString(sum[:18])
	}
	e.Tenant, e.Account, e.Platform, e.Agent, e.IdempotencyKey = tenant, e.Tenant, "", "", ""
	return e, true
}

// Share makes d, which has its event's tenant and ordering key, a delivery of the platform's.
func (d *Delivery) Share(platform string) {
	if d.OrderingKey != "" {
		d.OrderingKey = sharedKey(d.Tenant, d.OrderingKey)
	}
	d.Tenant = platform
}

// sharedKey keeps an account's key apart from those of other accounts, and from the platform's
// own. No tenant or key has a line break.
func sharedKey(account, key string) string { return account + "\n" + key }

// OwnKey returns the tenant and the ordering key under which a keyed delivery's event was published.
func OwnKey(tenant, orderingKey string) (owner, key string) {
	if account, key, shared := strings.Cut(orderingKey, "\n"); shared {
		return account, key
	}
	return tenant, orderingKey
}
