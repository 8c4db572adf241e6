package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/signer"
)

func TestRotation(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		rotate := func(ep bus.Endpoint, r bus.Rotation) string {
			secret, err := b.RotateSecret(t.Context(), ep.Tenant, ep.ID, r)
			b.Check(err)
			return secret
		}
		verifies := func(secrets ...string) (ok []bool) {
			b.Send(rig.Note{})
			b.Settle()
			all := w.Rx.Got("/")
			last := all[len(all)-1]
			for _, secret := range secrets {
				_, err := signer.Standard().Verify(last.Header, last.Body, []string{secret}, time.Now())
				ok = append(ok, err == nil)
			}
			return ok
		}

		second := rotate(ep, bus.Rotation{Grace: time.Hour})
		rig.EqualList(t, "during the grace", verifies(ep.Secret, second), true, true)
		rig.Pass(time.Hour)
		rig.EqualList(t, "after the grace", verifies(ep.Secret, second), false, true)

		rotate(ep, bus.Rotation{Secret: signer.NewPrivateKey(), Grace: time.Hour})
		public, err := signer.PublicKey(rotate(ep, bus.Rotation{}))
		b.Check(err)
		rig.EqualList(t, "with no grace", verifies(second, public), false, true)

		conto := b.Add(bus.Endpoint{URL: w.Rx.URL, Format: "conto", Secret: "imported"})
		_, err = b.RotateSecret(t.Context(), rig.Tenant, conto.ID, bus.Rotation{Grace: time.Hour})
		rig.WantError(t, "a grace for conto", err, "one signature", bus.ErrInvalid)
		kept, err := b.RevealSecret(t.Context(), rig.Tenant, conto.ID)
		b.Check(err)
		rig.Equal(t, "the secret after a refused rotation", kept, "imported")
	})
}
