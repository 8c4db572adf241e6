package console

import (
	"context"
	"net/url"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/record"
)

var endpointPage = newTemplate[endpointView]("endpoint")

type endpointView struct {
	Endpoint endpoint
	Warnings []string
	Target   target
	Log      deliveryLog
}

func (p pages) showEndpoint(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	backlogs, err := p.bus.Backlogs(r.Context(), ep.Tenant, ep.EndpointID)
	if err != nil {
		return nil, err
	} else if len(backlogs) > 0 {
		ep.Backlog = backlogs[0]
	}
	log, err := p.deliveryLog(r, bus.DeliveryQuery{Tenant: ep.Tenant, EndpointID: ep.EndpointID})
	return withProblem(endpointPage.Page(ep.Name, endpointView{ep, p.filterWarnings(ep), ep.target(), log}), err)
}

func (p pages) submitStatus(status bus.EndpointStatus) web.Handler {
	return func(r *web.Request) (web.Response, error) {
		ep, err := p.endpoint(r.Context(), r.PathValue("id"))
		if err != nil {
			return nil, err
		}
		to, k, notice := web.Redirect("endpoints/"+ep.EndpointID), resume, "You resumed the endpoint."
		switch {
		case string(ep.Status) == string(status) && !ep.Hold.Resumes:
			return needless(to, "The endpoint was already "+string(status)), nil
		case status == bus.EndpointPaused:
			k, notice = pause, "You paused the endpoint."
		case ep.Status == record.Disabled:
			k, notice = enable, "You enabled the endpoint. What it missed while it was disabled is sent only if you replay it."
		}
		return web.Done{To: to, Notice: notice}, p.do(r, k, ep.target(), func(ctx context.Context) error {
			_, err := web.UpdateEndpoint(ctx, p.bus, web.Principal{Tenant: ep.Tenant}, ep.EndpointID, func(ep *bus.Endpoint) error {
				err := r.Edit().Check(url.Values{"status": {string(ep.Status)}})
				ep.Status = status
				return err
			})
			return err
		})
	}
}

// deliveryLog is a page of one endpoint's or subscriber's deliveries.
type deliveryLog struct {
	Status     bus.DeliveryStatus
	Search     string
	Deliveries []bus.Delivery
	Paging     paging
}

func (p pages) deliveryLog(r *web.Request, query bus.DeliveryQuery) (deliveryLog, error) {
	query.Status, query.Search = bus.DeliveryStatus(r.Param("status")), r.Param("q")
	query.Cursor, query.Limit = r.Param("cursor"), pageSize/2
	typed := query
	typed.Search = r.URL.Query().Get("q")
	page, err := web.FindDeliveries(r.Context(), p.bus, typed, query)
	return deliveryLog{query.Status, typed.Search, page.Deliveries, pagingOf(r, page.NextCursor)}, err
}
