package alerts_test

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

func TestPagesAndMailSayThatTheyAreInTestMode(t *testing.T) {
	t.Parallel()
	server := startMail(t, alerts.StartTLS)
	a := openOn(t, bus.Config{Store: storetest.SQLite(t).Open(outbox.TestMode())}, alerts.Config{Mail: &server.config}).start()
	a.prefer(tenant, mailTo("ops@example.com"))
	alert := a.raise(tenant, warning)
	a.awaitDeliveries(alerts.MailSubscriber, bus.DeliverySucceeded, 1)

	_, subject, _ := server.got()[0].read(t)
	same(t, "the subject", subject, "[WARNING] [Test mode] "+warning.Title)
	c := a.site()
	for _, path := range []string{"/alerts", "/alerts/" + alert.ID, "/alerts/preferences"} {
		c.get(path).holds("Test mode.")
	}
}

func TestPagesOfferOnlyWhatTheApplicationHas(t *testing.T) {
	t.Parallel()
	site := func(config alerts.Config) client {
		return openOn(t, bus.Config{Store: storetest.SQLite(t).Open(), Builtins: []string{"alert.*"}}, config).site()
	}
	all, few := site(alerts.Config{}), site(alerts.Config{Offered: []events.AlertType{events.AlertEndpointFailing}})
	for _, path := range []string{"/alerts", "/alerts/preferences"} {
		all.get(path).holds("WALLET_LOW_BALANCE").lacks("Agent", "agent")
		few.get(path).holds("ENDPOINT_FAILING").lacks("WALLET_LOW_BALANCE")
	}
	few.get("/alerts?type=WALLET_LOW_BALANCE&agentId=bot_1").holds("WALLET_LOW_BALANCE", `value="bot_1"`)

	b := open(t, storetest.SQLite(t), alerts.Config{}).bus
	_, err := alerts.New(t.Context(), b.Bus, alerts.Config{Offered: []events.AlertType{"ENDPOINT_FAILED"}})
	refused(t, err, bus.ErrInvalid, "Config.Offered")
}
