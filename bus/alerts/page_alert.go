package alerts

import "github.com/hookbus/hookbus/bus/internal/web"

var alertTemplate = web.NewTemplate[alertView](templates, "templates/alert.html", "templates/controls.html")

func (d *Desk) showAlert(r *web.Request) (web.Response, error) { return d.alertPage(r) }

func (d *Desk) alertPage(r *web.Request) (*web.Page, error) {
	a, err := d.Alert(r.Context(), r.Principal.Tenant, r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	page := alertTemplate.Page(a.Title, viewOfAlert(a))
	page.Notice = noticeOf(r)
	return page, nil
}

func (d *Desk) submitAlert(r *web.Request) (web.Response, error) {
	form, err := r.ReadForm()
	if err != nil {
		return nil, err
	}
	id := r.PathValue("id")
	done, err := d.act(r, form, []string{id})
	if err != nil {
		return refuse(r, err, d.alertPage)
	}
	return web.Redirect("alerts/" + id + "?" + done.Encode()), nil
}
