package alerts

import "github.com/hookbus/hookbus/bus/internal/web"

var alertTemplate = web.NewTemplate[alertView](templates, "templates/alert.html", "templates/controls.html")

func (d *Desk) showAlert(r *web.Request) (web.Response, error) {
	a, err := d.Alert(r.Context(), r.Principal.Tenant, r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	views, err := d.viewsOf(r, a)
	if err != nil {
		return nil, err
	}
	return alertTemplate.Page(views[0].Title, views[0]), nil
}
