// Package alerts keeps the things that a person should look at, and tells that
// person by webhook, mail and Slack.
//
// # Starting
//
// A [Desk] is built on a bus, and keeps its tables in that bus's database. An application that
// does not import this package gets neither those tables nor its mail client.
//
//	desk, err := alerts.New(ctx, b, alerts.Config{Rules: alerts.AllRules()})
//
// # The life of an alert
//
// An alert is raised, may be acknowledged, and is resolved. Each step commits
// together with its event: alert.created, alert.acknowledged, alert.resolved. They reach
// each endpoint in that order.
//
//	alert, _, err := desk.RaiseTx(ctx, tx, "org_123", alerts.Draft{Type: events.AlertWalletLowBalance, Title: "…", Key: "low:wal_1"})
//	alert, err = desk.Resolve(ctx, "org_123", alert.ID, "Topped up")
//
// A [Rule] raises alerts from other events, and [Desk.CheckSpend] from a spend
// and its limit. [Desk.Alerts] and [Desk.Stats] read them. [bus.Bus.EraseTenant] erases a
// tenant's alerts and preferences, even from a process that does not import this package.
//
// # Channels
//
// Each tenant's [Preferences] say where its alerts go. The webhook is an endpoint
// of the bus, and [Mail] and [Slack] are subscribers, so all three have the bus's
// retries and log, and need [bus.Bus.Run].
//
// Mail and Slack get plain text, without the alert's metadata. The title is put on one line, and
// cannot inject a header, a mention or markup. Each attempt goes by the tenant's preferences at
// that time, and an alert that they filter out is logged as succeeded.
//
// # Over HTTP
//
// [Desk.Handler] serves all of this as JSON, and [Desk.Section] adds it to the
// portal. The file openapi.yaml in this package describes the routes.
//
// # Limits
//
//	a title                                       512 bytes
//	a message, notes, a resolution                4 KiB
//	metadata                                      64 KiB
//	a key, an id, a name, an address, a channel   255 bytes
//	the types that a channel selects              64
//	a page of a list, a batch                     500 alerts
//
// Text must be UTF-8 without control characters, except that a title, a message, notes and a
// resolution may have line breaks and tabs.
package alerts
