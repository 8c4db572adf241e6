package bus

import "github.com/hookbus/hookbus/internal/store"

// TestMode reports whether the store was opened with [outbox.TestMode]. All that such a bus sends
// is marked as a test, whether it is POSTed, pulled, forwarded or given to a subscriber.
//
// An application with both modes has two buses, which share no endpoint, secret or event.
// They may share a transport.
func (b *Bus) TestMode() bool { return b.store.Mode() == store.Test }
