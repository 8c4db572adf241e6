package alerts

import (
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

// alertJSON differs from an event's payload in writing null for what is not set.
type alertJSON struct {
	ID             string             `json:"id"`
	Type           events.AlertType   `json:"type"`
	Severity       events.Severity    `json:"severity"`
	Status         events.AlertStatus `json:"status"`
	Title          string             `json:"title"`
	Message        string             `json:"message"`
	Agent          *events.Ref        `json:"agent"`
	Wallet         *events.Ref        `json:"wallet"`
	Metadata       json.RawMessage    `json:"metadata"`
	AcknowledgedAt *time.Time         `json:"acknowledgedAt"`
	AcknowledgedBy *events.Ref        `json:"acknowledgedBy"`
	Notes          *string            `json:"notes"`
	ResolvedAt     *time.Time         `json:"resolvedAt"`
	Resolution     *string            `json:"resolution"`
	CreatedAt      time.Time          `json:"createdAt"`
}

func jsonOfAlert(a events.Alert) alertJSON {
	j := alertJSON{
		ID: a.ID, Type: a.Type, Severity: a.Severity, Status: a.Status, Title: a.Title, Message: a.Message,
		Agent: orNull(a.Agent), Wallet: orNull(a.Wallet), Metadata: a.Metadata, CreatedAt: a.CreatedAt,
		AcknowledgedAt: orNull(a.AcknowledgedAt), Notes: orNull(a.Notes),
		ResolvedAt: orNull(a.ResolvedAt), Resolution: orNull(a.Resolution),
	}
	if j.AcknowledgedAt != nil {
		j.AcknowledgedBy = &a.AcknowledgedBy
	}
	return j
}

func orNull[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}

func answer(a events.Alert, err error) (web.Response, error) {
	if err != nil {
		return nil, coded(err)
	}
	return web.Noted(web.JSON(http.StatusOK, jsonOfAlert(a)), a.Status), nil
}

// recallAlert reads the alert again, as it was at the noted status. A copy would escape an erasure.
func (d *Desk) recallAlert(r *web.Request, note json.RawMessage) (web.Response, error) {
	a, err := d.Alert(r.Context(), r.Principal.Tenant, r.PathValue("id"))
	if err == nil {
		err = json.Unmarshal(note, &a.Status)
	}
	if a.Status != events.StatusResolved {
		a.ResolvedAt, a.Resolution = time.Time{}, ""
	}
	return answer(a, err)
}

func (d *Desk) serveAlert(r *web.Request) (web.Response, error) {
	return answer(d.Alert(r.Context(), r.Principal.Tenant, r.PathValue("id")))
}

func (d *Desk) serveList(r *web.Request) (web.Response, error) {
	q, err := d.parseQuery(r)
	if err != nil {
		return nil, err
	}
	page, err := d.Alerts(r.Context(), q)
	if err != nil {
		return nil, err
	}
	type pagination struct {
		Total   int  `json:"total"`
		Limit   int  `json:"limit"`
		Offset  int  `json:"offset"`
		HasMore bool `json:"hasMore"`
	}
	list := struct {
		Alerts     []alertJSON `json:"alerts"`
		Pagination pagination  `json:"pagination"`
	}{make([]alertJSON, len(page.Alerts)), pagination{page.Total, q.Limit, q.Offset, page.HasMore}}
	for i, a := range page.Alerts {
		list.Alerts[i] = jsonOfAlert(a)
	}
	return web.JSON(http.StatusOK, list), nil
}

func (d *Desk) serveRaise(r *web.Request) (web.Response, error) {
	var body struct {
		Type     string          `json:"type"`
		Title    string          `json:"title"`
		Message  string          `json:"message"`
		Agent    events.Ref      `json:"agent"`
		Wallet   events.Ref      `json:"wallet"`
		Metadata json.RawMessage `json:"metadata"`
		Key      string          `json:"key"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	kind, err := web.Enum("type", body.Type, d.types.names()...)
	if err != nil {
		return nil, err
	}
	key, err := r.IdempotencyKey(strings.TrimSpace(body.Key))
	if err != nil {
		return nil, err
	}
	a, raised, err := d.Raise(r.Context(), r.Principal.Tenant, Draft{
		Type: kind, Title: strings.TrimSpace(body.Title), Message: body.Message, Metadata: body.Metadata,
		Agent: trimRef(body.Agent), Wallet: trimRef(body.Wallet), Key: key,
	})
	if !raised {
		r.Repeated()
		return answer(a, err)
	}
	return web.JSON(http.StatusCreated, jsonOfAlert(a)), nil
}

// trimRef keeps a pasted id within reach of the list's filter, which is trimmed too.
func trimRef(ref events.Ref) events.Ref {
	return events.Ref{ID: strings.TrimSpace(ref.ID), Name: strings.TrimSpace(ref.Name)}
}

func (d *Desk) serveAcknowledge(r *web.Request) (web.Response, error) {
	var body struct {
		Notes string `json:"notes"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	return answer(d.Acknowledge(r.Context(), r.Principal.Tenant, r.PathValue("id"), userOf(r), body.Notes))
}

func (d *Desk) serveResolve(r *web.Request) (web.Response, error) {
	var body struct {
		Resolution string `json:"resolution"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	return answer(d.Resolve(r.Context(), r.Principal.Tenant, r.PathValue("id"), body.Resolution))
}

func (d *Desk) serveBulkAcknowledge(r *web.Request) (web.Response, error) {
	var body struct {
		AlertIDs []string `json:"alertIds"`
		Notes    string   `json:"notes"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	return answerBulk(body.AlertIDs, func(ids []string) ([]Outcome, error) {
		return d.AcknowledgeBatch(r.Context(), r.Principal.Tenant, ids, userOf(r), body.Notes)
	})
}

func (d *Desk) serveBulkResolve(r *web.Request) (web.Response, error) {
	var body struct {
		AlertIDs   []string `json:"alertIds"`
		Resolution string   `json:"resolution"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	return answerBulk(body.AlertIDs, func(ids []string) ([]Outcome, error) {
		return d.ResolveBatch(r.Context(), r.Principal.Tenant, ids, body.Resolution)
	})
}

type outcomeJSON struct {
	ID      string              `json:"id"`
	Success bool                `json:"success"`
	Status  *events.AlertStatus `json:"status"`
	Error   *web.Error          `json:"error"`
}

func answerBulk(ids []string, change func([]string) ([]Outcome, error)) (web.Response, error) {
	if len(ids) == 0 {
		return nil, web.Invalidf("alertIds must list at least one alert")
	}
	for i, id := range ids {
		ids[i] = strings.TrimSpace(id)
	}
	outcomes, err := change(ids)
	if err != nil {
		return nil, err
	}
	var bulk struct {
		Results   []outcomeJSON `json:"results"`
		Succeeded int           `json:"succeeded"`
		Failed    int           `json:"failed"`
	}
	for _, o := range outcomes {
		result := outcomeJSON{ID: o.ID, Success: o.Err == nil, Status: orNull(o.Alert.Status)}
		if result.Success {
			bulk.Succeeded++
		} else {
			bulk.Failed++
			result.Error = web.Explain(coded(o.Err))
		}
		bulk.Results = append(bulk.Results, result)
	}
	return web.JSON(http.StatusOK, bulk), nil
}
