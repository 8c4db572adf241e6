package console

import (
	"cmp"
	"context"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/record"
)

var (
	endpointsPage = newTemplate[endpointsView]("endpoints")
	tenantPage    = newTemplate[tenantView]("tenant")
)

const (
	// worstSize is how many of the endpoints in trouble are listed, and of those that are behind.
	worstSize = 25
	// maxWorst is how many are listed on request.
	maxWorst = 500
)

type endpointsView struct {
	Trouble  trouble
	Lagging  []endpoint
	Held     []endpoint
	Versions []bus.VersionUse
	// More says that more of those in trouble can be listed.
	More bool
}

func (p pages) showEndpoints(r *web.Request) (_ web.Response, err error) {
	ctx, size := r.Context(), worstSize
	if r.Param("more") != "" {
		size = maxWorst
	}
	trouble := p.beginTrouble(ctx, size)
	var v endpointsView
	if v.Versions, err = p.bus.VersionUse(ctx); err != nil {
		return nil, err
	}
	lagging, err := p.bus.LaggingEndpoints(ctx, worstSize)
	if err != nil {
		return nil, err
	}
	if v.Lagging, err = p.endpoints(ctx, lagging); err != nil {
		return nil, err
	}
	held, err := p.store.HeldEndpoints(ctx, maxWorst)
	if err != nil {
		return nil, err
	}
	for _, stored := range held {
		v.Held = append(v.Held, endpointOf(stored))
	}
	v.Trouble, err = trouble()
	v.More = size < min(v.Trouble.Endpoints, maxWorst)
	return endpointsPage.Page("Endpoints", v), err
}

type tenantView struct {
	Target    target
	Trouble   bus.Trouble
	Endpoints []endpoint
	Paging    paging
}

func (p pages) showTenant(r *web.Request) (web.Response, error) {
	ctx, tenant, trimmed := r.Context(), r.URL.Query().Get("name"), r.Param("name")
	backlogs, err := p.tenantBacklogs(ctx, tenant)
	if len(backlogs) == 0 && tenant != trimmed { // Spaces around a name may be part of it, or have been pasted with it.
		tenant = trimmed
		backlogs, err = p.tenantBacklogs(ctx, tenant)
	}
	if err != nil {
		return nil, err
	} else if _, isID := record.ParseEndpointID(tenant); isID && len(backlogs) == 0 {
		return web.Redirect("endpoints/" + tenant), nil
	}

	v := tenantView{Target: target{Tenant: tenant}}
	if v.Trouble, err = p.bus.Trouble(ctx, bus.TroubleQuery{Tenant: tenant, Limit: maxWorst}); err != nil {
		return nil, err
	}
	ranks := make(map[string]int)
	for i, backlog := range v.Trouble.Worst {
		ranks[backlog.EndpointID] = i - maxWorst // before the rest, which have zero
	}
	slices.SortStableFunc(backlogs, func(a, b bus.Backlog) int { return cmp.Compare(ranks[a.EndpointID], ranks[b.EndpointID]) })

	var next string
	cursor := r.Param("cursor")
	first := slices.IndexFunc(backlogs, func(b bus.Backlog) bool { return b.EndpointID == cursor })
	if backlogs = backlogs[max(0, first):]; len(backlogs) > pageSize {
		backlogs, next = backlogs[:pageSize], backlogs[pageSize].EndpointID
	}
	v.Paging = pagingOf(r, next)
	v.Endpoints, err = p.endpoints(ctx, backlogs)
	return tenantPage.Page(tenant, v), err
}

// errNoTenant replaces the bus's own error, which would read as a failure to sign in.
var errNoTenant = web.Invalidf("name a tenant")

func (p pages) tenantBacklogs(ctx context.Context, tenant string) ([]bus.Backlog, error) {
	if web.Trim(tenant) == "" {
		return nil, errNoTenant
	}
	return p.bus.Backlogs(ctx, tenant)
}
