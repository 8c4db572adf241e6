package portal

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// history returns a page of the history of the endpoint that the path names, or else of them all.
// Of those who made the changes, it names only the tenant's own users.
func (p portal) history(r *web.Request, limit int) (bus.ChangePage, error) {
	page, err := p.bus.Changes(r.Context(), bus.ChangeQuery{
		Tenant: r.Principal.Tenant, EndpointID: r.PathValue("id"), Cursor: r.Param("cursor"), Limit: limit,
	})
	for i, c := range page.Changes {
		if c.Actor.Kind != bus.ActorUser {
			page.Changes[i].Actor = bus.Actor{Kind: c.Actor.Kind}
		}
	}
	return page, err
}

type changeJSON struct {
	ID         string               `json:"id"`
	EndpointID string               `json:"endpointId"`
	At         time.Time            `json:"at"`
	Kind       bus.ChangeKind       `json:"kind"`
	Actor      actorJSON            `json:"actor"`
	Fields     map[string]fieldJSON `json:"fields"`
}

type actorJSON struct {
	Kind bus.ActorKind `json:"kind"`
	ID   *string       `json:"id"`
	Name *string       `json:"name"`
}

type fieldJSON struct {
	Old json.RawMessage `json:"old"`
	New json.RawMessage `json:"new"`
}

func (p portal) listChanges(r *web.Request) (web.Response, error) {
	limit, err := web.Int("limit", r.Param("limit"))
	if err := cmp.Or(r.CheckParams("limit", "cursor"), err); err != nil {
		return nil, err
	}
	page, err := p.history(r, limit)
	if err != nil {
		return nil, err
	}
	list := make([]changeJSON, len(page.Changes))
	for i, c := range page.Changes {
		list[i] = changeJSON{
			ID: c.ID, EndpointID: c.EndpointID, At: c.At, Kind: c.Kind,
			Actor: actorJSON{c.Actor.Kind, orNull(c.Actor.ID), orNull(c.Actor.Name)}, Fields: make(map[string]fieldJSON),
		}
		for name, f := range c.Fields {
			list[i].Fields[name] = fieldJSON(f)
		}
	}
	return web.JSON(http.StatusOK, struct {
		Changes    []changeJSON `json:"changes"`
		NextCursor *string      `json:"nextCursor"`
	}{list, orNull(page.NextCursor)}), nil
}

var historyPage = newTemplate[historyView]("history")

type historyView struct {
	pager
	EndpointID string
	// Name is empty if the endpoint has been deleted.
	Name    string
	Changes []web.ChangeRow
}

func (p portal) showHistory(r *web.Request) (web.Response, error) {
	page, err := p.history(r, 0)
	if err != nil {
		return nil, err
	}
	v := historyView{pager: newPager(r, page.NextCursor), EndpointID: r.PathValue("id"), Changes: web.ChangeRows(page.Changes)}
	if v.EndpointID != "" {
		if ep, err := p.endpoint(r); err == nil {
			v.Name = web.EndpointName(ep)
		} else if !errors.Is(err, bus.ErrNotFound) {
			return nil, err
		}
	}
	return historyPage.Page("History", v), nil
}
