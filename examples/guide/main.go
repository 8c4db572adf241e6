package main

import (
	"cmp"
	"context"
	"database/sql"
	"log"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/sdk/metric"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/transport/nats"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	db := must(sql.Open("pgx", os.Getenv("HOOKBUS_DATABASE")))
	db.SetMaxOpenConns(20)
	db.SetMaxIdleConns(20)
	store := must(openStore(ctx, db))
	defer store.Close()
	broker := must(nats.Connect(os.Getenv("HOOKBUS_NATS")))
	defer broker.Close()

	cfg := config(store)
	cfg.Transport = broker
	cfg.MeterProvider = metric.NewMeterProvider(metric.WithReader(must(prometheus.New())))
	b := must(bus.New(cfg))
	mux := routes(db, b)
	mux.Handle("GET /metrics", promhttp.Handler())
	addr := cmp.Or(os.Getenv("ADDR"), "127.0.0.1:8081")
	return serve(ctx, b, &http.Server{Addr: addr, Handler: mux, ReadTimeout: time.Minute})
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
