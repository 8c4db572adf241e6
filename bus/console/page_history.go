package console

import (
	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/record"
)

var historyPage = newTemplate[historyView]("history")

type historyView struct {
	Tenant, EndpointID string
	// Name is the endpoint's, unless that has been deleted.
	Name    string
	Changes []web.ChangeRow
	Paging  paging
}

func (p pages) showTenantHistory(r *web.Request) (web.Response, error) {
	tenant := r.URL.Query().Get("name")
	if web.Trim(tenant) == "" {
		return nil, errNoTenant
	}
	return p.showHistory(r, historyView{Tenant: tenant})
}

func (p pages) showEndpointHistory(r *web.Request) (web.Response, error) {
	stored, err := p.endpointEvenDeleted(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	v := historyView{Tenant: stored.Tenant, EndpointID: stored.ID.String()}
	if stored.Status != record.Deleted {
		v.Name = endpointOf(stored).Name
	}
	return p.showHistory(r, v)
}

func (p pages) showHistory(r *web.Request, v historyView) (web.Response, error) {
	page, err := p.bus.Changes(r.Context(), bus.ChangeQuery{Tenant: v.Tenant, EndpointID: v.EndpointID, Cursor: r.Param("cursor")})
	v.Changes, v.Paging = web.ChangeRows(page.Changes), pagingOf(r, page.NextCursor)
	return historyPage.Page("History", v), err
}
