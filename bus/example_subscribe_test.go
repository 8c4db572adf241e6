package bus_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/inproc"
)

// A subscriber that fails is called again.
func ExampleSubscribe() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()

	done := make(chan struct{})
	err := bus.Subscribe(ctx, b, "ledger", func(_ context.Context, m bus.Message[events.PaymentConfirmed]) error {
		if m.Source != "" {
			return nil // A provider's report of a payment is not a second payment.
		}
		if m.Attempt == 1 {
			return errors.New("the ledger is busy")
		}
		fmt.Println("booked", m.Event.Amount, "for", m.Tenant, "at attempt", m.Attempt)
		close(done)
		return nil
	})
	if err != nil {
		log.Panic(err)
	}

	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1", Amount: "50.00"}))
	<-done
	// Output:
	// booked 50.00 for org_1 at attempt 2
}

func ExampleSubscribeRaw() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()

	audit := make(chan events.Raw, 1)
	err := bus.SubscribeRaw(ctx, b, "audit", []string{"agent.*"}, func(_ context.Context, m bus.Message[events.Raw]) error {
		audit <- m.Event
		return nil
	})
	if err != nil {
		log.Panic(err)
	}

	exampleMust(b.Publish(ctx, "org_1", events.AgentUnfrozen{OrganizationID: "org_1", AgentID: "agent_1"}))
	event := <-audit
	fmt.Printf("%s %s\n", event.Type, event.Data)
	// Output:
	// agent.unfrozen {"organizationId":"org_1","agentId":"agent_1"}
}

// A permanent error fails the delivery at once, which the bus announces as an event.
func ExamplePermanent() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()

	failures := make(chan events.DeliveryFailed, 1)
	err := errors.Join(
		bus.Subscribe(ctx, b, "ledger", func(context.Context, bus.Message[events.PaymentConfirmed]) error {
			return bus.Permanent(errors.New("no such account"))
		}),
		bus.Subscribe(ctx, b, "pager", func(_ context.Context, m bus.Message[events.DeliveryFailed]) error {
			failures <- m.Event
			return nil
		}),
	)
	if err != nil {
		log.Panic(err)
	}

	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	failure := <-failures
	fmt.Println(failure.Subscriber, "failed after attempt", failure.Attempts)
	// Output:
	// ledger failed after attempt 1
}

func ExampleMiddleware() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()

	announce := func(next message.HandlerFunc) message.HandlerFunc {
		return func(msg *message.Message) ([]*message.Message, error) {
			fmt.Println(msg.Metadata.Get("subscriber"), "gets", msg.Metadata.Get("type"))
			return next(msg)
		}
	}
	done := make(chan struct{})
	err := bus.Subscribe(ctx, b, "mailer", func(context.Context, bus.Message[events.AgentFrozen]) error {
		close(done)
		return nil
	}, bus.Middleware(announce))
	if err != nil {
		log.Panic(err)
	}

	exampleMust(b.Publish(ctx, "org_1", events.AgentFrozen{AgentID: "agent_1"}))
	<-done
	// Output:
	// mailer gets agent.frozen
}

func ExampleBus_SendTest() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver()
	defer receiver.Close()
	ep := exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))

	exampleMust(b.SendTest(ctx, "org_1", ep.ID, "send.completed"))
	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// received send.completed
}

func ExampleFilter() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := exampleReceiver()
	defer receiver.Close()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL, Filter: bus.Filter{"severity": {"WARNING", "CRITICAL"}}}))

	exampleMust(b.Publish(ctx, "org_1", events.AlertResolved{ID: "alert_1", Severity: events.SeverityInfo}))
	exampleMust(b.Publish(ctx, "org_1", events.AlertCreated{ID: "alert_2", Severity: events.SeverityCritical}))
	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// received alert.created
}

// An endpoint's own headers are sent, but cannot replace those of the bus.
func ExampleEndpoint_headers() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Println("route:", r.Header.Get("X-Route"))
	}))
	defer receiver.Close()

	_, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL, Headers: map[string]string{"webhook-id": "1"}})
	fmt.Println(err)

	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL, Headers: map[string]string{"X-Route": "billing"}}))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// headers: Webhook-Id is set by the bus
	// route: billing
}

