package portal

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

const (
	endpointsPerPage = 25
	// maxTroubled is how many endpoints are put in order by their backlogs.
	maxTroubled = 4 * endpointsPerPage
)

var endpointsPage = newTemplate[endpointsView]("endpoints")

type endpointsView struct {
	Rows    []endpointRow
	Trouble bus.Trouble
	// Searchable says that the tenant has more endpoints than a page shows.
	Searchable     bool
	Search         string
	Previous, Next string
}

// AnyPull reports whether one of the rows is a pull endpoint.
func (v endpointsView) AnyPull() bool {
	return slices.ContainsFunc(v.Rows, func(row endpointRow) bool { return row.Pull })
}

type endpointRow struct {
	bus.Endpoint
	Name        string
	Health      badge
	Recent      web.Chart
	SuccessRate string
	Backlog     backlog
}

func newEndpointRow(ep bus.Endpoint, recent activity, pending backlog) endpointRow {
	chart := recent.chart(ep.ID)
	return endpointRow{ep, web.EndpointName(ep), health(ep, bus.Tally{Succeeded: chart.Total(succeeded), Failed: chart.Total(failed)}, pending.Lost), chart, successRate(chart), pending}
}

// FirstEvents returns as many patterns as a row has room for.
func (row endpointRow) FirstEvents() []string { return row.Events[:min(len(row.Events), 2)] }

// MoreEvents counts the rest.
func (row endpointRow) MoreEvents() int { return len(row.Events) - len(row.FirstEvents()) }

func (p portal) showEndpoints(r *web.Request) (web.Response, error) {
	endpoints, err := p.bus.Endpoints(r.Context(), r.Principal.Tenant)
	if err != nil {
		return nil, err
	}
	recent, err := p.activity(r, periods[0])
	if err != nil {
		return nil, err
	}
	v := endpointsView{Search: r.Param("search")}
	if v.Trouble, err = p.bus.Trouble(r.Context(), bus.TroubleQuery{Tenant: r.Principal.Tenant, Limit: maxTroubled}); err != nil {
		return nil, err
	}
	sortWorstFirst(endpoints, recent, v.Trouble)
	v.Searchable = len(endpoints) > endpointsPerPage || v.Search != ""
	endpoints = slices.DeleteFunc(endpoints, func(ep bus.Endpoint) bool {
		texts := append([]string{cmp.Or(ep.URL, web.EndpointName(ep)), ep.Name, ep.Description, ep.Agent, ep.ID}, ep.Events...)
		return !strings.Contains(strings.ToLower(strings.Join(texts, "\n")), strings.ToLower(v.Search))
	})

	first, _ := web.Int("from", r.Param("from"))
	if first < 0 || first >= len(endpoints) {
		first = 0
	}
	last := min(first+endpointsPerPage, len(endpoints))
	backlogs, err := p.backlogs(r, endpoints[first:last]...)
	if err != nil {
		return nil, err
	}
	for _, ep := range endpoints[first:last] {
		v.Rows = append(v.Rows, newEndpointRow(ep, recent, backlogs[ep.ID]))
	}
	if first > 0 {
		v.Previous = withParam(r, "from", strconv.Itoa(max(0, first-endpointsPerPage)))
	}
	if last < len(endpoints) {
		v.Next = withParam(r, "from", strconv.Itoa(last))
	}
	return endpointsPage.Page("Endpoints", v), nil
}

// sortWorstFirst puts the endpoints in the order of their health's colour, and then of how
// many deliveries wait or were lost. The rest stay oldest first.
func sortWorstFirst(endpoints []bus.Endpoint, recent activity, trouble bus.Trouble) {
	troubled, totals := make(map[string]bus.Backlog), recent.totals()
	for _, b := range trouble.Worst {
		troubled[b.EndpointID] = b
	}
	urgency := func(ep bus.Endpoint) int {
		return slices.Index([]string{"warn", "bad"}, health(ep, totals[ep.ID], troubled[ep.ID].Lost).Tone)
	}
	harm := func(ep bus.Endpoint) int { return troubled[ep.ID].Pending + troubled[ep.ID].Lost }
	slices.SortStableFunc(endpoints, func(a, b bus.Endpoint) int { return cmp.Or(urgency(b)-urgency(a), harm(b)-harm(a)) })
}
