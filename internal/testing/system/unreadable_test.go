package system_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/signer"
)

// withLostSecrets returns a bus with a master key, and an endpoint of which one bit has flipped.
func withLostSecrets(t *testing.T, w *scene.World) (_ *rig.Rig, lost bus.Endpoint, sealed []byte) {
	t.Helper()
	w.Config.Store = w.DB.Open(outbox.MasterKey(oldKey))
	b := rig.New(t, w.Config)
	lost = b.Add(bus.Endpoint{URL: w.Rx.On("/lost", nil), Headers: map[string]string{"X-Token": "t"}})
	_, sealed = storedRow(t, b, lost)
	sealed[len(sealed)-1] ^= 1
	storeSecrets(t, b, lost, sealed)
	return b, lost, sealed
}

func TestAnUnreadableEndpointIsMarkedAndCanBePausedAndDeleted(t *testing.T) {
	t.Parallel()
	for part, edit := range map[string]func(*bus.Endpoint){
		"secrets":  func(ep *bus.Endpoint) { ep.Headers["X-Token"] = "t" },
		"settings": func(ep *bus.Endpoint) { ep.Description = "edited" },
	} {
		t.Run(part, func(t *testing.T) {
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				b := rig.New(t, w.Config)
				ep := b.Add(bus.Endpoint{URL: w.Rx.URL})
				w.Admin(t).Exec(`UPDATE hookbus_endpoints SET ` + part + ` = 'damaged'`)
				b.Add(bus.Endpoint{URL: w.Rx.URL})

				all, err := b.Endpoints(t.Context(), rig.Tenant)
				b.Check(err)
				rig.WantText(t, "the cause", all[0].Unreadable, "the stored "+part+" of "+ep.ID+" are damaged")
				rig.Equal(t, "the other's cause", all[1].Unreadable, "")

				for _, status := range []bus.EndpointStatus{bus.EndpointPaused, bus.EndpointDisabled, bus.EndpointActive} {
					rig.Equal(t, "the status", b.Edit(ep, func(ep *bus.Endpoint) { ep.Status = status }).Status, status)
				}
				_, err = b.UpdateEndpoint(t.Context(), rig.Tenant, ep.ID, edit)
				rig.WantError(t, "an edit of what is unread", err, "damaged", bus.ErrUnreadable)
				settings, sealed := storedRow(t, b, ep)
				rig.Equal(t, "what is stored", map[string]string{"settings": settings, "secrets": string(sealed)}[part], "damaged")

				b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, ep.ID))
				_, err = b.Endpoint(t.Context(), rig.Tenant, ep.ID)
				rig.WantError(t, "after deleting", err, "", bus.ErrNotFound)
			})
		})
	}
}

func TestANewSecretRepairsAnEndpointThatCannotBeDecrypted(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ep, _ := withLostSecrets(t, &w)
		b.Start().Send(rig.Note{})
		b.AwaitHeld(ep.ID)
		_, err := b.RevealSecret(t.Context(), rig.Tenant, ep.ID)
		rig.WantError(t, "revealing", err, "damaged", bus.ErrUnreadable)
		_, err = b.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{Grace: time.Hour})
		rig.WantError(t, "a grace period", err, "damaged", bus.ErrUnreadable)

		secret, err := b.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		b.Check(err)
		r := w.Rx.Await("/lost", 1)[0]
		_, err = signer.Standard().Verify(r.Header, r.Body, []string{secret}, time.Now())
		b.Check(err)
		rig.WantText(t, "the log", b.Log(), "set the endpoint's headers and credentials again")
	})
}

func TestSecretsThatAnotherProcessMayReadAreNotReplaced(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		keyless := rig.New(t, w.Config)
		b, later, _ := withLostSecrets(t, &w)
		w.Admin(t).SetSettings(rig.Tenant, `"needs":{"vault":"send"}`)
		_, err := b.RotateSecret(t.Context(), rig.Tenant, later.ID, bus.Rotation{})
		rig.WantError(t, "without a feature", err, `"vault"`, bus.ErrUnreadable)
		rig.WantError(t, "a new master key", w.DB.Open(outbox.MasterKey(newKey, oldKey)).RotateMasterKey(t.Context()), `"vault"`, bus.ErrUnreadable)

		ep := b.Add(bus.Endpoint{URL: w.Rx.URL})
		_, err = keyless.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		rig.WantError(t, "without the master key", err, "", bus.ErrUnreadable, outbox.ErrMasterKey)
		keyless.SetStatus(ep, bus.EndpointPaused)
		secret, err := b.RevealSecret(t.Context(), rig.Tenant, ep.ID)
		b.Check(err)
		rig.Equal(t, "the secret", secret, ep.Secret)
	})
}

func TestTheMasterKeyRotatesPastWhatCannotBeRead(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, lost, sealed := withLostSecrets(t, &w)
		damaged, restored := b.Add(bus.Endpoint{Tenant: "damaged", URL: w.Rx.URL}), b.Add(bus.Endpoint{URL: w.Rx.URL})
		w.Admin(t).Exec(`UPDATE hookbus_endpoints SET settings = 'damaged' WHERE tenant = 'damaged'`)
		_, backup := storedRow(t, b, restored)
		both := w.DB.Open(outbox.MasterKey(newKey, oldKey))
		b.Check(both.RotateMasterKey(t.Context()))
		// A row that comes back from a backup is still under the old key.
		storeSecrets(t, b, restored, backup)
		b.Check(both.RotateMasterKey(t.Context()))

		b = rig.New(t, bus.Config{Store: w.DB.Open(outbox.MasterKey(newKey))})
		for _, ep := range []bus.Endpoint{damaged, restored} {
			secret, err := b.RevealSecret(t.Context(), ep.Tenant, ep.ID)
			b.Check(err)
			rig.Equal(t, "the secret", secret, ep.Secret)
		}
		_, after := storedRow(t, b, lost)
		rig.Equal(t, "the lost secrets are as they were", bytes.Equal(after, sealed), true)
	})
}
