package bus

import "github.com/hookbus/hookbus/internal/store"

// TestMode reports whether the store was opened with [outbox.TestMode]. An application with both
// modes runs two buses, which share no endpoint, secret or event. They may share a transport.
//
// The test mode shows in:
//
//   - a webhook, POSTed or pulled, which has the mark of a test: see [signer.Message.Test]
//   - a subscriber's [Message.Test]
//   - a forwarded event's attribute "test"; a consumer takes only its own mode's events
//   - an amber bar on the pages of the portal, the alerts and the console, where a live page says
//     "Live mode"
//   - the HTTP API's header Webhook-Mode, which is "test" and not "live"
//   - "[Test mode]" before the title of an alert's mail or Slack message
//   - the attribute mode="test" of log records, of every metric, and of the traces'
//     instrumentation scope; the Prometheus rules only warn of such a bus
func (b *Bus) TestMode() bool { return b.store.Mode() == store.Test }
