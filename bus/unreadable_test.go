package bus_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/signer"
)

// withLostSecrets returns a bus with a master key, and an endpoint of which one bit has flipped.
func withLostSecrets(t *testing.T, w *world) (_ *rig.Rig, lost bus.Endpoint, sealed []byte) {
	t.Helper()
	w.config.Store = w.db.Open(outbox.MasterKey(oldKey))
	b := rig.New(t, w.config)
	lost = b.Add(bus.Endpoint{URL: w.rx.On("/lost", nil), Headers: map[string]string{"X-Token": "t"}})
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
			onEachStore(t, func(t *testing.T, w world) {
				b := rig.New(t, w.config)
				ep := b.Add(bus.Endpoint{URL: w.rx.URL})
				w.admin(t).Exec(`UPDATE hookbus_endpoints SET ` + part + ` = 'damaged'`)
				b.Add(bus.Endpoint{URL: w.rx.URL})

				all, err := b.Endpoints(t.Context(), rig.Tenant)
				b.Check(err)
				holds(t, "the mark", all[0].Unreadable, "the stored "+part+" of "+ep.ID+" are damaged")
				equal(t, "the other's mark", all[1].Unreadable, "")

				for _, status := range []bus.EndpointStatus{bus.EndpointPaused, bus.EndpointDisabled, bus.EndpointActive} {
					equal(t, "the status", b.Edit(ep, func(ep *bus.Endpoint) { ep.Status = status }).Status, status)
				}
				_, err = b.UpdateEndpoint(t.Context(), rig.Tenant, ep.ID, edit)
				wantError(t, "an edit of what is unread", err, "damaged", bus.ErrUnreadable)
				settings, sealed := storedRow(t, b, ep)
				equal(t, "what is stored", map[string]string{"settings": settings, "secrets": string(sealed)}[part], "damaged")

				b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, ep.ID))
				_, err = b.Endpoint(t.Context(), rig.Tenant, ep.ID)
				wantError(t, "after deleting", err, "", bus.ErrNotFound)
			})
		})
	}
}

func TestANewSecretRepairsAnEndpointThatCannotBeDecrypted(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, ep, _ := withLostSecrets(t, &w)
		b.Start().Send(rig.Note{})
		awaitHeld(t, b, ep.ID)
		_, err := b.RevealSecret(t.Context(), rig.Tenant, ep.ID)
		wantError(t, "revealing", err, "damaged", bus.ErrUnreadable)
		_, err = b.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{Grace: time.Hour})
		wantError(t, "a grace period", err, "damaged", bus.ErrUnreadable)

		secret, err := b.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		b.Check(err)
		r := w.rx.Await("/lost", 1)[0]
		_, err = signer.Standard().Verify(r.Header, r.Body, []string{secret}, time.Now())
		b.Check(err)
		holds(t, "the log", b.Log(), "set the endpoint's headers and credentials again")
	})
}

func TestSecretsThatAnotherProcessMayReadAreNotReplaced(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		keyless := rig.New(t, w.config)
		b, later, _ := withLostSecrets(t, &w)
		w.admin(t).SetSettings(rig.Tenant, `"needs":{"vault":"send"}`)
		_, err := b.RotateSecret(t.Context(), rig.Tenant, later.ID, bus.Rotation{})
		wantError(t, "without a feature", err, `"vault"`, bus.ErrUnreadable)
		wantError(t, "a new master key", w.db.Open(outbox.MasterKey(newKey, oldKey)).RotateMasterKey(t.Context()), `"vault"`, bus.ErrUnreadable)

		ep := b.Add(bus.Endpoint{URL: w.rx.URL})
		_, err = keyless.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		wantError(t, "without the master key", err, "", bus.ErrUnreadable, outbox.ErrMasterKey)
		keyless.SetStatus(ep, bus.EndpointPaused)
		secret, err := b.RevealSecret(t.Context(), rig.Tenant, ep.ID)
		b.Check(err)
		equal(t, "the secret", secret, ep.Secret)
	})
}

func TestTheMasterKeyRotatesPastWhatCannotBeRead(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, lost, sealed := withLostSecrets(t, &w)
		damaged, restored := b.Add(bus.Endpoint{Tenant: "damaged", URL: w.rx.URL}), b.Add(bus.Endpoint{URL: w.rx.URL})
		w.admin(t).Exec(`UPDATE hookbus_endpoints SET settings = 'damaged' WHERE tenant = 'damaged'`)
		_, backup := storedRow(t, b, restored)
		both := w.db.Open(outbox.MasterKey(newKey, oldKey))
		b.Check(both.RotateMasterKey(t.Context()))
		// A row that comes back from a backup is still under the old key.
		storeSecrets(t, b, restored, backup)
		b.Check(both.RotateMasterKey(t.Context()))

		b = rig.New(t, bus.Config{Store: w.db.Open(outbox.MasterKey(newKey))})
		for _, ep := range []bus.Endpoint{damaged, restored} {
			secret, err := b.RevealSecret(t.Context(), ep.Tenant, ep.ID)
			b.Check(err)
			equal(t, "the secret", secret, ep.Secret)
		}
		_, after := storedRow(t, b, lost)
		equal(t, "the lost secrets are as they were", bytes.Equal(after, sealed), true)
	})
}