// This receiver has a private authority, and asks for a client certificate.
func ExampleEndpointTLS() {
	ctx := context.Background()
	b, _, stop := exampleBus()
	defer stop()
	receiver := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Println("the client is", r.TLS.PeerCertificates[0].Subject.CommonName)
	}))
	receiver.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	receiver.StartTLS()
	defer receiver.Close()

	key := exampleMust(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "acme"}, NotAfter: time.Now().Add(time.Hour)}
	asPEM := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}

	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL, TLS: bus.EndpointTLS{
		Certificate: asPEM("CERTIFICATE", exampleMust(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))),
		Key:         asPEM("PRIVATE KEY", exampleMust(x509.MarshalPKCS8PrivateKey(key))),
		RootCAs:     asPEM("CERTIFICATE", receiver.Certificate().Raw),
	}}))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// the client is acme
}

// Every webhook goes through a tunnel that the proxy opens.
func ExampleConfig_proxy() {
	ctx := context.Background()
	receiver := exampleReceiver()
	defer receiver.Close()
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Println("the proxy got", r.Method)
		target := exampleMust(new(net.Dialer).DialContext(r.Context(), "tcp", r.Host))
		defer target.Close()
		client, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			log.Panic(err)
		}
		defer client.Close()
		fmt.Fprint(client, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(client, target) }()
		_, _ = io.Copy(target, client)
	}))
	defer proxy.Close()

	b, stop := exampleBusWith(bus.Config{Proxy: exampleMust(url.Parse(proxy.URL))})
	defer stop()
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	exampleAwait(b, bus.DeliverySucceeded, 1)
	// Output:
	// the proxy got CONNECT
	// received payment.confirmed
}

// An attempt is in the trace of the request that published its event.
func ExampleConfig_telemetry() {
	spans, metrics := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
	traces := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
	b, stop := exampleBusWith(bus.Config{TracerProvider: traces, MeterProvider: sdkmetric.NewMeterProvider(sdkmetric.WithReader(metrics))})
	defer stop()
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer receiver.Close()

	ctx, request := traces.Tracer("shop").Start(context.Background(), "checkout")
	exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: receiver.URL}))
	exampleMust(b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	exampleAwait(b, bus.DeliverySucceeded, 1)
	request.End()

	for _, span := range spans.Started() {
		fmt.Println("span", span.Name(), span.SpanContext().TraceID() == request.SpanContext().TraceID())
	}
	var collected metricdata.ResourceMetrics
	// A collection leaves out the backlog's gauges if the database is slow to answer.
	for len(collected.ScopeMetrics) == 0 || len(collected.ScopeMetrics[0].Metrics) < 8 {
		if err := metrics.Collect(ctx, &collected); err != nil {
			log.Panic(err)
		}
	}
	for _, m := range collected.ScopeMetrics[0].Metrics {
		fmt.Println("metric", m.Name)
	}
	// Unordered output:
	// span checkout true
	// span hookbus publish true
	// span hookbus attempt true
	// metric hookbus.events.published
	// metric hookbus.attempts
	// metric hookbus.attempt.duration
	// metric hookbus.delivery.latency
	// metric hookbus.deliveries.failed
	// metric hookbus.health
	// metric hookbus.backlog
	// metric hookbus.backlog.age
}

// exampleBusWith returns a running bus in memory, with the rest of its config given.
func exampleBusWith(config bus.Config) (b *bus.Bus, stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	config.Store, config.Transport, config.AllowLocal = exampleMust(sqlite.Open(ctx, sqlite.Memory)), inproc.New(), true
	b = exampleMust(bus.New(config))

	ended := make(chan error)
	go func() { ended <- b.Run(ctx) }()
	return b, func() {
		cancel()
		if err := errors.Join(<-ended, config.Transport.Close(), config.Store.Close()); err != nil {
			log.Panic(err)
		}
	}
}
