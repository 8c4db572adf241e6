// Package alerts keeps the things that a person should look at, and tells that
// person by webhook, mail and Slack.
//
// # Starting
//
// A [Desk] is built on a bus, and keeps its tables in that bus's database.
//
//	desk, err := alerts.New(ctx, b, alerts.Config{Rules: alerts.AllRules()})
//
// # The life of an alert
//
// An alert is raised, may be acknowledged, and is resolved. Each step commits
// together with its event: alert.created, alert.acknowledged, alert.resolved.
//
//	alert, _, err := desk.RaiseTx(ctx, tx, "org_123", alerts.Draft{Type: events.AlertWalletLowBalance, Title: "…", Key: "low:wal_1"})
//	alert, err = desk.Resolve(ctx, "org_123", alert.ID, "Topped up")
//
// A [Rule] raises alerts from other events, and [Desk.CheckSpend] from a spend
// and its limit. [Desk.Alerts] and [Desk.Stats] read them.
//
// # Channels
//
// Each tenant's [Preferences] say where its alerts go. The webhook is an endpoint
// of the bus, and [Mail] and [Slack] are subscribers, so all three have the bus's
// retries and log, and need [bus.Bus.Run].
//
// # Over HTTP
//
// [Desk.Handler] serves all of this as JSON, and [Desk.Section] adds it to the
// portal.
package alerts
