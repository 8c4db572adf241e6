package browser

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

// history names what a tenant has after a month of use.
type history struct {
	healthy, failing, paused, disabled, unwieldy string // endpoints
	succeeded, retrying, failed, wordy           string // deliveries
	held, cancelled, tested                      string // deliveries too
	payment, unwanted, scheduled, wordyEvent     string // events
	alert                                        string
}

// makeHistory stops the bus at its end, so that it can give the endpoints URLs
// like a customer's, to which nothing must be sent.
func (s *site) makeHistory(t *testing.T) (h history) {
	unbroken := strings.Repeat("0123456789abcdef", 12)
	urls := make(map[string]string)
	add := func(url string, a rig.Answer, ep bus.Endpoint) string {
		ep.URL = s.receiver.On("/"+strings.TrimPrefix(url, "https://"), a)
		id := s.Add(ep).ID
		urls[id] = url
		return id
	}
	h.healthy = add("https://api.example.com/webhooks", func(w http.ResponseWriter, r rig.Request) {
		if strings.Contains(string(r.Body), `"payment.denied"`) && r.Try == 1 {
			answer(http.StatusBadGateway, "")(w, r)
		} else {
			answer(http.StatusOK, `{"received":true}`)(w, r)
		}
	}, bus.Endpoint{Description: "Production ledger", Events: []string{"payment.*", "agent.*"}, Policy: rig.Quick})
	h.failing = add("https://billing.example.com/hooks", answer(http.StatusServiceUnavailable, `{"error":"the ledger is locked for maintenance"}`),
		bus.Endpoint{Description: "Invoices", Events: []string{"payment.confirmed"}, Policy: patient, Format: "conto", RateLimit: 50})
	h.paused = add("https://staging.example.com/webhooks", nil,
		bus.Endpoint{Description: "Staging", Agent: "agt_research", Status: bus.EndpointPaused, Secret: signer.NewPrivateKey()})
	h.disabled = add("https://old.example.com/notify", rig.Status(http.StatusGone), bus.Endpoint{Events: []string{"agent.frozen"}})
	h.unwieldy = add("https://example.com/"+unbroken, answer(http.StatusBadRequest, unbroken), bus.Endpoint{
		Description: unbroken, Events: []string{"test.note", "checkout.*", "transaction.*"}, Policy: once,
		Filter: bus.Filter{"text": {unbroken}}, Headers: map[string]string{"X-" + unbroken[:60]: "1"},
	})

	h.wordyEvent = s.Send(rig.Note{N: 1234567890123456789, Text: unbroken}, bus.Subject(unbroken), bus.IdempotencyKey(unbroken))
	for _, eventType := range []string{"agent.frozen", "payment.confirmed", "payment.failed", "payment.executed", "payment.denied", "payment.confirmed"} {
		info, err := s.Catalog().Describe(eventType)
		s.Check(err)
		s.Send(events.Raw{Type: eventType, Data: info.Example})
	}
	h.succeeded = s.Await(bus.DeliveryQuery{EndpointID: h.healthy, Status: bus.DeliverySucceeded}, 6)[1].ID
	h.failed = s.Await(bus.DeliveryQuery{EndpointID: h.disabled, Status: bus.DeliveryFailed}, 1)[0].ID
	h.wordy = s.Await(bus.DeliveryQuery{EndpointID: h.unwieldy, Status: bus.DeliveryFailed}, 1)[0].ID
	rig.Eventually(t, "an attempt at the failing endpoint", func() bool {
		d := s.Await(bus.DeliveryQuery{EndpointID: h.failing}, 2)[1]
		h.retrying = d.ID
		return len(d.Attempts) > 0
	})
	rig.Eventually(t, "the endpoint to be disabled", func() bool {
		ep, err := s.Endpoint(t.Context(), rig.Tenant, h.disabled)
		return err == nil && ep.Status == bus.EndpointDisabled
	})
	s.addWaiting(t, &h)
	alert, _, err := s.desk.Raise(t.Context(), rig.Tenant, alerts.Draft{Type: events.AlertWalletLowBalance, Title: "The operating wallet is running low"})
	s.Check(err)
	h.alert = alert.ID
	s.Stop()

	for id, url := range urls {
		s.Edit(bus.Endpoint{Tenant: rig.Tenant, ID: id}, func(ep *bus.Endpoint) {
			if ep.URL = url; id == h.healthy {
				ep.Policy = ""
			}
		})
	}
	// A new URL starts with a clean record.
	failing, _ := record.ParseEndpointID(h.failing)
	_, err = s.Config.Store.DB().ExecContext(t.Context(),
		`INSERT OR REPLACE INTO hookbus_failing (endpoint, since) VALUES ($1, $2)`, failing, record.TimeOf(time.Now()))
	s.Check(err)
	s.addTallies(t, h)
	return h
}

// addWaiting adds a payment whose events hold one another up, and other things to recover.
func (s *site) addWaiting(t *testing.T, h *history) {
	atFailing := func() string {
		h.payment = s.Send(events.Raw{Type: "payment.confirmed", Data: []byte(`{"paymentId":"pay_8Hq2LmV4","amount":1250.00,"currency":"USD"}`)},
			bus.OrderingKey("pay_8Hq2LmV4"))
		s.Await(bus.DeliveryQuery{EventID: h.payment, EndpointID: h.healthy, Status: bus.DeliverySucceeded}, 1)
		return s.Await(bus.DeliveryQuery{EventID: h.payment, EndpointID: h.failing}, 1)[0].ID
	}
	atFailing()
	first := h.payment
	h.held, h.cancelled = atFailing(), atFailing()
	h.payment = first
	s.Check(s.CancelDelivery(t.Context(), rig.Tenant, h.cancelled))
	h.unwanted = s.Send(rig.Note{}, bus.Subject("inv_2041"))
	h.scheduled = s.Send(rig.Note{}, bus.Subject("inv_2041"), bus.DeliverAt(time.Now().Add(72*time.Hour)))

	var err error
	h.tested, err = s.SendTest(t.Context(), rig.Tenant, h.paused, "payment.confirmed")
	s.Check(err)
	_, err = s.RotateSecret(t.Context(), rig.Tenant, h.healthy, bus.Rotation{Grace: 24 * time.Hour})
	s.Check(err)
}

// addTallies writes the hours before this one, which a test cannot wait for.
func (s *site) addTallies(t *testing.T, h history) {
	tx, err := s.Config.Store.DB().BeginTx(t.Context(), nil)
	s.Check(err)
	add := func(endpointID string, ago, succeeded, failed int) {
		id, _ := record.ParseEndpointID(endpointID)
		hour := record.TimeOf(time.Now().Add(-time.Duration(ago) * time.Hour)).Hour()
		_, err := tx.ExecContext(t.Context(), `INSERT OR IGNORE INTO hookbus_tallies VALUES ($1, $2, $3, $4, $5)`, rig.Tenant, hour, id, succeeded, failed)
		s.Check(err)
	}
	for ago := 1; ago < 30*24; ago++ {
		busy, failures := 70+22*min(ago%24, 24-ago%24)+ago*37%61, 0
		busy += ago / 24 * 53 % 70
		if ago%53 < 2 || ago%53 == 17 {
			failures = 9 + ago%7*6
		}
		add(h.healthy, ago, busy, failures)
		if ago < 4 {
			add(h.failing, ago, 0, busy/3)
		} else {
			add(h.failing, ago, busy/4, 0)
		}
	}
	s.Check(tx.Commit())
}
