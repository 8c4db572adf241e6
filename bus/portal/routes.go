package portal

import "github.com/hookbus/hookbus/bus/internal/web"

var tabs = []web.Tab{
	{Label: "Endpoints", Path: "endpoints", Scope: ScopeRead},
	{Label: "Events", Path: "events", Scope: ScopeRead},
	{Label: "Deliveries", Path: "deliveries", Scope: ScopeRead},
	{Label: "Event types", Path: "event-types", Scope: ScopeRead},
}

func (p portal) routes() []web.Route {
	route := func(pattern string, scope Scope, handle web.Handler) web.Route {
		return web.Route{Pattern: pattern, Scope: scope, Handle: handle}
	}
	return []web.Route{
		route("GET /api/endpoints", ScopeRead, p.listEndpoints),
		route("POST /api/endpoints", ScopeWrite, p.addEndpoint),
		route("GET /api/endpoints/{id}", ScopeRead, p.getEndpoint),
		route("PATCH /api/endpoints/{id}", ScopeWrite, p.updateEndpoint),
		route("DELETE /api/endpoints/{id}", ScopeWrite, p.deleteEndpoint),
		route("GET /api/endpoints/{id}/secret", ScopeSecrets, p.revealSecret),
		route("POST /api/endpoints/{id}/rotate", ScopeSecrets, p.rotateSecret),
		route("POST /api/endpoints/{id}/test", ScopeWrite, p.sendTest),
		route("POST /api/endpoints/{id}/replay", ScopeWrite, p.replayFailed),
		route("POST /api/endpoints/{id}/flush", ScopeWrite, recoverPeriod(p.bus.Flush)),
		route("POST /api/endpoints/{id}/backfill", ScopeWrite, recoverPeriod(p.bus.Backfill)),
		route("POST /api/endpoints/{id}/pull", ScopePull, p.pull),
		{Pattern: "POST /api/endpoints/{id}/ack", Scope: ScopePull, Handle: p.ack, MaxBody: maxAckBody},
		route("GET /api/deliveries", ScopeRead, p.listDeliveries),
		route("GET /api/deliveries/{id}", ScopeRead, p.getDelivery),
		route("POST /api/deliveries/{id}/retry", ScopeWrite, p.retryDelivery),
		route("POST /api/deliveries/{id}/cancel", ScopeWrite, p.cancelDelivery),
		route("GET /api/versions", ScopeRead, p.listVersions),
		route("GET /api/event-types", ScopeRead, p.listEventTypes),
		route("GET /api/event-types/openapi.json", ScopeRead, p.describeWebhooks),
		route("GET /api/events", ScopeRead, p.listEvents),
		route("POST /api/events", ScopePublish, p.publish),
		route("GET /api/events/{id}", ScopeRead, p.getEvent),
		route("POST /api/events/{id}/cancel", ScopePublish, p.cancelEvent),
		route("GET /api/openapi.yaml", ScopeRead, describeAPI),

		route("GET /endpoints", ScopeRead, p.showEndpoints),
		route("GET /endpoints/new", ScopeWrite, p.showNewEndpoint),
		route("POST /endpoints/new", ScopeWrite, p.submitNewEndpoint),
		route("GET /endpoints/{id}", ScopeRead, p.showEndpoint),
		route("GET /endpoints/{id}/edit", ScopeWrite, p.showEdit),
		route("POST /endpoints/{id}/edit", ScopeWrite, p.submitEdit),
		route("GET /endpoints/{id}/secret", ScopeSecrets, p.showSecret),
		route("GET /endpoints/{id}/verify", ScopeRead, p.showVerify),
		route("GET /endpoints/{id}/version", ScopeRead, p.showVersion),
		route("POST /endpoints/{id}/version", ScopeWrite, onForm(p.submitVersion, p.versionPage)),
		route("POST /endpoints/{id}/rotate", ScopeSecrets, p.onEndpoint(p.submitRotate)),
		route("POST /endpoints/{id}/status", ScopeWrite, p.onEndpoint(p.submitStatus)),
		route("POST /endpoints/{id}/test", ScopeWrite, p.onEndpoint(p.submitTest)),
		route("POST /endpoints/{id}/replay", ScopeWrite, p.submitRecovery(p.bus.ReplayByFailureTime, "replayed")),
		route("POST /endpoints/{id}/flush", ScopeWrite, p.submitRecovery(p.bus.Flush, "flushed")),
		route("POST /endpoints/{id}/backfill", ScopeWrite, p.submitRecovery(p.bus.Backfill, "backfilled")),
		route("POST /endpoints/{id}/delete", ScopeWrite, p.onEndpoint(p.submitDelete)),
		route("GET /events", ScopeRead, p.showEvents),
		route("GET /events/{id}", ScopeRead, p.showEvent),
		route("GET /deliveries", ScopeRead, p.showLog),
		route("GET /deliveries/{id}", ScopeRead, p.showDelivery),
		route("POST /deliveries/{id}/retry", ScopeWrite, p.onDelivery(p.submitRetry)),
		route("POST /deliveries/{id}/cancel", ScopeWrite, p.onDelivery(p.submitCancel)),
		route("GET /event-types", ScopeRead, p.showCatalog),
	}
}
