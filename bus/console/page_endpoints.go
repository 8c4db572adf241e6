package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/record"
)

var (
	endpointsPage = newTemplate[endpointsView]("endpoints")
	tenantPage    = newTemplate[tenantView]("tenant")
	endpointPage  = newTemplate[endpointView]("endpoint")
)

// worstSize is how many of the failing endpoints are listed, and of those that are behind.
const worstSize = 25

// endpoint is what the pages show of one. It has none of its secrets, so a process without
// the master key can show it too.
type endpoint struct {
	bus.Backlog
	// Name is its URL, if it has one that can be read.
	Name, Description, DisabledReason string
	Pull                              bool
	Events                            []string
	Status                            record.EndpointStatus
	// Unreadable says why this process cannot send to it.
	Unreadable error
	Version    string
	// UnknownVersion says that this process lacks it.
	UnknownVersion bool
}

func (ep endpoint) target() target { return target{Tenant: ep.Tenant, EndpointID: ep.EndpointID} }

func endpointOf(stored record.Endpoint) endpoint {
	name := cmp.Or(stored.URL, stored.ID.String())
	if stored.Pull {
		name = web.PullName(stored.ID.String())
	}
	return endpoint{
		Backlog: bus.Backlog{Tenant: stored.Tenant, EndpointID: stored.ID.String()},
		Name:    name, Pull: stored.Pull, Description: stored.Description, DisabledReason: stored.DisabledReason, Events: stored.Events, Status: stored.Status,
		Unreadable: stored.Unreadable, Version: stored.Version,
	}
}

// endpoint finds one of any tenant's, without its backlog.
func (p pages) endpoint(ctx context.Context, id string) (endpoint, error) {
	stored, err := record.Endpoint{}, bus.ErrNotFound
	if parsed, ok := record.ParseEndpointID(id); ok {
		stored, err = p.store.Endpoint(ctx, parsed)
	}
	if err == nil && stored.Status == record.Deleted {
		err = bus.ErrNotFound
	}
	if err != nil {
		return endpoint{}, fmt.Errorf("endpoint %.80q: %w", id, err)
	}
	ep, catalog := endpointOf(stored), p.bus.Catalog()
	if ep.Version == "" && catalog.Version() != "" {
		// It is from before versions, and the bus knows which was the first.
		pinned, err := p.bus.Endpoint(ctx, ep.Tenant, ep.EndpointID)
		if err != nil {
			return endpoint{}, err
		}
		ep.Version = pinned.Version
	}
	_, unknown := catalog.In(ep.Version)
	ep.UnknownVersion = unknown != nil
	return ep, nil
}

// endpoints describes those that have the backlogs, and are still there.
func (p pages) endpoints(ctx context.Context, backlogs []bus.Backlog) (all []endpoint, _ error) {
	for _, backlog := range backlogs {
		ep, err := p.endpoint(ctx, backlog.EndpointID)
		if errors.Is(err, bus.ErrNotFound) {
			continue
		} else if err != nil {
			return nil, err
		}
		ep.Backlog = backlog
		all = append(all, ep)
	}
	return all, nil
}

type endpointsView struct {
	Failing, Lagging []endpoint
	Versions         []bus.VersionUse
}

func (p pages) showEndpoints(r *web.Request) (web.Response, error) {
	ctx := r.Context()
	failing, err := p.bus.FailingEndpoints(ctx, worstSize)
	if err != nil {
		return nil, err
	}
	lagging, err := p.bus.LaggingEndpoints(ctx, worstSize)
	if err != nil {
		return nil, err
	}
	var v endpointsView
	if v.Versions, err = p.bus.VersionUse(ctx); err != nil {
		return nil, err
	}
	if v.Failing, err = p.endpoints(ctx, failing); err != nil {
		return nil, err
	}
	v.Lagging, err = p.endpoints(ctx, lagging)
	return endpointsPage.Page("Endpoints", v), err
}

type tenantView struct {
	Target    target
	Endpoints []endpoint
	Paging    paging
}

func (p pages) showTenant(r *web.Request) (web.Response, error) {
	tenant := r.URL.Query().Get("name") // Spaces around it are part of the name.
	backlogs, err := p.tenantBacklogs(r.Context(), tenant)
	if err != nil {
		return nil, err
	}
	var next string
	if backlogs = backlogs[max(0, indexOf(backlogs, r.Param("cursor"))):]; len(backlogs) > pageSize {
		backlogs, next = backlogs[:pageSize], backlogs[pageSize].EndpointID
	}
	endpoints, err := p.endpoints(r.Context(), backlogs)
	return tenantPage.Page(tenant, tenantView{target{Tenant: tenant}, endpoints, pagingOf(r, next)}), err
}

func (p pages) tenantBacklogs(ctx context.Context, tenant string) ([]bus.Backlog, error) {
	if web.Trim(tenant) == "" {
		// The bus's own error would read as a failure to sign in.
		return nil, web.Invalidf("name a tenant")
	}
	return p.bus.Backlogs(ctx, tenant)
}

func indexOf(backlogs []bus.Backlog, endpointID string) int {
	return slices.IndexFunc(backlogs, func(b bus.Backlog) bool { return b.EndpointID == endpointID })
}

type endpointView struct {
	Endpoint endpoint
	Target   target
	Log      deliveryLog
}

func (p pages) showEndpoint(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	backlogs, err := p.bus.Backlogs(r.Context(), ep.Tenant)
	if err != nil {
		return nil, err
	}
	if i := indexOf(backlogs, ep.EndpointID); i >= 0 {
		ep.Backlog = backlogs[i]
	}
	log, err := p.deliveryLog(r, bus.DeliveryQuery{Tenant: ep.Tenant, EndpointID: ep.EndpointID})
	return noticed(r, endpointPage.Page(ep.Name, endpointView{ep, ep.target(), log})), err
}

func (p pages) onEndpoint(k kind, status bus.EndpointStatus) web.Handler {
	return func(r *web.Request) (web.Response, error) {
		ep, err := p.endpoint(r.Context(), r.PathValue("id"))
		if err != nil {
			return nil, err
		}
		err = p.do(r, k, ep.target(), func(ctx context.Context) error {
			_, err := p.bus.UpdateEndpoint(ctx, ep.Tenant, ep.EndpointID, func(ep *bus.Endpoint) { ep.Status = status })
			return err
		})
		return web.Redirect("endpoints/" + ep.EndpointID + "?done=" + string(k)), err
	}
}

// do records and carries out an action that needs no count.
func (p pages) do(r *web.Request, k kind, t target, change func(context.Context) error) error {
	return p.runner.do(r.Context(), action{Kind: k, Target: t, AskedBy: r.Principal.UserName}, change)
}

// deliveryLog is a page of one endpoint's or subscriber's deliveries.
type deliveryLog struct {
	Status     bus.DeliveryStatus
	Deliveries []bus.Delivery
	Paging     paging
}

func (p pages) deliveryLog(r *web.Request, query bus.DeliveryQuery) (deliveryLog, error) {
	query.Status, query.Cursor, query.Limit = bus.DeliveryStatus(r.Param("status")), r.Param("cursor"), pageSize/2
	page, err := p.bus.Deliveries(r.Context(), query)
	return deliveryLog{query.Status, page.Deliveries, pagingOf(r, page.NextCursor)}, err
}
