// Package portal lets an application's customers manage their own webhooks: set a
// URL, copy a secret, and find out why a delivery failed. One [http.Handler] serves
// both a JSON API, under /api/, and pages for people.
//
//	h, err := portal.New(b, portal.Config{Name: "Acme Pay", Authenticate: authenticate})
//	mux.Handle("/webhooks/", http.StripPrefix("/webhooks", h))
//
// The handler works under any prefix, because its links are relative. The API is described
// by the OpenAPI document at /api/openapi.yaml.
//
// # Access
//
// [Config.Authenticate] turns each request into a [Principal]. A request sees only
// that principal's tenant, and does only what its scopes allow. The application's
// own subscribers, their deliveries and the events that only they get never show. A
// principal without scopes can do nothing.
//
//	func authenticate(r *http.Request) (portal.Principal, error) {
//		user, err := signedIn(r)
//		scopes := []portal.Scope{portal.ScopeRead, portal.ScopeWrite, portal.ScopeSecrets}
//		return portal.Principal{Tenant: user.OrganizationID, Scopes: scopes}, err
//	}
//
// A browser's writes from another origin are refused, so a session cookie is a safe
// credential. Only a page of the same origin can put the portal in a frame. Nothing but
// styles, a script and images may be cached.
//
// # The pages
//
//   - Endpoints lists each endpoint's health, its pending and lost deliveries and its last 24
//     hours, the worst first. Pending deliveries are counted up to 10,000 for each.
//   - An endpoint's page has its settings, a chart, its latest deliveries, and the time when an
//     old secret expires. It warns of a filter whose path or value none of its event types has.
//     That of a pull endpoint shows how to pull with curl.
//   - History shows who changed an endpoint or revealed its secret, and when.
//   - Verify signatures has code for the endpoint's format in Node, Python and Go, with any
//     headers that the application has renamed. There is none for a custom format.
//   - Events lists each event, whether or not an endpoint wanted it. An event's page has its
//     payload, each endpoint's last answer, and why each other endpoint has no delivery.
//   - Deliveries is the log, with filters and a chart of 24 hours, 7 days or 30 days. A
//     delivery's page has its payload, and each attempt's request and answer. It also gives
//     the time of the next retry, or the earlier delivery that blocks it.
//   - Event types has each type's example and JSON Schema, in any version. Tenants can choose
//     any type but the internal ones.
//
// The search of events and deliveries matches an event's whole subject or idempotency key, the
// id of an event, a delivery or an endpoint, and a type or a pattern such as payment.*. Test
// events are marked "Test". A scheduled event is shown once its time has come.
//
// The pages follow the system's light or dark theme, fit a screen 320 pixels wide, and load
// nothing from another host. They work without JavaScript, except for copying, live updates and
// searching the event types by name and description.
//
// Lists, and the pages of an endpoint, an event, a delivery and an alert, fetch themselves again
// at least every 15 seconds while they are in view, and say so when they cannot. Each fetch
// calls Authenticate.
//
// # An endpoint's health
//
//   - Paused or Disabled is its status.
//   - Failing means that no attempt has succeeded since the last failure, or that all attempts
//     in the last 24 hours failed.
//   - Lost deliveries means that a delivery of an event of the last seven days has failed for
//     good, and has not been replayed.
//   - Unsteady means that over 5% of the attempts in the last 24 hours failed.
//   - Healthy means that at most 5% of them failed, and Idle that there were none.
//
// Deliveries that wait for a pull count as pending, and not against an endpoint's health.
//
// # Recovering deliveries
//
//   - Send now, on an event or a delivery, attempts a pending delivery now, or sends a failed
//     one again. Clicking again while it is pending does not send it twice.
//   - Cancel delivery gives up a pending delivery, so that later events with its ordering key
//     can be sent.
//   - Send all now attempts each of an endpoint's deliveries that waits for a retry.
//   - Replay sends again those that failed in a period, whenever their events were published.
//     It leaves out cancelled ones.
//   - Backfill sends the stored events of a period that match the endpoint's current settings
//     and have no delivery to it.
//
// An early attempt is an extra one, so it uses up no retries while the receiver is still down. A
// paused endpoint gets nothing until it is resumed. After an action, the endpoint's page says how
// many deliveries it affected, or why there were none.
//
// # Changing version
//
// If the application has payload versions, an endpoint's page links to one where a customer can:
//
//  1. Read what changes. The types that the endpoint gets come first, and internal types are
//     left out.
//  2. Compare one event in both shapes, with the differences marked. It is the endpoint's latest
//     event of a type that changes, or any that they find by id or subject. If they have none, it
//     is the type's example.
//  3. Send a test in the other version, which affects no real event.
//  4. Upgrade or go back, with the same URL and secret. If the filter names a member that
//     changes, they edit it in the same form.
//
// A delivery's page shows the payload as its endpoint gets it, and an event's page shows it in
// any version. If a conversion fails, the page says so, and the cause goes to [Config.Logger].
//
// # Forms
//
// The endpoint's form takes its placeholders from the application's event types, and accepts
// OAuth 2 client credentials. These hold for every form, on any number of replicas:
//
//   - A form that arrives twice, as after a double click, acts once, and both get the same
//     answer. The store keeps answers for a day.
//   - If someone else has changed the endpoint since the page was opened, only what this user
//     changed is saved. If both changed the same setting, nothing is saved, and the page shows
//     the other value.
//   - A change that would end a secret's grace period needs a warning to be accepted first.
//     That covers rotating again, and moving to a format with one signature.
//   - A refused form comes back as it was filled in, with the field at fault marked and focused.
//   - After a form has succeeded, the next page says what happened, once.
//
// For the format agentaos, even if it is renamed, the form that rotates a secret warns that a
// grace period may not help.
package portal
