package alerts

import (
	"fmt"
	"maps"
	"net/url"
	"strconv"

	"github.com/hookbus/hookbus/bus/internal/web"
)

var listTemplate = web.NewTemplate[listView](templates, "templates/list.html", "templates/controls.html")

type listView struct {
	Summary summary
	Chart   web.Chart
	Period  string
	Periods []periodLink

	Statuses, Severities, Types []option
	Agent                       string
	Filtered                    bool

	Alerts             []alertView
	AnyOpen            bool
	First, Last, Total int
	// The links are paths from the mount point. Newer and Older may be empty.
	Self, Newer, Older string
}

type periodLink struct {
	Days    int
	Link    string
	Current bool
}

// listLink returns the path of the list as the request has it, with some changes.
func listLink(r *web.Request, changes url.Values) string {
	params := make(url.Values)
	for _, name := range []string{"status", "severity", "type", "agentId", "period", "limit", "offset"} {
		if value := r.Param(name); value != "" {
			params.Set(name, value)
		}
	}
	maps.Copy(params, changes)
	return "alerts?" + params.Encode()
}

func (d *Desk) showList(r *web.Request) (web.Response, error) { return d.listPage(r) }

func (d *Desk) listPage(r *web.Request) (*web.Page, error) {
	q, err := d.parseQuery(r)
	if err != nil {
		return nil, err
	}
	found, err := d.Alerts(r.Context(), q)
	if err == nil && len(found.Alerts) == 0 && q.Offset > 0 {
		// Acting on a filtered list can empty its last page.
		q.Offset = max(0, found.Total-1) / q.Limit * q.Limit
		found, err = d.Alerts(r.Context(), q)
	}
	if err != nil {
		return nil, err
	}
	stats, err := d.requestedStats(r)
	if err != nil {
		return nil, err
	}

	v := listView{
		Summary: summaryOf(stats), Chart: chartOf(stats), Period: formatPeriod(len(stats.Trend)),
		Statuses: optionsOf(statuses, q.Status), Severities: optionsOf(severities, q.Severity), Types: optionsOf(d.types.names(), q.Type),
		Agent: q.Agent, Filtered: q != Query{Tenant: q.Tenant, Limit: q.Limit, Offset: q.Offset},
		First: q.Offset + 1, Last: q.Offset + len(found.Alerts), Total: found.Total, Self: listLink(r, nil),
	}
	for _, days := range []int{7, 30, 90} {
		v.Periods = append(v.Periods, periodLink{days, listLink(r, url.Values{"period": {formatPeriod(days)}}), days == len(stats.Trend)})
	}
	for _, a := range found.Alerts {
		view := viewOfAlert(a)
		v.Alerts, v.AnyOpen = append(v.Alerts, view), v.AnyOpen || view.Open
	}
	from := func(offset int) string { return listLink(r, url.Values{"offset": {strconv.Itoa(offset)}}) }
	if q.Offset > 0 {
		v.Newer = from(max(0, q.Offset-q.Limit))
	}
	if found.HasMore {
		v.Older = from(q.Offset + q.Limit)
	}

	page := listTemplate.Page("Alerts", v)
	page.Notice = noticeOf(r)
	return page, nil
}

func chartOf(s Stats) web.Chart {
	chart := web.Chart{
		Title:  fmt.Sprintf("Alerts raised on each of the last %d days", len(s.Trend)),
		Series: []web.Series{{Name: "Raised", Tone: "accent"}},
	}
	for _, c := range s.Trend {
		chart.Bars = append(chart.Bars, web.Bar{Label: c.Date.Format("2 Jan"), Counts: []int{c.Count}})
	}
	return chart
}

func (d *Desk) submitList(r *web.Request) (web.Response, error) {
	form, err := r.ReadForm()
	if err != nil {
		return nil, err
	}
	done, err := d.act(r, form, form["id"])
	if err != nil {
		return refuse(r, err, d.listPage)
	}
	return web.Redirect(listLink(r, done)), nil
}
