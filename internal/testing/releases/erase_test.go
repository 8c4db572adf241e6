package releases

import (
	"io"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// A release would send the empty payload.
func TestAReleaseCannotSendAnErasedEventAgain(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		d, released, rx := newDeployment(t), buildRelease(t, r), rig.NewMemoryReceiver(t)
		server := httptest.NewServer(rx)
		t.Cleanup(server.Close)
		const tenant = "merchant"
		b := rig.Start(t, bus.Config{Store: d.database.Open()})
		b.Add(bus.Endpoint{Tenant: tenant, URL: server.URL})
		id := b.SendNotes(tenant, 1)[0]
		sent := b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliverySucceeded}, 1)[0]
		late := b.Add(bus.Endpoint{Tenant: tenant, URL: server.URL})
		b.Stop()
		_, err := b.Erase(t.Context(), bus.ErasureRequest{Tenant: tenant, EventID: id})
		must(t, err)

		for verb, object := range map[string]string{"replay": sent.ID, "backfill": late.ID} {
			older := d.start(released)
			d.stopPublishing(older)
			// A call that fails ends the process.
			d.end(older, func() error {
				_, err := io.WriteString(older.stdin, verb+" "+tenant+" "+object+"\n")
				return err
			})
			if !older.hasLogged("hookbus_intake_not_erased") {
				t.Errorf("the release's %s has ended with %v, and not with the database's refusal", verb, older.err)
			}
		}
		wantNone(t, "pending", b.List(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliveryPending}))
		if got := rx.IDs("/"); !slices.Equal(got, []string{id}) {
			t.Errorf("the endpoints got %v, want the event once", got)
		}
	})
}
