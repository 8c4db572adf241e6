package alerts_test

import (
	"crypto/x509"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-smtp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
)

func mailTo(address string) func(*alerts.Preferences) {
	return func(p *alerts.Preferences) { p.Email.Enabled, p.Email.Address = true, address }
}

// mailing returns a running app whose tenant has every alert mailed.
func mailing(t *testing.T, db storetest.Database, config alerts.Mail) app {
	t.Helper()
	a := open(t, db, alerts.Config{Mail: &config, Policy: rig.Quick})
	a.prefer(tenant, mailTo("ops@example.com"))
	return a.start()
}

func TestMailArrivesWithTLSAndALogin(t *testing.T) {
	t.Parallel()
	for name, security := range map[string]alerts.Security{"STARTTLS": alerts.StartTLS, "implicit TLS": alerts.ImplicitTLS, "or neither": alerts.NoTLS} {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, db storetest.Database) {
				server := startMail(t, security)
				a := mailing(t, db, server.config)
				alert := a.raise(tenant, alerts.Draft{
					Type: events.AlertWalletLowBalance, Title: "A wallet is low", Message: "3 USDC are left.", Agent: scout, Wallet: treasury,
					Metadata: []byte(`{"internal":"note"}`),
				})
				same(t, "attempts", attemptErrors(a.awaitDeliveries(alerts.MailSubscriber, bus.DeliverySucceeded, 1)[0]), []string{""})

				got := server.only(t)
				same(t, "encrypted", got.encrypted, security != alerts.NoTLS)
				same(t, "the envelope", append([]string{got.user, got.from}, got.to...), []string{server.config.Username, "alerts@acme.example", "ops@example.com"})
				header, subject, body := got.read(t)
				from, err := header.AddressList("From")
				a.bus.Check(err)
				same(t, "the sender", from[0].Name, "Acme Pagos Bogotá")
				same(t, "the id", header.Get("Message-Id"), "<"+alert.ID+"@acme.example>")
				same(t, "the subject", subject, "[WARNING] A wallet is low")
				same(t, "the body", body, "[WARNING] A wallet is low\n\n3 USDC are left.\n\nType: WALLET_LOW_BALANCE\nAgent: Scout (agent_1)\n"+
					"Wallet: Treasury (wallet_1)\nRaised: "+alert.CreatedAt.Format(time.DateTime)+" UTC\nAlert: "+alert.ID+"\n")
			})
		})
	}
}

func TestATitleStaysTextInMail(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		server := startMail(t, alerts.StartTLS)
		a := mailing(t, db, server.config)
		for i, c := range []struct{ title, subject string }{
			{unrulyTitle, unrulyLine},
			{"Paid\r\n\r\nA body", "Paid A body"},
			{"=?utf-8?q?a=0D=0Ab?=", "=\u200b?utf-8?q?a=0D=0Ab?="},
			{long(512), long(512)},
			{strings.Repeat("é", 256), strings.Repeat("é", 256)},
		} {
			a.raise(tenant, alerts.Draft{Type: warning.Type, Title: c.title, Message: "One\r\n.\r\nQUIT\r<b>two</b> =41 " + long(2000)})
			a.awaitDeliveries(alerts.MailSubscriber, bus.DeliverySucceeded, i+1)

			got := server.got()[i]
			header, subject, body := got.read(t)
			same(t, "the recipients", got.to, []string{"ops@example.com"})
			same(t, "the headers", slices.Sorted(maps.Keys(header)), []string{
				"Auto-Submitted", "Content-Transfer-Encoding", "Content-Type", "Date", "From", "Message-Id", "Mime-Version", "Subject", "To",
			})
			same(t, "the content's type", header.Get("Content-Type"), "text/plain; charset=UTF-8")
			same(t, "the subject", subject, "[WARNING] "+c.subject)
			holds(t, "the body", body, "\n\nOne\n.\nQUIT\n<b>two</b> =41 "+long(2000)+"\n\n")
		}
	})
}

func TestMailGoesToTheAddressHoweverItIsWritten(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		server := startMail(t, alerts.StartTLS)
		a := mailing(t, db, server.config)
		for i, c := range []struct{ written, mailbox string }{
			{" ops+alerts@example.com\n", "ops+alerts@example.com"},
			{`"Operations, Bogotá" <ops@example.com>`, "ops@example.com"},
			{`"night shift"@example.com`, "night shift@example.com"},
		} {
			a.prefer(tenant, mailTo(c.written))
			a.raise(tenant, warning)
			a.bus.Settle()
			if got := server.got(); len(got) != i+1 || !slices.Equal(got[i].to, []string{c.mailbox}) {
				t.Fatalf("no mail went to %s alone", c.written)
			}
		}
	})
}

