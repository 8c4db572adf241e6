package main

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/retry"
)

// hasty retries soon and all but for ever, so no delivery may end as failed. Its
// short time-out keeps leases short.
var hasty = retry.Policy{Name: "hasty", Timeout: time.Second, Delays: slices.Repeat([]time.Duration{500 * time.Millisecond}, 100)}

// hourly retries too late for any test, so only a call brings the next attempt.
var hourly = retry.Policy{Name: "hourly", Timeout: 20 * time.Second, Delays: slices.Repeat([]time.Duration{time.Hour}, 5)}

// connectReceiver has every event reach the receiver twice: through its tenant's
// endpoint, and through a subscriber.
func connectReceiver(ctx context.Context, b *bus.Bus, db *sql.DB) error {
	rows, err := db.QueryContext(ctx, `SELECT DISTINCT tenant FROM accounts`)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var tenant string
		if err := rows.Scan(&tenant); err != nil {
			return err
		}
		if err := putEndpoint(ctx, b, tenant); err != nil {
			return err
		}
	}
	if err := rows.Err(); err != nil {
		return err
	}
	return bus.Subscribe(ctx, b, "forwarder", forward, bus.Policy(hasty.Name))
}

// putEndpoint adds or edits a tenant's endpoint. The URL names this process, so
// the receiver can tell whether the others have seen the edit.
func putEndpoint(ctx context.Context, b *bus.Bus, tenant string) error {
	url := *receiverURL + "/endpoint/" + tenant + "?editor=" + *name
	existing, err := b.Endpoints(ctx, tenant)
	if err != nil {
		return err
	}
	if len(existing) == 0 {
		_, err = b.AddEndpoint(ctx, bus.Endpoint{Tenant: tenant, URL: url, Policy: hasty.Name})
	} else {
		_, err = b.UpdateEndpoint(ctx, tenant, existing[0].ID, func(ep *bus.Endpoint) { ep.URL = url })
	}
	return err
}

// forward posts an event in the shape of a webhook.
func forward(ctx context.Context, m bus.Message[posted]) error {
	body, err := json.Marshal(map[string]posted{"data": m.Event})
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, *receiverURL+"/subscriber/"+m.Tenant, bytes.NewReader(body))
	if err != nil {
		return err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("the receiver answered %s", resp.Status)
	}
	return nil
}
