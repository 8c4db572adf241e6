package console

import (
	"embed"
	"net/url"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
)

// pages has a method for each route.
type pages struct {
	bus    *bus.Bus
	store  *store.Store
	runner *runner
}

var tabs = []web.Tab{
	{Label: "Overview", Path: "overview", Scope: web.ConsoleRead},
	{Label: "Events", Path: "events", Scope: web.ConsoleRead},
	{Label: "Scheduled", Path: "scheduled", Scope: web.ConsoleRead},
	{Label: "Endpoints", Path: "endpoints", Scope: web.ConsoleRead},
	{Label: "Subscribers", Path: "subscribers", Scope: web.ConsoleRead},
	{Label: "Actions", Path: "actions", Scope: web.ConsoleRead},
	{Label: "Erasures", Path: "erasures", Scope: web.ConsoleRead},
}

// fields are those of all forms, in which a name always means the same.
var fields = append(web.Fields{
	{Name: "q", Member: "search", Label: "the search"},
	{Name: "tenant", Label: "the tenant"},
	{Name: "subject", Label: "the subject"},
	{Name: "reference", Label: "the reference"},
	{Name: "type", Label: "the event type"},
	{Name: "last", Label: "the period"},
	{Name: "status", Label: "the status"},
	{Name: "reason", Label: "the hold's reason"},
}, web.PeriodFields...)

// Tenants and subscribers can be named anything, even "..", so their names are never in a path.
func (p pages) routes() []web.Route {
	read := func(path string, handle web.Handler) web.Route {
		return web.Route{Pattern: "GET " + path, Scope: web.ConsoleRead, Handle: handle}
	}
	act := func(path string, handle web.Handler) web.Route {
		return web.Route{Pattern: "POST " + path, Scope: web.ConsoleAct, Handle: handle, Fields: fields}
	}
	return []web.Route{
		read("/overview", p.showOverview),
		read("/events", p.listEvents(false)),
		read("/scheduled", p.listEvents(true)),
		read("/events/{id}", p.showEvent),
		read("/deliveries/{id}", p.showDelivery),
		read("/endpoints", p.showEndpoints),
		read("/endpoints/tenant", p.showTenant),
		read("/endpoints/history", p.showTenantHistory),
		read("/endpoints/{id}", p.showEndpoint),
		read("/endpoints/{id}/history", p.showEndpointHistory),
		read("/subscribers", p.showSubscribers),
		read("/subscribers/named", p.showSubscriber),
		read("/actions", p.showActions),
		read("/actions/{id}", p.showAction),
		read("/erasures", p.showErasures),

		act("/events/{id}/cancel", p.submitCancelEvent),
		act("/deliveries/{id}/send", p.submitSend),
		act("/deliveries/{id}/cancel", p.submitCancel),
		act("/endpoints/{id}/pause", p.submitStatus(bus.EndpointPaused)),
		act("/endpoints/{id}/resume", p.submitStatus(bus.EndpointActive)),
		act("/endpoints/{id}/hold", p.submitHold),
		act("/endpoints/{id}/lift", p.submitLift),
		act("/subscribers/pause", p.onSubscriber(pause, p.bus.PauseSubscriber)),
		act("/subscribers/resume", p.onSubscriber(resume, p.bus.ResumeSubscriber)),
		act("/actions", p.submitCount),
		act("/actions/{id}/confirm", p.submitConfirm),
		act("/actions/{id}/stop", p.submitStop),
		act("/actions/{id}/again", p.submitAgain),

		{Pattern: "POST /events/{id}/erase", Scope: web.ConsoleErase, Handle: p.submitEraseEvent, Fields: fields},
		{Pattern: "POST /erasures", Scope: web.ConsoleErase, Handle: p.submitEraseSubject, Fields: fields},
		{Pattern: "PUT /api/import", Scope: web.ConsoleImport, Handle: p.serveImport, MaxBody: maxImportBody},
	}
}

//go:embed templates
var templateFiles embed.FS

func newTemplate[T any](name string) web.Template[T] {
	return web.NewTemplate[T](templateFiles, "templates/shared.html", "templates/log.html", "templates/"+name+".html")
}

// withProblem has a page show a slip in its own form, beside that form.
func withProblem(page *web.Page, err error) (web.Response, error) {
	if err != nil {
		if page.Problem = fields.Explain(err); page.Problem.Code == web.Internal {
			return nil, err
		}
	}
	return page, nil
}

// paging leads to the other pages of a list, if it has any.
type paging struct{ First, Next string }

func pagingOf(r *web.Request, nextCursor string) (p paging) {
	query := r.URL.Query()
	if query.Get("cursor") != "" {
		query.Del("cursor")
		p.First = "?" + query.Encode()
	}
	if nextCursor != "" {
		query.Set("cursor", nextCursor)
		p.Next = "?" + query.Encode()
	}
	return p
}

func readPeriod(form url.Values) (p period, err error) {
	p.Since, p.Until, err = web.Period(form)
	return p, err
}
