package alerts

import (
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

type statsJSON struct {
	Period     string                   `json:"period"`
	Summary    summary                  `json:"summary"`
	BySeverity map[events.Severity]int  `json:"bySeverity"`
	ByType     map[events.AlertType]int `json:"byType"`
	Trend      []dayJSON                `json:"trend"`
}

type summary struct {
	Total        int `json:"total"`
	Active       int `json:"active"`
	Acknowledged int `json:"acknowledged"`
	Resolved     int `json:"resolved"`
}

func summaryOf(s Stats) summary {
	return summary{s.Total, s.ByStatus[events.StatusActive], s.ByStatus[events.StatusAcknowledged], s.ByStatus[events.StatusResolved]}
}

type dayJSON struct {
	Date  string `json:"date"`
	Count int    `json:"count"`
}

func (d *Desk) requestedStats(r *web.Request) (Stats, error) {
	days, err := parsePeriod(r.Param("period"))
	if err != nil {
		return Stats{}, err
	}
	return d.Stats(r.Context(), r.Principal.Tenant, days)
}

func (d *Desk) serveStats(r *web.Request) (web.Response, error) {
	s, err := d.requestedStats(r)
	if err != nil {
		return nil, err
	}
	j := statsJSON{Period: formatPeriod(len(s.Trend)), Summary: summaryOf(s), BySeverity: make(map[events.Severity]int), ByType: s.ByType}
	for _, severity := range severities {
		j.BySeverity[severity] = s.BySeverity[severity]
	}
	for _, c := range s.Trend {
		j.Trend = append(j.Trend, dayJSON{c.Date.Format(time.DateOnly), c.Count})
	}
	return web.JSON(http.StatusOK, j), nil
}
