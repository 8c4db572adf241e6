package bus_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestAFilterNarrowsByContent(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		filter := bus.Filter{"to.currency": {"COP", nil}, "id": {json.Number("1234567890123456789"), 50}}
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Filter: filter})
		ep = b.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "the filter is read and written back" })
		rig.EqualList(t, "the filter's numbers", ep.Filter["id"], any(json.Number("1234567890123456789")), any(json.Number("50")))

		want := []string{b.Send(rig.Raw("test.note", `{"id":1234567890123456789,"to":{"currency":"COP"}}`))}
		b.Send(rig.Raw("test.note", `{"id":1234567890123456788,"to":{"currency":"COP"}}`))
		b.Send(rig.Raw("test.note", `{"id":50,"to":{"currency":"USD"}}`))
		b.SendNotes(rig.Tenant, 600)
		want = append(want, b.Send(rig.Raw("test.note", `{"id":50.00,"to":{"currency":null}}`)))
		b.Start().Settle()
		rig.EqualList(t, "received", rig.Sorted(w.Rx.IDs("/")), want...)

		b.Edit(ep, func(ep *bus.Endpoint) { ep.Filter = bus.Filter{"n": {7}} })
		want = append(want, b.SendNotes(rig.Tenant, 10)[7])
		b.Settle()
		rig.EqualList(t, "received after an edit", rig.Sorted(w.Rx.IDs("/")), want...)
	})
}

type parcel struct {
	Weight int `json:"weight"`
	To     struct {
		PostCode string `json:"postCode"`
	} `json:"to"`
	Items []struct {
		SKU string `json:"sku"`
	} `json:"items"`
	Labels map[string]string `json:"labels"`
}

func (parcel) EventType() string { return "parcel.sent" }

func TestALikelyMistakeInAFilterIsWarnedOf(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		config := newBuild(w.Config)
		config.Events = append(config.Events, parcel{}, events.Raw{Type: "open.ended", Data: []byte(`{}`)})
		b := rig.New(t, config)
		const unlisted = `none of the endpoint's event types lists `
		for _, c := range []struct {
			patterns, version string
			filter            bus.Filter
			want              string
		}{
			{"", "", bus.Filter{"data.currency": {"usd"}}, unlisted + `"data.currency" (did you mean "currency"?)`},
			{"parcel.*", "", bus.Filter{"wieght": {1}}, unlisted + `"wieght" (did you mean "weight"?)`},
			{"parcel.*", "", bus.Filter{"post_code": {"1"}}, unlisted + `"post_code" (did you mean "to.postCode"?)`},
			{"parcel.*", "", bus.Filter{"items[0].sku": {"1"}}, unlisted + `"items[0].sku" (did you mean "items.sku"?)`},
			{"parcel.*", "", bus.Filter{"to": {"x"}}, `"to" is an object (extend the path to one of its members)`},
			{"parcel.*", "", bus.Filter{"weight": {"5", 6.0}}, `"weight" is a JSON number, and so never "5" (did you mean 5?)`},
			{"parcel.*", "", bus.Filter{"to.postCode": {1000}}, `"to.postCode" is a JSON string, and so never 1000 (did you mean "1000"?)`},
			{"parcel.*", "", bus.Filter{"items.sku": {"a"}, "labels.any": {"b"}}, ""},
			{"parcel.* bill.*", "", bus.Filter{"weight": {1}, "cents": {1}}, "an event must satisfy every path, and none of the endpoint's event types lists them all"},
			{"parcel.* open.*", "", bus.Filter{"anything": {1}}, ""},
			{"bill.*", january, bus.Filter{"cents": {1}}, unlisted + `"cents"`},
			{"bill.*", july, bus.Filter{"cents": {1}}, ""},
			{"alert.*", "", bus.Filter{"severity": {"warning"}}, `"severity" is one of "CRITICAL", "INFO", "WARNING", and so never "warning" (did you mean "WARNING"?)`},
		} {
			ep := bus.Endpoint{URL: w.Rx.URL, Events: strings.Fields(c.patterns), Version: c.version, Filter: c.filter}
			rig.Equal(t, fmt.Sprint(c.filter), strings.Join(b.FilterWarnings(ep), "; "), c.want)
			rig.Equal(t, "once it is stored", strings.Join(b.FilterWarnings(b.Add(ep)), "; "), c.want)
		}
	})
}
