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
	form := func(path string, scope Scope, fields web.Fields, handle web.Handler) web.Route {
		return web.Route{Pattern: "POST " + path, Scope: scope, Fields: fields, Handle: handle}
	}
	return []web.Route{
		route("GET /api/endpoints", ScopeRead, p.listEndpoints),
		{Pattern: "POST /api/endpoints", Scope: ScopeWrite, Handle: p.addEndpoint, Recall: p.recallAdded},
		route("PUT /api/endpoints", ScopeWrite, p.putEndpoint),
		route("GET /api/endpoints/{id}", ScopeRead, p.getEndpoint),
		route("PATCH /api/endpoints/{id}", ScopeWrite, p.updateEndpoint),
		route("DELETE /api/endpoints/{id}", ScopeWrite, p.deleteEndpoint),
		route("GET /api/endpoints/{id}/history", ScopeRead, p.listChanges),
		route("GET /api/endpoints/{id}/secret", ScopeSecrets, p.revealSecret),
		{Pattern: "POST /api/endpoints/{id}/rotate", Scope: ScopeSecrets, Handle: p.rotateSecret, Recall: p.recallRotated},
		route("POST /api/endpoints/{id}/test", ScopeWrite, p.sendTest),
		route("POST /api/endpoints/{id}/replay", ScopeWrite, p.replayFailed),
		route("POST /api/endpoints/{id}/flush", ScopeWrite, recoverPeriod(p.bus.Flush)),
		route("POST /api/endpoints/{id}/backfill", ScopeWrite, recoverPeriod(p.bus.Backfill)),
		// A stored answer would hand out leases that have ended. What a lost one held is offered again.
		{Pattern: "POST /api/endpoints/{id}/pull", Scope: ScopePull, Handle: p.pull, Unkept: true},
		{Pattern: "POST /api/endpoints/{id}/ack", Scope: ScopePull, Handle: p.ack, MaxBody: maxAckBody},
		route("GET /api/history", ScopeRead, p.listChanges),
		route("GET /api/deliveries", ScopeRead, p.listDeliveries),
		route("GET /api/deliveries/{id}", ScopeRead, p.getDelivery),
		route("POST /api/deliveries/{id}/retry", ScopeWrite, p.retryDelivery),
		route("POST /api/deliveries/{id}/cancel", ScopeWrite, p.cancelDelivery),
		route("GET /api/versions", ScopeRead, p.listVersions),
		route("GET /api/event-types", ScopeRead, p.listEventTypes),
		route("GET /api/event-types/openapi.json", ScopeRead, p.describeWebhooks),
		route("GET /api/events", ScopeRead, p.listEvents),
		{Pattern: "POST /api/events", Scope: ScopePublish, Handle: p.publish, Unkept: true},
		route("GET /api/events/{id}", ScopeRead, p.getEvent),
		route("POST /api/events/{id}/cancel", ScopePublish, p.cancelEvent),
		route("GET /api/openapi.yaml", ScopeRead, describeAPI),

		route("GET /endpoints", ScopeRead, p.showEndpoints),
		route("GET /endpoints/new", ScopeWrite, p.showNewEndpoint),
		form("/endpoints/new", ScopeWrite, endpointFields, p.submitNewEndpoint),
		route("GET /endpoints/history", ScopeRead, p.showHistory),
		route("GET /endpoints/{id}", ScopeRead, p.showEndpoint),
		route("GET /endpoints/{id}/history", ScopeRead, p.showHistory),
		route("GET /endpoints/{id}/edit", ScopeWrite, p.showEdit),
		form("/endpoints/{id}/edit", ScopeWrite, endpointFields, p.submitEdit),
		route("GET /endpoints/{id}/secret", ScopeSecrets, p.showSecret),
		route("GET /endpoints/{id}/verify", ScopeRead, p.showVerify),
		route("GET /endpoints/{id}/version", ScopeRead, p.showVersion),
		form("/endpoints/{id}/version", ScopeWrite, versionFields, p.submitVersion),
		form("/endpoints/{id}/rotate", ScopeSecrets, rotationFields, p.submitRotate),
		form("/endpoints/{id}/status", ScopeWrite, statusFields, p.submitStatus),
		form("/endpoints/{id}/test", ScopeWrite, testFields, p.submitTest),
		form("/endpoints/{id}/replay", ScopeWrite, web.PeriodFields, p.submitReplay),
		form("/endpoints/{id}/flush", ScopeWrite, web.PeriodFields, p.submitFlush),
		form("/endpoints/{id}/backfill", ScopeWrite, web.PeriodFields, p.submitBackfill),
		form("/endpoints/{id}/delete", ScopeWrite, nil, p.submitDelete),
		route("GET /events", ScopeRead, p.showEvents),
		route("GET /events/{id}", ScopeRead, p.showEvent),
		route("GET /deliveries", ScopeRead, p.showLog),
		route("GET /deliveries/{id}", ScopeRead, p.showDelivery),
		form("/deliveries/{id}/retry", ScopeWrite, nil, p.submitRetry),
		form("/deliveries/{id}/cancel", ScopeWrite, nil, p.submitCancel),
		route("GET /event-types", ScopeRead, p.showCatalog),
	}
}
