package scene

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
)

// BystanderTenant has a healthy endpoint at "/bystander", and nothing should hold it up.
const BystanderTenant = "bystander"

// Bystander acts for [BystanderTenant].
type Bystander struct{ Rig *rig.Rig }

// NewBystander adds the endpoint.
func NewBystander(w World, b *rig.Rig) Bystander {
	b.Add(bus.Endpoint{Tenant: BystanderTenant, URL: w.Rx.On("/bystander", nil)})
	return Bystander{b}
}

// Send publishes an event.
func (by Bystander) Send() string { return by.Rig.SendNotes(BystanderTenant, 1)[0] }

// Await waits until an event's success is in the log.
func (by Bystander) Await(id string) {
	by.Rig.Await(bus.DeliveryQuery{Tenant: BystanderTenant, EventID: id, Status: bus.DeliverySucceeded}, 1)
}

// RoundTrip sends an event, and waits until its success is in the log.
func (by Bystander) RoundTrip() { by.Await(by.Send()) }

// Patient is a policy whose retries no test waits for.
const Patient = "patient"

// WithPatientPolicy gives the world's buses [Patient].
func WithPatientPolicy(w *World) {
	w.Config.Policies = []retry.Policy{{Name: Patient, Timeout: time.Minute, Delays: []time.Duration{time.Hour, time.Hour}}}
}

// PausedDelivery returns a running bus, and the id of a delivery that waits in its queue.
func PausedDelivery(t *testing.T, w World) (*rig.Rig, string) {
	b := rig.Start(t, w.Config)
	b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
	return b, b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryPending).ID
}

// CommitLate makes a scheduled event look like one that has committed long after its time.
func CommitLate(t *testing.T, w World, id string) {
	w.Admin(t).Exec(`UPDATE hookbus_events SET due_at = 1 WHERE id = '` + id + `'`)
}
