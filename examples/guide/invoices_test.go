package main

import (
	"os"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/outbox/postgres/postgrestest"
)

func TestPayingSendsAWebhook(t *testing.T) {
	store, pool := postgrestest.New(t, os.Getenv("TEST_DATABASE_URL"))
	if _, err := pool.Exec(t.Context(), `CREATE TABLE paid (tenant text, id text)`); err != nil {
		t.Fatal(err)
	}
	b := bustest.New(t, config(store))
	customer := b.NewEndpoint(t, bus.Endpoint{Tenant: "org_1"})
	if err := pay(t.Context(), store.DB(), b.Bus, "org_1", "inv_1"); err != nil {
		t.Fatal(err)
	}
	customer.RequireDelivery(t, bustest.RequireOne[invoicePaid](t, b).ID, bus.DeliverySucceeded)
}
