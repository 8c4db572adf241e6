package main

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events/eventstest"
)

func TestContract(t *testing.T) {
	var config bus.Config
	declareVersions(&config)
	eventstest.CheckContract(t, bustest.New(t, config).Catalog(), "testdata/events.json")
}
