package alerts

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const recoveredResolution = "The endpoint has taken a webhook again."

// subscribeFailing takes both ends of an episode under one name, so that they come in order.
func (d *Desk) subscribeFailing(ctx context.Context) error {
	failing, recovered := events.EndpointFailing{}.EventType(), events.EndpointRecovered{}.EventType()
	return bus.SubscribeRaw(ctx, d.bus, string(RuleEndpointFailing), []string{failing, recovered}, func(ctx context.Context, m bus.Message[events.Raw]) error {
		if m.Source != "" {
			return nil
		}
		var e events.EndpointFailing // The other has only members of this one.
		if err := json.Unmarshal(m.Event.Data, &e); err != nil {
			return bus.Permanent(err)
		}
		r := receipt{tenant: m.Tenant, subscriber: string(RuleEndpointFailing), eventID: m.ID}
		if m.Event.Type == failing {
			return d.raiseOnce(ctx, r, m.Agent, m.Subject, endpointFailing(e))
		}
		return d.raiseOnce(ctx, r, m.Agent, m.Subject, endpointRecovered(e))
	})
}

// endpointFailing has an alert for each episode, so that no recovery resolves another's.
func endpointFailing(e events.EndpointFailing) finding {
	return finding{
		kind: events.AlertEndpointFailing, subject: fmt.Sprint(e.EndpointID, " ", e.FailingSince.UnixMicro()),
		title:   fmt.Sprintf("The webhook endpoint %s is failing", e.EndpointID),
		message: fmt.Sprintf("Every attempt has failed since %s: %s.", minute(e.FailingSince), e.Reason),
		facts:   facts{EndpointID: e.EndpointID},
	}
}

// endpointRecovered is an alert of its own, since mail and Slack tell only of new ones.
func endpointRecovered(e events.EndpointFailing) finding {
	return finding{
		kind: events.AlertEndpointRecovered, ends: new(endpointFailing(e)),
		title:   fmt.Sprintf("The webhook endpoint %s has recovered", e.EndpointID),
		message: fmt.Sprintf("It had been failing since %s. Replay any deliveries that were given up meanwhile.", minute(e.FailingSince)),
		facts:   facts{EndpointID: e.EndpointID},
	}
}

func minute(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

// resolveEnded resolves the open alert with a key, if there is one, and the alert that tells of its end.
func (d *Desk) resolveEnded(ctx context.Context, tx sqldb.Tx, tenant, key, endID string) error {
	ids, err := sqldb.Select(ctx, tx, sqldb.ScanValue[string],
		`SELECT id FROM hookbus_alerts WHERE tenant = $1 AND condition_key = $2 AND condition_key <> '' AND resolved_at = 0`, tenant, key)
	if err != nil {
		return err
	}
	for _, id := range append(ids, endID) {
		if _, err := d.advance(ctx, tx, tenant, id, d.resolving(ctx, tenant, recoveredResolution)); err != nil && !errors.Is(err, ErrAlreadyResolved) {
			return err
		}
	}
	return nil
}