func TestMailFollowsEachTenantsPreferences(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		server := startMail(t, alerts.StartTLS)
		a := mailing(t, db, server.config)
		a.prefer(tenant, func(p *alerts.Preferences) {
			p.Email.Severities = []events.Severity{events.SeverityWarning, events.SeverityCritical}
			p.Email.Types = []events.AlertType{info.Type, critical.Type}
		})
		a.prefer(stranger, mailTo("other@example.com"))
		a.prefer("org_off", func(p *alerts.Preferences) { p.Email.Address = "off@example.com" })

		a.raise(tenant, info)
		a.raise(tenant, warning)
		chosen := a.resolve(a.acknowledge(a.raise(tenant, critical).ID).ID)
		a.raise(stranger, info)
		a.raise("org_off", critical)
		a.raise("org_new", critical)
		a.bus.Settle()

		// Neither a replay nor a look-alike of the event makes another mail.
		for _, d := range a.bus.List(bus.DeliveryQuery{Subscriber: alerts.MailSubscriber}) {
			a.bus.Check(a.bus.Replay(t.Context(), tenant, d.ID))
		}
		chosen.Status, chosen.Title = events.StatusActive, "Made up"
		a.bus.Send(events.AlertCreated(chosen))
		chosen.ID = unknownID
		a.bus.Send(events.AlertCreated(chosen))
		a.bus.Settle()

		same(t, "the mail", sorted(each(server.got(), func(l letter) string {
			_, subject, _ := l.read(t)
			return l.to[0] + " " + subject
		})), []string{"ops@example.com [CRITICAL] " + critical.Title, "other@example.com [INFO] " + info.Title})
	})
}

func TestMailIsRetriedUnlessItIsRefusedForGood(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		server := startMail(t, alerts.StartTLS)
		a := mailing(t, db, server.config)

		server.refuse(451)
		a.raise(tenant, warning)
		attempts := attemptErrors(a.awaitDeliveries(alerts.MailSubscriber, bus.DeliverySucceeded, 1)[0])
		same(t, "attempts after a 451", len(attempts), 2)
		holds(t, "the first attempt", attempts[0], "451")

		server.refuse(550)
		a.raise(tenant, critical)
		attempts = attemptErrors(a.awaitDeliveries(alerts.MailSubscriber, bus.DeliveryFailed, 1)[0])
		same(t, "attempts after a 550", len(attempts), 1)
		holds(t, "the attempt", attempts[0], "550", "not for this mailbox")
		server.only(t)

		_, err := a.bus.ReplaySubscriber(t.Context(), alerts.MailSubscriber, time.Time{}, time.Time{})
		a.bus.Check(err)
		a.awaitDeliveries(alerts.MailSubscriber, bus.DeliverySucceeded, 2)
		same(t, "mails after a replay", len(server.got()), 2)
	})
}

func TestASenderThatIsRefusedLateIsRetried(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		server := startMail(t, alerts.StartTLS)
		a := mailing(t, db, server.config)
		server.mu.Lock()
		server.refusals = []error{&smtp.SMTPError{Code: 553, EnhancedCode: smtp.EnhancedCode{5, 7, 1}, Message: "Sender address rejected"}}
		server.mu.Unlock()

		a.raise(tenant, warning)
		attempts := attemptErrors(a.awaitDeliveries(alerts.MailSubscriber, bus.DeliverySucceeded, 1)[0])
		same(t, "attempts", len(attempts), 2)
	})
}

func TestNoMailGoesOverAConnectionThatFallsShort(t *testing.T) {
	t.Parallel()
	for message, c := range map[string]struct {
		server alerts.Security
		spoil  func(*alerts.Mail)
	}{
		"does not support STARTTLS": {alerts.NoTLS, func(m *alerts.Mail) { m.Security = alerts.StartTLS }},
		"unknown authority":         {alerts.StartTLS, func(m *alerts.Mail) { m.RootCAs = x509.NewCertPool() }},
		"failed to verify":          {alerts.ImplicitTLS, func(m *alerts.Mail) { m.RootCAs = x509.NewCertPool() }},
		"Authentication failed":     {alerts.StartTLS, func(m *alerts.Mail) { m.Password += "!" }},
		"authenticate first":        {alerts.StartTLS, func(m *alerts.Mail) { m.Username, m.Password = "", "" }},
	} {
		t.Run(message, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, db storetest.Database) {
				server := startMail(t, c.server)
				config := server.config
				c.spoil(&config)
				a := mailing(t, db, config)
				a.raise(tenant, warning)

				attempts := attemptErrors(a.awaitDeliveries(alerts.MailSubscriber, bus.DeliveryFailed, 1)[0])
				same(t, "attempts", len(attempts), 3)
				holds(t, "the attempt", attempts[0], message)
				same(t, "mails", len(server.got()), 0)
				lacks(t, "the log", a.bus.Log(), mailPassword, warning.Title)
			})
		})
	}
}

func TestAnAlertRaisedWhileTheMailServerIsDownIsMailedAfterARestart(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		server := startMail(t, alerts.StartTLS)
		patient := retry.Policy{Name: "patient", Timeout: 10 * time.Second, Delays: slices.Repeat([]time.Duration{time.Second}, 90)}
		// Each process has a pool and a broker of its own, so only the database carries over.
		process := func() app {
			return openOn(t, bus.Config{Store: db.Open(), Policies: []retry.Policy{patient}}, alerts.Config{Mail: &server.config, Policy: patient.Name})
		}

		server.down.Store(true)
		before := process().start()
		before.prefer(tenant, mailTo("ops@example.com"))
		alert := before.raise(tenant, critical)
		rig.Eventually(t, "an attempt to fail", func() bool {
			return len(before.awaitDeliveries(alerts.MailSubscriber, bus.DeliveryPending, 1)[0].Attempts) > 0
		})
		before.bus.Stop()
		same(t, "mails before the restart", len(server.got()), 0)

		server.down.Store(false)
		attempts := attemptErrors(process().start().awaitDeliveries(alerts.MailSubscriber, bus.DeliverySucceeded, 1)[0])
		holds(t, "the first attempt", attempts[0], "mail the alert")
		_, subject, body := server.only(t).read(t)
		same(t, "the subject", subject, "[CRITICAL] "+critical.Title)
		holds(t, "the body", body, alert.ID)
	})
}
