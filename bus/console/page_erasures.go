package console

import (
	"context"
	"fmt"
	"net/url"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var erasuresPage = newTemplate[erasuresView]("erasures")

type erasuresView struct {
	Tenant, Subject string
	// Found has the newest of the subject's events. It is set once both are given.
	Found    *bus.EventPage
	Erasures []bus.Erasure
	Paging   paging
}

func (p pages) showErasures(r *web.Request) (web.Response, error) {
	v := erasuresView{Tenant: r.Param("tenant"), Subject: r.Param("subject")}
	err := p.findErasures(r, &v)
	return withProblem(erasuresPage.Page("Erasures", v), err)
}

func (p pages) findErasures(r *web.Request, v *erasuresView) error {
	page, err := p.bus.Erasures(r.Context(), bus.ErasureQuery{Tenant: v.Tenant, AllTenants: v.Tenant == "", Cursor: r.Param("cursor")})
	v.Erasures, v.Paging = page.Erasures, pagingOf(r, page.NextCursor)
	if err != nil || v.Subject == "" {
		return err
	} else if v.Tenant == "" {
		return web.Refusef("tenant", "name the tenant too, since others may use the same subject")
	}
	found, err := p.bus.Events(r.Context(), bus.EventQuery{Tenant: v.Tenant, Subject: v.Subject, IncludeInternal: true})
	if err == nil {
		v.Found = &found
	}
	return err
}

func (p pages) submitEraseSubject(r *web.Request) (web.Response, error) {
	asked := bus.ErasureRequest{Tenant: r.PostForm.Get("tenant"), Subject: r.PostForm.Get("subject")}
	if asked.Tenant == "" || asked.Subject == "" {
		return nil, web.Invalidf("name a tenant and a subject")
	}
	// The search refuses a name that could not be recorded.
	if _, err := p.bus.Events(r.Context(), bus.EventQuery{Tenant: asked.Tenant, Subject: asked.Subject, Limit: 1}); err != nil {
		return nil, err
	}
	// The answer is stored, and so leaves the subject out.
	return p.erase(r, asked, web.Redirect("erasures?tenant="+url.QueryEscape(asked.Tenant)))
}

func (p pages) submitEraseEvent(r *web.Request) (web.Response, error) {
	id := r.PathValue("id")
	tenants, err := p.tenantsOf(r.Context(), id)
	if err != nil {
		return nil, err
	}
	return p.erase(r, bus.ErasureRequest{Tenant: tenants[0], EventID: id}, web.Redirect("events/"+id))
}

func (p pages) erase(r *web.Request, asked bus.ErasureRequest, to web.Redirect) (web.Response, error) {
	asked.Reference = r.PostForm.Get("reference")
	var done bus.Erasure
	err := p.do(r, erase, target{Tenant: asked.Tenant, EventID: asked.EventID}, func(ctx context.Context) (err error) {
		done, err = p.bus.Erase(ctx, asked)
		return err
	})
	if done.Events+done.Alerts == 0 {
		return needless(to, "Nothing was left to erase"), err
	}
	return web.Done{To: to, Notice: fmt.Sprintf("You erased %s and %s.", countOf(done.Events, "event"), countOf(done.Alerts, "alert"))}, err
}

func countOf(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return web.Count(n) + " " + thing + "s"
}
