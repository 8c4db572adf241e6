package system_test

import (
	"bytes"
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/seal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/outbox"
)

// These tests store what only a later release would, and have this one work on it.

var oldKey, newKey = bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)

func storeSecrets(t *testing.T, b *rig.Rig, ep bus.Endpoint, sealed []byte) {
	t.Helper()
	id, _ := record.ParseEndpointID(ep.ID)
	_, err := (*store.Store)(b.Store()).SQL().Exec(t.Context(), `UPDATE hookbus_endpoints SET secrets = $1 WHERE id = $2`, sealed, int64(id))
	b.Check(err)
}

func storedRow(t *testing.T, b *rig.Rig, ep bus.Endpoint) (settings string, sealed []byte) {
	t.Helper()
	id, _ := record.ParseEndpointID(ep.ID)
	row := (*store.Store)(b.Store()).SQL().Row(t.Context(), `SELECT settings, secrets FROM hookbus_endpoints WHERE id = $1`, int64(id))
	b.Check(row.Scan(&settings, &sealed))
	return settings, sealed
}

func TestEveryWriteKeepsWhatALaterReleaseStored(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(http.StatusGone))})
		w.Admin(t).SetSettings(rig.Tenant, `"later":9007199254740993,"backfilled":{"since":1,"until":2,"by":"later"}`)
		storeSecrets(t, b, ep, []byte("\x00"+`{"current":"`+ep.Secret+`","later":"s","tls":{"later":"t"},"oauth2":{"later":"o"}}`))

		ring, err := seal.NewKeyring([][]byte{oldKey, newKey})
		b.Check(err)
		kept := func(write string) {
			t.Helper()
			id, _ := record.ParseEndpointID(ep.ID)
			settings, sealed := storedRow(t, b, ep)
			secrets, err := ring.Open(id, sealed)
			b.Check(err)
			rig.WantText(t, "after "+write, settings+string(secrets), `"later":9007199254740993`, `"by":"later"`, `"later":"s"`, `"later":"t"`, `"later":"o"`)
		}

		b.Edit(ep, func(ep *bus.Endpoint) {
			ep.Description, ep.OAuth2 = "edited", bus.EndpointOAuth2{TokenURL: w.Rx.URL, ClientID: "id", ClientSecret: "secret"}
		})
		kept("an edit")
		rig.Equal(t, "the client", b.Edit(ep, func(ep *bus.Endpoint) { ep.OAuth2 = bus.EndpointOAuth2{} }).OAuth2.ClientID, "")
		kept("removing the credentials")
		w.DB.Open(outbox.MasterKey(oldKey))
		kept("encrypting")
		w.Config.Store = w.DB.Open(outbox.MasterKey(newKey, oldKey))
		b = rig.Start(t, w.Config)
		b.Check(b.Store().RotateMasterKey(t.Context()))
		kept("a new master key")
		_, err = b.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{Grace: time.Hour})
		b.Check(err)
		kept("a new secret")
		_, err = b.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID})
		b.Check(err)
		kept("a backfill")
		b.Send(rig.Note{})
		rig.Eventually(t, "the endpoint to be disabled", func() bool {
			got, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
			return err == nil && got.DisabledReason != ""
		})
		kept("disabling")

		b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, ep.ID))
		settings, sealed := storedRow(t, b, ep)
		rig.Equal(t, "what a deletion leaves", settings+string(sealed), "{}\x00{}")
	})
}

