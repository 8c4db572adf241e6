package portal_test

import (
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
)

func TestThePagesAndTheAPISayThatAnEventWasErased(t *testing.T) {
	h := newPageHost(t)
	_, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
	h.get("/api/deliveries/" + d.ID).has(`{"erased": false}`)
	_, err := h.bus.Erase(t.Context(), bus.ErasureRequest{Tenant: d.Tenant, EventID: d.EventID})
	h.bus.Check(err)

	for _, path := range []string{"/deliveries/" + d.ID, "/events/" + d.EventID} {
		h.get("/api"+path).has(`{"erased": true}`).shows(false, `"payload"`)
		h.get(path).shows(false, "/retry").reads("Erased", "The payload was erased")
	}
	h.get("/deliveries").reads("Erased")
	h.call("POST /api/deliveries/"+d.ID+"/retry", "").refuses(http.StatusConflict, "CONFLICT", "erased")
}
