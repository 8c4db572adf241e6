package alerts

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

var listTemplate = web.NewTemplate[listView](templates, "templates/list.html", "templates/controls.html")

type listView struct {
	Active  []severityTotal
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

type severityTotal struct {
	Severity events.Severity
	Badge    badge
	Count    int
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

// filterFields are those of the list's URL.
var filterFields = web.Fields{
	{Name: "status", Label: "the status"}, {Name: "severity", Label: "the severity"}, {Name: "type", Label: "the type"},
	{Name: "agentId", Label: "the agent"}, {Name: "period", Label: "the period"},
}

func (d *Desk) showList(r *web.Request) (web.Response, error) {
	q, found, listErr := d.requestedAlerts(r)
	stats, statsErr := d.requestedStats(r)
	var problem *web.Error
	for _, err := range []error{listErr, statsErr} {
		if err == nil {
			continue
		}
		e := filterFields.Explain(err)
		if e.Code != web.InvalidInput && e.Code != web.TooLarge {
			return nil, err
		}
		problem = cmp.Or(problem, e)
	}
	var err error
	if statsErr != nil {
		if stats, err = d.Stats(r.Context(), q.Tenant, defaultDays); err != nil {
			return nil, err
		}
	}

	v := listView{
		Summary: summaryOf(stats), Chart: chartOf(stats), Period: formatPeriod(len(stats.Trend)),
		Statuses: optionsOf(statuses, q.Status), Severities: optionsOf(severities, q.Severity), Types: optionsOf(d.offeredTypes(r, q.Type), q.Type),
		Agent: q.Agent, Filtered: problem != nil || q != Query{Tenant: q.Tenant, Limit: q.Limit, Offset: q.Offset},
		First: q.Offset + 1, Last: q.Offset + len(found.Alerts), Total: found.Total, Self: listLink(r, nil),
	}
	for _, days := range []int{7, 30, 90} {
		v.Periods = append(v.Periods, periodLink{days, listLink(r, url.Values{"period": {formatPeriod(days)}}), days == len(stats.Trend)})
	}
	if v.Alerts, err = d.viewsOf(r, found.Alerts...); err != nil {
		return nil, err
	}
	v.AnyOpen = slices.ContainsFunc(v.Alerts, func(a alertView) bool { return a.Open })
	if v.Active, err = d.activeTotals(r); err != nil {
		return nil, err
	}
	from := func(offset int) string { return listLink(r, url.Values{"offset": {strconv.Itoa(offset)}}) }
	if q.Offset > 0 {
		v.Newer = from(max(0, q.Offset-q.Limit))
	}
	if found.HasMore {
		v.Older = from(q.Offset + q.Limit)
	}
	page := listTemplate.Page("Alerts", v)
	page.Problem = problem
	return page, nil
}

// requestedAlerts returns as much of the query as could be read, even with an error.
func (d *Desk) requestedAlerts(r *web.Request) (q Query, found Page, err error) {
	if q, err = d.parseQuery(r); err != nil {
		return q, found, err
	}
	found, err = d.Alerts(r.Context(), q)
	if err == nil && len(found.Alerts) == 0 && q.Offset > 0 {
		// Acting on a filtered list can empty its last page.
		q.Offset = max(0, found.Total-1) / q.Limit * q.Limit
		found, err = d.Alerts(r.Context(), q)
	}
	return q, found, err
}

// activeTotals counts the alerts that nobody has acknowledged, however old, with the worst first.
func (d *Desk) activeTotals(r *web.Request) (totals []severityTotal, _ error) {
	for _, severity := range slices.Backward(severities) {
		found, err := d.Alerts(r.Context(), Query{Tenant: r.Principal.Tenant, Status: events.StatusActive, Severity: severity, Limit: 1})
		if err != nil {
			return nil, err
		}
		if found.Total > 0 {
			totals = append(totals, severityTotal{severity, badge{strings.ToLower(string(severity)), severityTones[severity]}, found.Total})
		}
	}
	return totals, nil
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