func TestSubscribingKeepsWhatALaterReleaseStored(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		admin := w.Admin(t)
		subscribe := func(pattern string) *rig.Rig {
			b := rig.New(t, w.Process())
			b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "ledger", []string{pattern}, func(context.Context, bus.Message[events.Raw]) error { return nil }))
			return b
		}
		settings := func() string { return admin.Texts(`SELECT settings FROM hookbus_endpoints`)[0] }
		subscribe("payment.*")
		const claim = `{"subscriber":"ledger","events":["payment.*"],"version":"2026-07","needs":{"versions":"match"}}`
		admin.Exec(`UPDATE hookbus_claims SET settings = '` + claim + `'`)
		admin.SetSettings("", `"later":1,"needs":{"versions":"match","hold":"send"}`)

		subscribe("agent.*").Check(rig.New(t, w.Config).PauseSubscriber(t.Context(), "ledger"))
		rig.WantText(t, "the subscriber", settings(), `"later":1`, `"versions":"match"`, `"hold":"send"`, `"agent.*"`, `"payment.*"`)
		rig.Equal(t, "the later claim", admin.Texts(`SELECT settings FROM hookbus_claims ORDER BY position`)[0], claim)

		// After a rollback, nothing is left of what only the later process needed.
		admin.Exec(`UPDATE hookbus_claims SET stopped = true WHERE position = 0`)
		subscribe("agent.*")
		rig.WantText(t, "after a rollback", settings(), `"later":1`, `"needs":{"hold":"send"}`)
	})
}

func TestAProcessThatLacksAFeatureDeclinesAndNarrowsNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		members string
		// kept is how many of three events must have a delivery: one fits, one has another type, and one fails the filter.
		kept int
	}{
		"to send":          {`"needs":{"later":"send"}`, 1},
		"to match":         {`"needs":{"later":"match"}`, 3},
		"for a later use":  {`"needs":{"later":"later"}`, 3},
		"a later filter":   {`"filter":{"agentId":{"startsWith":"a"}}`, 3},
		"a later throttle": {`"rateLimit":{"perMinute":5}`, 1},
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				editor := rig.New(t, w.Config)
				ep := editor.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Events: []string{"agent.frozen"}, Filter: bus.Filter{"agentId": {"a"}}})
				by := scene.NewBystander(w, editor)
				w.Admin(t).SetSettings(rig.Tenant, c.members)
				editor.Send(events.AgentFrozen{AgentID: "a"})
				editor.Send(events.AgentUnfrozen{AgentID: "a"})
				editor.Send(events.AgentFrozen{AgentID: "ab"})

				b := rig.Start(t, w.Process())
				by.RoundTrip()
				b.AwaitHeld(ep.ID)
				paused := b.Edit(ep, func(ep *bus.Endpoint) { ep.Status = bus.EndpointPaused })
				rig.Equal(t, "the status", paused.Status, bus.EndpointPaused)
				rig.WantText(t, "the cause", paused.Unreadable, ep.ID)
				settings, _ := storedRow(t, b, ep)
				rig.WantText(t, "the settings", settings, c.members, `"events":["agent.frozen"]`)

				rig.Equal(t, "pending deliveries", len(b.List(bus.DeliveryQuery{Tenant: rig.Tenant, Status: bus.DeliveryPending})), c.kept)
				rig.Equal(t, "requests", len(w.Rx.Got("/")), 0)
			})
		})
	}
}

func TestAnEndpointWithValuesOfALaterReleaseCanBeEditedAndPaused(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, admin := rig.New(t, w.Config), w.Admin(t)
		for _, stored := range []string{
			`{"events":["later.*"],"filter":{"a":[{"over":5}]},"format":"later","policy":"later","rateLimit":1000000,"url":"amqp://later"}`,
			`{"events":["*"],"needs":{"pull":"send"}}`,
		} {
			ep := b.Add(bus.Endpoint{URL: w.Rx.URL})
			admin.Exec(`UPDATE hookbus_endpoints SET status = 'draining', settings = '` + stored + `'`)
			storeSecrets(t, b, ep, nil)

			rig.Equal(t, "the status after an edit", b.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "x" }).Status, "draining")
			rig.Equal(t, "the status after a pause", b.Edit(ep, func(ep *bus.Endpoint) { ep.Status = bus.EndpointPaused }).Status, bus.EndpointPaused)
			settings, sealed := storedRow(t, b, ep)
			rig.Equal(t, "the row", settings+string(sealed), `{"description":"x",`+stored[1:])

			_, err := b.UpdateEndpoint(t.Context(), rig.Tenant, ep.ID, func(ep *bus.Endpoint) { ep.Secret = "unchecked" })
			rig.WantError(t, "a secret for an unknown format", err, "unknown format", bus.ErrInvalid)
		}
	})
}
