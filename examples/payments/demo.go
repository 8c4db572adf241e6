package main

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport"
)

const (
	tenantID = "org_acme"
	agentID  = "agent_scout"
)

// brisk is a retry policy that can be watched. The default one lasts three days.
var brisk = retry.Policy{Name: "brisk", Timeout: 2 * time.Second, Delays: retry.Exponential(time.Second, 4*time.Second, 3)}

// demo sets up a bus with two endpoints and an alert webhook, publishes, and checks what arrives.
func demo(ctx context.Context, store *outbox.Store, broker transport.Transport) error {
	organisation := startReceiver("organisation", signer.Standard(), nil)
	defer organisation.Close()
	agent := startReceiver("agent", signer.Standard(), map[string]int{"agent.frozen": 2})
	defer agent.Close()
	pager := startReceiver("pager", signer.ContoAlerts(), nil)
	defer pager.Close()

	// By default a bus sends only to public addresses with public certificates.
	roots := x509.NewCertPool()
	roots.AddCert(organisation.Certificate())
	roots.AddCert(agent.Certificate())
	roots.AddCert(pager.Certificate())
	loopback := []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32"), netip.MustParsePrefix("::1/128")}

	names := make(endpointNames)
	b, err := bus.New(bus.Config{
		Store:         store,
		Transport:     broker,
		Events:        []events.Event{InvoiceIssued{}, HoldExpired{}},
		Policies:      []retry.Policy{brisk},
		RootCAs:       roots,
		AllowedRanges: loopback,
		Logger:        slog.New(attemptPrinter{names: names, rest: slog.Default().Handler()}),
	})
	if err != nil {
		return err
	}

	register := func(r *receiver, ep bus.Endpoint) error {
		ep.Tenant, ep.URL, ep.Policy = tenantID, r.URL, brisk.Name
		added, err := b.AddEndpoint(ctx, ep)
		if err != nil {
			return fmt.Errorf("add the %s's endpoint: %w", r.name, err)
		}
		r.trust(added.Secret)
		names[added.ID] = r.name
		fmt.Printf("Endpoint:  the %s's, at %s, for %v\n", r.name, added.URL, added.Events)
		return nil
	}
	if err := register(organisation, bus.Endpoint{}); err != nil {
		return err
	}
	if err := register(agent, bus.Endpoint{Agent: agentID, Events: []string{"service_payment.*", "agent.*"}}); err != nil {
		return err
	}

	desk, err := startAlerts(ctx, b, pager, names)
	if err != nil {
		return err
	}

	// Run must have returned before the store and the transport are closed.
	var running sync.WaitGroup
	defer running.Wait()
	runCtx, stop := context.WithCancel(ctx)
	defer stop()
	// Run fails only for a bad configuration, and logs that itself.
	running.Go(func() { _ = b.Run(runCtx) })

	fmt.Println()
	if err := trade(ctx, b, desk); err != nil {
		return err
	}

	forAgent := []string{"service_payment.recorded", "service_payment.failed", "agent.frozen"}
	forPager := []string{"alert.created", "alert.resolved"}
	forOrganisation := slices.Concat(forAgent, forPager, []string{"payment.confirmed", "invoice.issued"})
	deliveries, err := awaitLog(ctx, b, bus.DeliveryQuery{Tenant: tenantID}, len(forOrganisation)+len(forAgent)+len(forPager))
	printLog(deliveries, names)
	if err := errors.Join(err, organisation.check(forOrganisation), agent.check(forAgent), pager.check(forPager)); err != nil {
		return err
	}
	fmt.Printf("\nAll %d webhooks arrived and were verified. What was rolled back or cancelled was not sent.\n", len(deliveries))
	return nil
}

// startAlerts adds alerts to the bus, and has the tenant's sent to the pager.
func startAlerts(ctx context.Context, b *bus.Bus, pager *receiver, names endpointNames) (*alerts.Desk, error) {
	desk, err := alerts.New(ctx, b, alerts.Config{})
	if err != nil {
		return nil, err
	}
	saved, err := desk.UpdatePreferences(ctx, tenantID, func(p *alerts.Preferences) {
		p.Webhook.Enabled, p.Webhook.URL = true, pager.URL
	})
	if err != nil {
		return nil, fmt.Errorf("add the %s's endpoint: %w", pager.name, err)
	}
	pager.trust(saved.Webhook.Secret)
	names[saved.Webhook.EndpointID] = pager.name
	fmt.Printf("Endpoint:  the %s's, at %s, for alerts\n", pager.name, saved.Webhook.URL)
	return desk, nil
}

// trade has the agent spend most of its budget, which raises a warning, settle a held
// payment, and then try to spend beyond it, for which it is frozen.
func trade(ctx context.Context, b *bus.Bus, desk *alerts.Desk) error {
	l, err := newLedger(ctx, b, desk, 15_00)
	if err != nil {
		return err
	}

	first := payment{id: "pay_1", service: "weather.example", cents: 12_50}
	warning, err := l.pay(ctx, first)
	if err != nil {
		return err
	}
	narrate("committed %s and its service_payment.recorded in one transaction", first.id)
	narrate("raised %s in that transaction too: %s", warning.Type, warning.Title)

	if warning, err = desk.Resolve(ctx, tenantID, warning.ID, "The payment was expected"); err != nil {
		return err
	}
	narrate("resolved %s: %s", warning.Type, warning.Resolution)

	if err := settle(ctx, l, payment{id: "pay_held", cents: 1_25}); err != nil {
		return err
	}

	second := payment{id: "pay_2", service: "maps.example", cents: 90_00}
	switch _, err := l.pay(ctx, second); {
	case err == nil:
		return fmt.Errorf("%s went through, although it is over the budget", second.id)
	case !errors.Is(err, errOverBudget):
		return err
	}
	narrate("rolled back %s and its service_payment.recorded and alert: %v", second.id, errOverBudget)

	if err := l.invoice(ctx, "inv_1"); err != nil {
		return err
	}
	narrate("published invoice.issued, an event of the application's own")

	if err := l.freeze(ctx, second, errOverBudget); err != nil {
		return err
	}
	narrate("froze the agent, with service_payment.failed and agent.frozen")
	return nil
}

// settle takes a payment from its hold to the books, and shows that a replay adds nothing.
func settle(ctx context.Context, l *ledger, p payment) error {
	if err := l.hold(ctx, p); err != nil {
		return err
	}
	narrate("held %s for %s, and scheduled hold.expired for %v later", p.amount(), p.id, holdTime)
	if err := l.confirm(ctx, p); err != nil {
		return err
	}
	narrate("cancelled hold.expired in time, and published payment.confirmed in that transaction")

	held, spent, err := l.rebook(ctx)
	if err != nil {
		return err
	}
	if held != 0 {
		return fmt.Errorf("%s was not booked exactly once: %d cents are held", p.id, held)
	}
	narrate("booked %s once, although it was replayed: %s is spent", p.id, events.AmountFromMinor(spent, 2))
	return nil
}
